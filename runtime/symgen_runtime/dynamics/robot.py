"""The robot object that users call."""

import warnings
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from symgen_runtime.algebra import Array
from symgen_runtime.arguments import real_array
from symgen_runtime.backend import Backend
from symgen_runtime.display import card
from symgen_runtime.dynamics.body_kernels import BodyKernels
from symgen_runtime.dynamics.identification import Identification
from symgen_runtime.dynamics.inertia_check import require_inertia
from symgen_runtime.dynamics.plant import Plant
from symgen_runtime.errors import InputError, SymgenWarning
from symgen_runtime.model import manifold
from symgen_runtime.model.records import Model
from symgen_runtime.model.sparsity import Pattern, sparsity

if TYPE_CHECKING:
    from symgen_runtime.dynamics.loops.chain import ClosedChain

Wrenches = Mapping[str, ArrayLike] | None
Out = Array | tuple[Array, ...] | None
Jacobians = tuple[Array, Array, Array]


class _Kernels(dict[str | tuple[str, ...], Callable[..., Any]]):
    """Kernels by name, or by (name, *frames). Each is built when it is first needed."""

    def __init__(
        self, model: Model, backend: Backend, parameters: Callable[[], list[float]], sparse: bool
    ) -> None:
        self.model, self.backend, self.parameters, self.sparse = model, backend, parameters, sparse

    def __missing__(self, key: str | tuple[str, ...]) -> Callable[..., Any]:
        name, *frames = (key,) if isinstance(key, str) else key
        for frame in frames:
            self.model.frame(frame)
        if name.startswith("forward_dynamics"):
            require_inertia(self.model, self.parameters())
            if self.model.loops:
                message = f"{name} is that of the tree with its loops cut; robot.loops has the closed chain's"
                warnings.warn(message, SymgenWarning, stacklevel=3)
        return self.setdefault(key, self.backend.kernel(name, tuple(frames), self.sparse))


class Robot(Plant[Model], BodyKernels, Identification):
    """A robot's kinematics and dynamics.

    Every kernel takes array-likes with any leading batch axes, which broadcast. `out` is an array,
    or a tuple of them, to write the results to. `wrenches` maps frames to the (moment, force) that
    the surroundings apply at their origins, in world axes. With `sparse`, each matrix is a vector of
    its entries at `sparsity`.
    """

    def __init__(self, model: Model, backend: Backend) -> None:
        super().__init__(model, backend)
        self._kernels, self._sparse = (
            _Kernels(model, backend, lambda: self._values.tolist(), sparse) for sparse in (False, True)
        )

    def _repr_html_(self) -> str:
        model, limits = self.model, ("lower", "upper", "velocity", "effort")
        joints = [
            (j.name, j.kind, "yes" if j.actuated else "no", *(getattr(j.limits, key) for key in limits))
            for j in model.joints
        ]
        return card(
            f"Robot {self.name}: nq {self.nq}, nv {self.nv}",
            (("joint", "type", "actuated", *limits), joints),
            (("parameter", "value"), self.parameters.items()),
            (("loop between", "and", "type"), [(*loop.frames, loop.kind) for loop in model.loops]),
            ((), [("frames", ", ".join(self.frame_names))]),
        )

    def __repr__(self) -> str:
        return f"<Robot {self.name!r}: {len(self.joint_names)} joints>"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.model, self.backend), {"_values": self._values}

    @property
    def name(self) -> str:
        return self.model.name

    @property
    def joint_names(self) -> list[str]:
        return [joint.name for joint in self.model.joints]

    @property
    def position_names(self) -> list[str]:
        return list(self.model.position_names)

    @property
    def velocity_names(self) -> list[str]:
        return list(self.model.velocity_names)

    @property
    def home(self) -> Array:
        """Each joint's home position. Ball and floating joints are at their origins."""
        return manifold.home(self.model)

    @property
    def frame_names(self) -> list[str]:
        return list(self.model.all_frames)

    @property
    def nq(self) -> int:
        return self.model.nq

    @property
    def nv(self) -> int:
        return self.model.nv

    @property
    def loops(self) -> "ClosedChain | None":
        """The closed chain's kernels, or None. The robot's own are those of the tree with its loops cut."""
        if not self.model.loops:
            return None
        from symgen_runtime.dynamics.loops.chain import ClosedChain

        return ClosedChain(self)

    def integrate(self, q: ArrayLike, step: ArrayLike) -> Array:
        """Where the constant velocity `step` takes q in unit time: q + step, but for quaternions."""
        q = self._positions("q", q)
        return self._on_manifold(manifold.integrate, q, real_array("step", step, self.nv))

    def difference(self, q: ArrayLike, other: ArrayLike) -> Array:
        """The step that `integrate` takes from q to `other`: other - q, but for quaternions."""
        return self._on_manifold(
            manifold.difference, self._positions("q", q), self._positions("other", other)
        )

    def _positions(self, name: str, q: ArrayLike) -> Array:
        return manifold.unit_positions(self.model, real_array(name, q, self.nq), name)

    def _on_manifold(self, function: Callable[[Model, Array, Array], Array], x: Array, y: Array) -> Array:
        try:
            np.broadcast_shapes(x.shape[:-1], y.shape[:-1])
        except ValueError:
            raise InputError(f"the batch axes of {x.shape} and {y.shape} do not broadcast together") from None
        with np.errstate(all="ignore"):  # like the kernels, it passes NaN on quietly
            return function(self.model, x, y)

    def sparsity(self, kernel: str) -> Pattern:
        """The rows and columns of the entries that the named method returns with `sparse=True`.

        They depend on the tree alone. Those of the Hessian are on and below its diagonal.
        """
        return sparsity(self.model, kernel)

    def inverse_dynamics(
        self, q: ArrayLike, v: ArrayLike, a: ArrayLike, *, wrenches: Wrenches = None, out: Out = None
    ) -> Array:
        """The joint torques that give the acceleration a."""
        if wrenches is not None:
            return self._loaded("inverse_dynamics", (q, v, a), wrenches, out)
        return self._kernels["inverse_dynamics"](q, v, a, self._values, out)

    def forward_dynamics(
        self, q: ArrayLike, v: ArrayLike, tau: ArrayLike, *, wrenches: Wrenches = None, out: Out = None
    ) -> Array:
        """The joint acceleration that the torques tau give."""
        if wrenches is not None:
            return self._loaded("forward_dynamics", (q, v, tau), wrenches, out)
        return self._kernels["forward_dynamics"](q, v, tau, self._values, out)

    def mass_matrix(self, q: ArrayLike, *, out: Out = None, sparse: bool = False) -> Array:
        """M(q), full and symmetric, armature included."""
        return (self._sparse if sparse else self._kernels)["mass_matrix"](q, self._values, out)

    def gravity_torques(self, q: ArrayLike, *, out: Out = None) -> Array:
        """g(q): the torques that balance gravity. Springs are left out."""
        return self._kernels["gravity_torques"](q, self._values, out)

    def coriolis_matrix(self, q: ArrayLike, v: ArrayLike, *, out: Out = None, sparse: bool = False) -> Array:
        """C(q, v), from the Christoffel symbols: C v is the Coriolis and centrifugal torque."""
        return (self._sparse if sparse else self._kernels)["coriolis_matrix"](q, v, self._values, out)

    def inverse_dynamics_derivatives(
        self,
        q: ArrayLike,
        v: ArrayLike,
        a: ArrayLike,
        *,
        wrenches: Wrenches = None,
        out: Out = None,
        sparse: bool = False,
    ) -> Jacobians:
        """The Jacobians in q, v and a, with d[i, j] = d tau_i / d x_j."""
        if wrenches is not None or sparse:
            return self._loaded("inverse_dynamics_derivatives", (q, v, a), wrenches, out, sparse)
        return self._kernels["inverse_dynamics_derivatives"](q, v, a, self._values, out)

    def forward_dynamics_derivatives(
        self,
        q: ArrayLike,
        v: ArrayLike,
        tau: ArrayLike,
        *,
        wrenches: Wrenches = None,
        out: Out = None,
        sparse: bool = False,
    ) -> Jacobians:
        """The Jacobians in q, v and tau, with d[i, j] = d a_i / d x_j."""
        if wrenches is not None or sparse:
            return self._loaded("forward_dynamics_derivatives", (q, v, tau), wrenches, out, sparse)
        return self._kernels["forward_dynamics_derivatives"](q, v, tau, self._values, out)

    def inverse_dynamics_hessian(
        self,
        q: ArrayLike,
        v: ArrayLike,
        a: ArrayLike,
        weights: ArrayLike,
        *,
        wrenches: Wrenches = None,
        out: Out = None,
        sparse: bool = False,
    ) -> Array:
        """The Hessian of weights . tau over (q, v, a)."""
        if wrenches is not None or sparse:
            return self._loaded("inverse_dynamics_hessian", (q, v, a, weights), wrenches, out, sparse)
        return self._kernels["inverse_dynamics_hessian"](q, v, a, weights, self._values, out)

    def inverse_dynamics_parameter_derivatives(
        self, q: ArrayLike, v: ArrayLike, a: ArrayLike, *, wrenches: Wrenches = None, out: Out = None
    ) -> Array:
        """d tau_i / d p_j, for the parameters in their order."""
        return self._loaded("inverse_dynamics_parameter_derivatives", (q, v, a), wrenches, out)

    def forward_dynamics_parameter_derivatives(
        self, q: ArrayLike, v: ArrayLike, tau: ArrayLike, *, wrenches: Wrenches = None, out: Out = None
    ) -> Array:
        """d a_i / d p_j, for the parameters in their order."""
        return self._loaded("forward_dynamics_parameter_derivatives", (q, v, tau), wrenches, out)

    def frame_pose(self, q: ArrayLike, frame: str, *, out: Out = None) -> Array:
        """The 4 x 4 pose of a link or named frame in the world."""
        return self._kernels["frame_pose", frame](q, self._values, out)

    def frame_jacobian(self, q: ArrayLike, frame: str, *, out: Out = None) -> Array:
        """6 x nv: from v to the frame's angular velocity and its origin's velocity, in world axes."""
        return self._kernels["frame_jacobian", frame](q, self._values, out)

    def frame_acceleration(
        self, q: ArrayLike, v: ArrayLike, a: ArrayLike, frame: str, *, out: Out = None
    ) -> Array:
        """The frame's angular acceleration and its origin's ordinary acceleration, in world axes."""
        return self._kernels["frame_acceleration", frame](q, v, a, self._values, out)

    def _loaded(
        self, name: str, inputs: tuple[ArrayLike, ...], wrenches: Wrenches, out: Out, sparse: bool = False
    ) -> Any:
        kernels = self._sparse if sparse else self._kernels
        if wrenches is not None and not isinstance(wrenches, Mapping):
            raise InputError("wrenches must map frame names to (moment, force), six numbers each")
        if not wrenches:
            return kernels[name](*inputs, self._values, out)
        loads = [real_array(f"the wrench on {frame!r}", load, 6) for frame, load in wrenches.items()]
        try:
            stacked = np.concatenate(np.broadcast_arrays(*loads), axis=-1)
        except ValueError:
            raise InputError("the batch axes of the wrenches do not broadcast together") from None
        return kernels[(name, *wrenches)](*inputs, stacked, self._values, out)
