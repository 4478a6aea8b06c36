"""What a robot's loops allow: their rank, an assembly near home, and which joints are independent."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from symgen_runtime.algebra import Array, Vector
from symgen_runtime.dynamics.functions import DynamicsFunction
from symgen_runtime.dynamics.loops.closure import (
    ROUNDING,
    directions,
    loop_joints,
    residual_jacobian,
    residuals,
)
from symgen_runtime.dynamics.mechanism import Dynamics, Mechanism
from symgen_runtime.errors import InputError, Location
from symgen_runtime.least_squares import Damping, least_squares
from symgen_runtime.model.manifold import home, stepped
from symgen_runtime.model.records import Loop, Model

_LEAST_SIZE = 0.02  # metres; a spherical linkage has no lever to measure its rounding against
_DOUBTFUL = 3e-3  # an equation this weak probably comes from an angle such as 1.57
# Short steps keep to home's branch, and equations that only rounding tells apart count as one.
_DAMPING = Damping(
    first=1e-3, least=0, restart=0.1, growth=8, most=1e4, longest_step=0.3, floor=1e-9,
    relative=True, rank_tolerance=ROUNDING, least_gain=1e-9,
)  # fmt: skip


def _residuals_and_jacobian(dynamics: Dynamics, q: Vector) -> Vector:
    model, mechanics = dynamics.model, dynamics.mechanics
    return np.column_stack([residuals(model, mechanics, q), residual_jacobian(model, mechanics, q)]).ravel()


class Loops:
    """The closure equations in numpy, so that reading a robot compiles nothing.

    Lengths count in units of the longest lever, so that one tolerance serves mechanisms of any size.
    """

    def __init__(self, model: Model, parameters: Sequence[float]) -> None:
        from symgen_runtime.recursive.backend import RecursiveBackend  # which open chains need not load

        self.model, random = model, np.random.default_rng(0)
        self.owners = [loop for loop in model.loops for _ in directions(loop)]  # of each equation
        size = len(self.owners) * (model.nv + 1)
        function = DynamicsFunction(Mechanism(model), _residuals_and_jacobian, {"q": model.nq}, {}, size)
        self._rows = function.bound(RecursiveBackend(model), np.array(parameters, float))
        self._last: tuple[object, Array] = (
            None,
            np.empty(0),
        )  # a step asks for the residuals, then the Jacobian
        self._units, self._strides = np.ones(len(self.owners)), np.ones(model.nv)
        self.anywhere = np.array([stepped(model, home(model), x) for x in random.normal(size=(6, model.nv))])
        is_length = np.array([row[3:].any() for loop in model.loops for row in directions(loop)], bool)
        slides = np.array([joint.kind == "prismatic" for joint in model.owners], bool)
        lever = abs(self.at(self.anywhere)[1][:, is_length][..., ~slides]).max(initial=_LEAST_SIZE)
        self._units[is_length] = self._strides[slides] = lever

    def at(self, q: Array) -> tuple[Array, Array]:
        """The residuals and their Jacobian, without units."""
        with np.errstate(all="ignore"):
            if (key := (q.shape, q.tobytes())) != self._last[0]:
                self._last = key, self._rows(q).reshape(*q.shape[:-1], len(self.owners), -1)
            rows = self._last[1] / self._units[:, None]
        return rows[..., 0], rows[..., 1:] * self._strides

    def close(self, q: Array, movable: Sequence[int]) -> tuple[Array, Array]:
        """The closed configuration that the least steps reach from q, or the nearest; and its residuals."""
        mask = np.isin(np.arange(self.model.nv), movable)
        return least_squares(
            q,
            lambda q: self.at(q)[0],
            lambda q, _: self.at(q)[1] * mask,
            lambda q, step: stepped(self.model, q, self._strides * step * mask),
            _DAMPING,
            tolerance=1e-13,
            iterations=200,
        )[:2]

    def assemble(self, q: Array, movable: Sequence[int], what: str, where: Location | None = None) -> Array:
        """As `close`, but a straight or symmetric pose gets a nudge, and failure is an error."""
        random, mask = np.random.default_rng(0), np.isin(np.arange(self.model.nv), movable)
        for nudge in (0.0, 0.05, 0.5, 1.5):
            start = stepped(self.model, q, nudge * mask * self._strides * random.normal(size=len(mask)))
            closed, residual = self.close(start, movable)
            if abs(residual).max() < ROUNDING:
                return closed
        residual = np.nan_to_num(abs(residual), nan=np.inf, posinf=np.inf)
        loop, worst = self.owners[residual.argmax()], residual.argmax()
        if directions(loop)[worst - self.owners.index(loop), 3:].any():
            cause = f"a gap of {residual[worst] * self._units[worst]:.3g} m remains. Check the link lengths"
        else:
            angle = 2 * np.arctan(residual[worst] / 2)
            cause = f"its frames stay {angle:.3g} rad apart. Check that they agree on "
            cause += "the axis" if loop.kind == "hinge" else "their orientation"
        raise InputError(f"{loop} cannot close {what}: {cause}, and the joints' values", where or loop.where)

    def near(self, q: Array, spread: float, count: int) -> list[Array]:
        """Up to `count` seeded closed configurations around q."""
        steps = spread * self._strides * np.random.default_rng(0).normal(size=(count, self.model.nv))
        found = (self.close(stepped(self.model, q, step), range(self.model.nv)) for step in steps)
        return [pose for pose, residual in found if abs(residual).max() < ROUNDING]

    def weakest(self, q: Array) -> Loop:
        """The loop whose dependent joints are nearest to losing their hold on it."""
        dependent = list(self.model.dependent)
        slack = abs(np.linalg.svd(self.at(q)[1][:, dependent])[2][-1])
        shares = dict(zip(dependent, slack))
        return max(
            self.model.loops, key=lambda loop: sum(shares.get(i, 0) for i in loop_joints(self.model, loop))
        )


def _rank(matrix: Array) -> int:
    return int(np.linalg.matrix_rank(matrix, ROUNDING)) if matrix.size else 0


def _pivots(matrix: Array, count: int, preference: Array | float = 1.0) -> list[int]:
    """The columns that Gram-Schmidt with pivoting takes."""
    chosen, rest = [], matrix.copy()
    for _ in range(count):
        lengths = np.linalg.norm(rest, axis=0)
        chosen.append(pivot := int((lengths * preference * (lengths > 3e-3 * lengths.max())).argmax()))
        rest -= np.outer(rest[:, pivot], rest[:, pivot] @ rest) / lengths[pivot] ** 2
    return sorted(chosen)


def _without_repeats(loops: Loops, warn: Callable[[str], None]) -> tuple[Loop, ...]:
    """Drops the equations that repeat the loop's others in every pose, as those out of a plane do."""
    Phi, kept = loops.at(loops.anywhere)[1], []
    for loop in loops.model.loops:
        own = np.hstack(list(Phi[:, [owner is loop for owner in loops.owners]])).T / np.sqrt(len(Phi))
        if not (rank := _rank(own)):
            cause = f"{loop} constrains no joint; name frames that the joints can move apart"
            raise InputError(cause, loop.where)
        if (weakest := np.linalg.svd(own, compute_uv=False)[rank - 1]) < _DOUBTFUL:
            cause = f"{loop} is out of its plane or centre by {weakest:.1g}, which costs it a freedom"
            warn(f"{cause}; if that is rounding, write more digits")
        kept.append(replace(loop, rows=tuple(_pivots(own, rank))))
    return tuple(kept)


def analysed(
    model: Model, independent: Sequence[int] | None, where: Location | None, warn: Callable[[str], None]
) -> Model:
    """The model with its assembly and independent joints, and without equations that always hold."""
    loops = Loops(model, model.parameter_values)
    kept, movable = (
        _without_repeats(loops, warn),
        [i for i in range(model.nv) if i not in (independent or ())],
    )
    start = loops.assemble(home(model), movable, "at the joints' home values")

    # Short of full rank, home may be a singular pose, so also look where the mechanism has stepped a little.
    is_regular = _rank(loops.at(start)[1]) >= sum(len(loop.rows or ()) for loop in kept)
    poses = [start] if is_regular else [start, *loops.near(start, 0.2, 3)]
    q, Phi = max(((pose, loops.at(pose)[1]) for pose in poses), key=lambda pair: _rank(pair[1]))
    if (rank := _rank(Phi)) == model.nv:
        cause = f"{model.loops[-1]} locks the mechanism, which has no freedom left"
        raise InputError(f"{cause}; check its type and the joints' axes", model.loops[-1].where)
    # Ball joints are the first to be taken as dependent, and motors the last.
    preference = [1e3 if j.nv == 3 else 1e-4 if j.actuated or j.nv > 1 else 1.0 for j in model.owners]
    best = sorted(set(range(model.nv)) - set(_pivots(Phi, rank, np.array(preference))))
    if independent is None:
        independent = best
    elif len(independent) != len(best):
        cause = f"the mechanism has {len(best)} freedom(s), but 'independent' names {len(independent)}"
        raise InputError(f"{cause}; correct the list, or leave it out", where)
    elif _rank(Phi[:, movable]) < rank:
        better = ", ".join(model.velocity_names[i] for i in best)
        raise InputError(f"these joints do not determine the others near home; choose {better}", where)
    if q is not start:
        values = ", ".join(f"{name} = {x:.3g}" for name, x in zip(model.position_names, q))
        message = f"home is a singular pose of the loops, so they are assembled at {values}"
        warn(f"{message}; set the joints' `home` to choose the branch")
    return replace(model, loops=kept, independent=tuple(independent), assembly=tuple(q.tolist()))
