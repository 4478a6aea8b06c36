"""Inverse kinematics by damped least squares, for any conditions on a posture."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from symgen_runtime.algebra import Array, Vector
from symgen_runtime.backend import Calculus
from symgen_runtime.loops.closure import directions, gaps
from symgen_runtime.manifold import normalized
from symgen_runtime.mechanism import Mechanism
from symgen_runtime.model import Model
from symgen_runtime.robot import Robot
from symgen_runtime.terms.base import Constraint, Quantities, Quantity, Span
from symgen_runtime.terms.limits import joint_bounds
from symgen_runtime.terms.point import Point

_LONGEST_STEP = 0.5


@dataclass(frozen=True, eq=False)
class _PostureStage:
    model: Model = field(repr=False)
    quantities: Quantities

    @property
    def key(self) -> str:
        return repr(self)

    @property
    def sizes(self) -> tuple[int, int, int, int]:
        return (
            self.model.nq,
            0,
            Mechanism(self.model).size + len(self.quantities.constants),
            self.quantities.size,
        )

    def rows(self, calculus: Calculus, z: Vector, data: Vector, constants: Vector) -> Vector:
        mechanism = Mechanism(self.model)
        point = Point(mechanism.bind(calculus, constants, {}))
        point.q = z
        return np.concatenate(list(self.quantities.rows(point, constants[mechanism.size :], data)))


@dataclass(frozen=True)
class _LoopGaps(Quantity):
    names: tuple[str, ...] = field(default=(), repr=False)

    def rows(self, point: Point, numbers: Vector) -> Vector:
        return gaps(point.model, point.mechanics, point.q)


@dataclass(frozen=True)
class Posture:
    q: Array
    error: float  # the norm of what the conditions still lack, in metres and radians
    converged: bool
    iterations: int


def is_postural(quantity: Quantity) -> bool:
    return not (quantity.order or quantity.is_timed or quantity.data(np.empty(0)).shape[1])


def _damped_step(J: Array, e: Array, damping: float) -> Array:
    """By singular values, since J J' + damping^2 I can round to a singular matrix."""
    U, s, Vt = np.linalg.svd(np.nan_to_num(J), full_matrices=False)
    step = (e @ U * s / (s**2 + max(damping, 1e-7) ** 2)) @ Vt
    return step / max(1, abs(step).max(initial=0) / _LONGEST_STEP)


def solve_posture(
    robot: Robot,
    conditions: Sequence[Constraint],
    guess: Array,
    movable: np.ndarray,
    damping: float = 1e-3,
    tolerance: float = 1e-9,
    iterations: int = 200,
    attempts: int = 30,
) -> Posture:
    """Repeats dq = J' (J J' + damping^2 I)^-1 e within the position limits, as Park et al. do.

    A step that does not help is damped more. An attempt that ends short is followed by one from a
    seeded posture further from the guess.
    """
    if robot.model.loops:
        gap = _LoopGaps(tuple(str(loop) for loop in robot.model.loops for _ in directions(loop)))
        zero = np.zeros(len(gap.names))
        conditions = [*conditions, Constraint("gap", gap, Span(0, 0), zero, zero, zero + 1)]
    stage = _PostureStage(robot.model, Quantities([condition.quantity for condition in conditions]))
    value, jacobian = robot.backend.stage_kernels([(stage, "value"), (stage, "jacobian")])
    inputs = (
        np.empty((1, 0)),
        np.array(
            [
                *Mechanism(robot.model).constants(np.array([*robot.parameters.values()])),
                *stage.quantities.constants,
            ]
        ),
    )
    lower, upper = (np.concatenate([getattr(c, side) for c in conditions]) for side in ("lower", "upper"))
    least, most = (np.where(movable, bound, guess) for bound in joint_bounds(robot.model, "position"))

    def lack(q: Array) -> Array:
        y = value.call(q[None], *inputs)[0]
        return np.clip(y, lower, upper) - y

    def descend(q: Array) -> Posture:
        e, factor, count = lack(q), damping, 0
        while np.linalg.norm(e) > tolerance and count < iterations and factor < 1e3:
            J = jacobian.dense(jacobian.call(q[None], *inputs), (len(e), len(q)))[0]
            pull, unmet = e @ J, (e != 0) | (lower == upper)
            blocked = ((q <= least) & (pull <= 0)) | ((q >= most) & (pull >= 0))
            step = _damped_step(J * np.outer(unmet, ~blocked), e, factor)
            trial = normalized(robot.model, np.clip(q + step, least, most))
            if (after := lack(trial)) @ after < e @ e:
                q, e, factor = trial, after, max(factor / 4, damping)
            else:
                factor = max(4 * factor, 1e-3)
            count += 1
        error = float(np.nan_to_num(np.linalg.norm(e), nan=np.inf))
        return Posture(q, error, error <= tolerance, count)

    random, best = np.random.default_rng(0), descend(np.clip(guess, least, most))
    for attempt in range(1, attempts):
        if best.converged:
            break
        away = guess + min(0.15 * attempt, 2.0) * random.normal(size=len(guess))
        best = min(best, descend(normalized(robot.model, np.clip(away, least, most))), key=lambda p: p.error)
    return best
