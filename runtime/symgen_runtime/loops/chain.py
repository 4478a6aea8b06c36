"""A robot's closed-chain kernels: `robot.loops`."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from symgen_runtime.algebra import Array, Vector
from symgen_runtime.backend import Order
from symgen_runtime.errors import InputError
from symgen_runtime.functions import Function
from symgen_runtime.loops.assembly import Assembler, Break
from symgen_runtime.loops.closure import Closure, directions
from symgen_runtime.manifold import home, normalized, position_rate
from symgen_runtime.mechanism import Dynamics, Mechanism
from symgen_runtime.robot import Robot
from symgen_runtime.signatures import real_array


def _closed(dynamics: Dynamics, step: Vector, q: Vector) -> Closure:
    """`step` is zero. It is there so that derivatives can be taken along the independent joints."""
    v = np.zeros(dynamics.model.nv).astype(object)
    v[list(dynamics.model.independent)] = step
    return dynamics.closure(q + position_rate(dynamics.model, q, v)).closed()


def _motion(dynamics: Dynamics, step: Vector, dz: Vector, ddz: Vector, q: Vector) -> Vector:
    closure = _closed(dynamics, step, q)
    return np.concatenate([closure.velocity(dz), closure.acceleration(dz, ddz)])


def _motor_torques(dynamics: Dynamics, step: Vector, dz: Vector, ddz: Vector, q: Vector) -> Vector:
    closure = _closed(dynamics, step, q)
    tau = dynamics.torques(closure.q, closure.velocity(dz), closure.acceleration(dz, ddz))
    return closure.motor_torques(tau, dynamics.weights)


def _accelerations(dynamics: Dynamics, step: Vector, dz: Vector, tau: Vector, q: Vector) -> Vector:
    closure = _closed(dynamics, step, q)
    return dynamics.accelerations(closure.q, closure.velocity(dz), tau, closure)


def _forces(dynamics: Dynamics, q: Vector, v: Vector, a: Vector, tau: Vector) -> Vector:
    closure, wrenches = dynamics.closure(q), []
    forces = closure.solve_transposed((dynamics.torques(q, v, a) - tau)[closure.dependent])
    for loop in dynamics.model.loops:
        own, forces = np.split(forces, [len(directions(loop))])
        R = dynamics.mechanics.pose(q, loop.frames[1])[0]
        wrenches += [R @ part for part in (own @ directions(loop)).reshape(2, 3)]
    return np.concatenate(wrenches)


class ClosedChain:
    """The mechanism with its loops closed. z stands for the independent joints, in their order.

    Kernels take q, v and a over all joints, with any leading batch axes. q picks the assembly and is
    closed again exactly, and only the independent entries of v and a are read, so nothing drifts.
    A q that is too far from closed gives NaN. Derivatives are in (z, z', z''), with the rest following.
    """

    def __init__(self, robot: Robot) -> None:
        self._robot, self._model = robot, robot.model
        self._indices = list(robot.model.independent)

    @property
    def independent(self) -> list[str]:
        return [self._model.velocity_names[i] for i in self._indices]

    @property
    def mobility(self) -> int:
        return len(self._indices)

    @property
    def redundancy(self) -> int:
        """Motors less freedoms: negative if the mechanism is underactuated."""
        return len(self._model.actuated) - self.mobility

    @property
    def _parameters(self) -> Array:
        return np.array(list(self._robot.parameters.values()))

    @cached_property
    def _assembler(self) -> Assembler:
        return Assembler(self._robot)

    def assemble(self, z: ArrayLike, near: ArrayLike | None = None) -> Array:
        """All joints' positions. Samples are followed in order as one motion, from home or from `near`."""
        z, parameters = real_array("z", z, self.mobility), self._parameters
        start = anchor(self._robot, None if near is None else real_array("near", near, self._model.nq))
        with np.errstate(all="ignore"):
            path = self._assembler.follow(start, z.reshape(-1, self.mobility), parameters)
        if isinstance(path, Break):
            cause = self._assembler.explain(path, parameters, f"on the way to sample {path.index}")
            raise InputError(f"{cause}. Give positions within it, or another assembly as `near`")
        return normalized(self._model, path[:, 0]).reshape(*z.shape[:-1], self._model.nq)

    def _call(
        self,
        body: Callable[..., Vector],
        order: Order,
        size: int,
        q: ArrayLike,
        v: ArrayLike,
        last: dict[str, Any],
        *more: Any,
        sharing: ArrayLike | None = None,
    ) -> Array:
        model, n = self._model, self.mobility
        ((name, value),) = last.items()
        third = real_array(name, value, model.nv)[..., self._indices if name == "a" else slice(None)]
        weights = None if sharing is None else real_array("sharing", sharing, len(model.actuated))
        if weights is not None and (weights.ndim > 1 or not (weights > 0).all()):
            raise InputError("sharing must be one positive weight for each motor")
        function = Function(
            Mechanism(model, (), weights),
            body,
            {"z": n, "v": n, name: third.shape[-1]},
            {"q": model.nq},
            size,
        )
        dz = real_array("v", v, model.nv)[..., self._indices]
        return function(self._robot.backend, order, self._parameters, np.zeros(n), dz, third, q, *more)

    def _require_motors(self) -> None:
        if self.redundancy < 0:
            cause = f"the mechanism has {self.mobility} freedoms but only {len(self._model.actuated)} motors"
            raise InputError(
                f"{cause}, so a motion does not determine its torques; actuate more joints", self._model.where
            )

    def rates(self, q: ArrayLike, dz: ArrayLike, ddz: ArrayLike) -> tuple[Array, Array]:
        """All joints' v and a, from the independent joints'."""
        nv, spread = self._model.nv, np.eye(self._model.nv)[self._indices]
        v, a = (real_array(name, x, self.mobility) @ spread for name, x in (("dz", dz), ("ddz", ddz)))
        both = self._call(_motion, "value", 2 * nv, q, v, {"a": a})
        return both[..., :nv], both[..., nv:]

    def inverse_dynamics(
        self, q: ArrayLike, v: ArrayLike, a: ArrayLike, sharing: ArrayLike | None = None
    ) -> Array:
        """The motors' torques, with 0 at passive joints. Redundant motors take the least sum(sharing u^2)."""
        self._require_motors()
        return self._call(_motor_torques, "value", self._model.nv, q, v, {"a": a}, sharing=sharing)

    def inverse_dynamics_derivatives(
        self, q: ArrayLike, v: ArrayLike, a: ArrayLike, sharing: ArrayLike | None = None
    ) -> tuple[Array, ...]:
        self._require_motors()
        J = self._call(_motor_torques, "jacobian", self._model.nv, q, v, {"a": a}, sharing=sharing)
        return tuple(np.split(J, 3, axis=-1))

    def inverse_dynamics_hessian(
        self, q: ArrayLike, v: ArrayLike, a: ArrayLike, weights: ArrayLike, sharing: ArrayLike | None = None
    ) -> Array:
        self._require_motors()
        return self._call(_motor_torques, "hessian", self._model.nv, q, v, {"a": a}, weights, sharing=sharing)

    def forward_dynamics(self, q: ArrayLike, v: ArrayLike, tau: ArrayLike) -> Array:
        """All joints' accelerations, under torques at any of them."""
        return self._call(_accelerations, "value", self._model.nv, q, v, {"tau": tau})

    def forward_dynamics_derivatives(self, q: ArrayLike, v: ArrayLike, tau: ArrayLike) -> tuple[Array, ...]:
        J = self._call(_accelerations, "jacobian", self._model.nv, q, v, {"tau": tau})
        return tuple(np.split(J, [self.mobility, 2 * self.mobility], axis=-1))

    def forces(self, q: ArrayLike, v: ArrayLike, a: ArrayLike, tau: ArrayLike) -> Array:
        """[..., loop, 6]: the wrench on each loop's first frame from its second, in world axes.

        Here v and a are read whole. Where the loops hold the mechanism more than once, these are the least.
        """
        model = self._model
        sizes = {"q": model.nq} | dict.fromkeys(("v", "a", "tau"), model.nv)
        function = Function(Mechanism(model), _forces, sizes, {}, 6 * len(model.loops))
        wrenches = function(self._robot.backend, "value", self._parameters, q, v, a, tau)
        return wrenches.reshape(*wrenches.shape[:-1], len(model.loops), 6)


def anchor(robot: Robot, near: Array | None = None) -> Array:
    """A closed configuration to continue from: home, or the one nearest to `near`, whose NaNs are home's."""
    model, q = robot.model, home(robot.model)
    hinted = (
        near is not None
        and np.isfinite(
            np.delete(near, model.positions(i for i in model.independent if model.owners[i].nv == 1))
        ).any()
    )
    if not hinted and tuple(robot.parameters.values()) == model.parameter_values:
        return q
    from symgen_runtime.loops.analysis import Loops

    dependent = [i for i in range(model.nv) if i not in model.independent]
    start, what = (
        (np.where(np.isnan(near), q, near), "near the given joints")
        if near is not None and hinted
        else (q, "at home with these parameters")
    )
    return Loops(model, list(robot.parameters.values())).assemble(start, dependent, what)


def assembled_path(robot: Robot, near: Array, q: Array) -> Array:
    """A rough path with its loops closed. It waits where it would leave the workspace."""
    model, start = robot.model, anchor(robot, near)
    if any(model.owners[i].nv > 1 for i in model.independent):
        return np.tile(
            np.where(np.isnan(near), start, near) if not np.isfinite(near).all() else start, (len(q), 1)
        )
    assembler, parameters = Assembler(robot), np.array(list(robot.parameters.values()))
    z = q[:, assembler.positions]
    while isinstance(path := assembler.follow(start, z, parameters), Break):
        if not path.index or (z[path.index :] == z[path.index - 1]).all():
            cause = assembler.explain(path, parameters, "on the way from home to the start")
            raise InputError(f"{cause}. Move the start, or give the dependent joints too", model.where)
        z[path.index :] = z[path.index - 1]
    return path[:, 0]
