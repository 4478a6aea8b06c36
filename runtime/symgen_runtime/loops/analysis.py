"""What a robot's loops allow: their rank, an assembly near home, and which joints are independent."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from symgen_runtime.algebra import Array, Vector
from symgen_runtime.errors import InputError, Location
from symgen_runtime.functions import Function
from symgen_runtime.loops.closure import directions, gap_jacobian, gaps, loop_joints
from symgen_runtime.manifold import home, moved
from symgen_runtime.mechanism import Dynamics, Mechanism
from symgen_runtime.model import Loop, Model
from symgen_runtime.recursive import RecursiveBackend

_RANK_TOLERANCE = 1e-7


def _gaps_and_jacobian(dynamics: Dynamics, q: Vector) -> Vector:
    model, mechanics = dynamics.model, dynamics.mechanics
    return np.column_stack([gaps(model, mechanics, q), gap_jacobian(model, mechanics, q)]).ravel()


class Loops:
    """The closure equations in numpy, so that reading a robot compiles nothing."""

    def __init__(self, model: Model, parameters: Sequence[float]) -> None:
        self.model, self._parameters, self._backend = (
            model,
            np.array(parameters, float),
            RecursiveBackend(model),
        )
        self.owners = [loop for loop in model.loops for _ in directions(loop)]  # of each equation
        size = len(self.owners) * (model.nv + 1)
        self._function = Function(Mechanism(model), _gaps_and_jacobian, {"q": model.nq}, {}, size)

    def at(self, q: Array) -> tuple[Array, Array]:
        rows = self._function(self._backend, "value", self._parameters, q).reshape(
            *q.shape[:-1], len(self.owners), -1
        )
        return rows[..., 0], rows[..., 1:]

    def close(self, q: Array, movable: Sequence[int]) -> tuple[Array, Array]:
        """The closed configuration that the least steps reach from q, or the nearest to one; and its gaps."""
        (gap, Phi), damping, mask = self.at(q), 1e-3, np.isin(np.arange(self.model.nv), movable)
        for _ in range(200):
            if not abs(gap).max(initial=0) > 1e-13 or damping > 1e4 or not np.isfinite(Phi).all():
                break
            U, s, Vt = np.linalg.svd(Phi * mask, full_matrices=False)
            step = -(gap @ U * s / (s * s + damping**2 * (gap @ gap) + 1e-18)) @ Vt * mask
            trial = moved(self.model, q, step / max(1, abs(step).max() / 0.3))
            if np.linalg.norm((there := self.at(trial))[0]) < (1 - 1e-9) * np.linalg.norm(gap):
                q, (gap, Phi), damping = trial, there, damping / 4
            else:
                damping = max(8 * damping, 0.1)
        return q, gap

    def assemble(self, q: Array, movable: Sequence[int], what: str, where: Location | None = None) -> Array:
        """As `close`, but a straight or symmetric pose gets a nudge, and failure is an error."""
        random, mask = np.random.default_rng(0), np.isin(np.arange(self.model.nv), movable)
        for nudge in (0.0, 0.05, 0.5, 1.5):
            closed, gap = self.close(
                moved(self.model, q, nudge * mask * random.normal(size=len(mask))), movable
            )
            if abs(gap).max(initial=0) < 1e-10:
                return closed
        loop = self.owners[np.nan_to_num(abs(gap), nan=np.inf).argmax()]
        cause = f"{loop} cannot close {what}: a gap of {np.linalg.norm(gap):.3g} (m and rad) remains"
        raise InputError(
            f"{cause}. Check the link lengths, the frames and these joint values", where or loop.where
        )

    def weakest(self, q: Array) -> Loop:
        """The loop whose dependent joints are nearest to losing their hold on it."""
        dependent = [i for i in range(self.model.nv) if i not in self.model.independent]
        slack = abs(np.linalg.svd(self.at(q)[1][:, dependent])[2][-1])
        shares = dict(zip(dependent, slack))
        return max(
            self.model.loops, key=lambda loop: sum(shares.get(i, 0) for i in loop_joints(self.model, loop))
        )


def _rank(matrix: Array) -> int:
    return int(np.linalg.matrix_rank(matrix, _RANK_TOLERANCE)) if matrix.size else 0


def analysed(model: Model, independent: Sequence[int] | None, where: Location | None) -> Model:
    """The model with its assembly and independent joints, and without equations that always hold."""
    random, everything = np.random.default_rng(0), range(model.nv)
    loops = Loops(model, model.parameter_values)
    movable = [i for i in everything if i not in (independent or ())]
    q = loops.assemble(home(model), movable, "at the joints' home values")
    anywhere = np.array([moved(model, q, random.normal(size=model.nv)) for _ in range(4)])
    gap, Phi = loops.at(anywhere)
    needed = (abs(gap).max(axis=0) > 1e-9) | (abs(Phi).max(axis=(0, 2)) > 1e-9)
    kept = [
        replace(loop, rows=tuple(np.flatnonzero(needed[[o is loop for o in loops.owners]]).tolist()))
        for loop in model.loops
    ]

    # Home may be a singular pose, so take the rank where the mechanism has moved a little.
    nearby = [loops.close(moved(model, q, 0.05 * random.normal(size=model.nv)), everything) for _ in range(2)]
    poses = [q, *(pose for pose, gap in nearby if abs(gap).max() < 1e-10)]
    q, Phi = max(((pose, loops.at(pose)[1]) for pose in poses), key=lambda pair: _rank(pair[1]))
    rank = _rank(Phi)
    if not rank:
        raise InputError(
            f"{model.loops[0]} constrains no joint; name frames on different bodies", model.loops[0].where
        )
    if independent is None:
        independent = _choose_independent(model, Phi, rank)
    elif len(independent) != model.nv - rank:
        cause = f"the mechanism has {model.nv - rank} freedom(s), but 'independent' names {len(independent)}"
        raise InputError(f"{cause}; correct the list, or leave it out", where)
    elif _rank(Phi[:, movable]) < rank:
        better = ", ".join(model.velocity_names[i] for i in _choose_independent(model, Phi, rank))
        raise InputError(f"these joints do not determine the others near home; {better} do", where)
    return replace(model, loops=tuple(kept), independent=tuple(independent), assembly=tuple(q.tolist()))


def _choose_independent(model: Model, Phi: Array, rank: int) -> list[int]:
    """Gram-Schmidt with pivoting takes the dependent joints: ball joints first, and motors last."""
    preference = np.array(
        [
            1e3 if j.nv == 3 else 1e-4 if j.actuated or j.nv > 1 else 1.0
            for j in model.joints
            for _ in range(j.nv)
        ]
    )
    independent, rest = list(range(model.nv)), Phi.copy()
    for _ in range(rank):
        lengths = np.linalg.norm(rest, axis=0)
        pivot = int((lengths * preference * (lengths > 1e-6 * lengths.max())).argmax())
        rest -= np.outer(rest[:, pivot], rest[:, pivot] @ rest) / lengths[pivot] ** 2
        independent.remove(pivot)
    return independent
