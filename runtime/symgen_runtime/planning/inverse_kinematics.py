"""Inverse kinematics by damped least squares, for any conditions on a posture."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from symgen_runtime.algebra import Array, Vector
from symgen_runtime.backend import Calculus, FunctionKernel
from symgen_runtime.dynamics.loops.closure import directions, residuals
from symgen_runtime.dynamics.mechanism import Mechanism
from symgen_runtime.dynamics.plant import parameter_vector
from symgen_runtime.dynamics.robot import Robot
from symgen_runtime.geometry.scene import TOUCH
from symgen_runtime.least_squares import Damping, least_squares
from symgen_runtime.model.manifold import normalized
from symgen_runtime.model.records import Model
from symgen_runtime.terms.base import Constraint, Quantities, Quantity, Span
from symgen_runtime.terms.limits import joint_bounds
from symgen_runtime.terms.point import Point

if TYPE_CHECKING:
    from symgen_runtime.geometry.queries import Queries

# Steps of at most half a radian keep to the guess's branch.
_DAMPING = Damping(first=1e-3, least=1e-3, restart=1e-3, growth=4, most=1e3, longest_step=0.5, floor=1e-7)

_CLOSE = 0.3  # radians or metres; no other branch is likely to be nearer than a move this small
_NEARER = 0.95  # a rival must gain this much, so that the descent's own posture stands where it is as good
_STARTS, _STEPS = 64, 40  # enough to find the nearest of an arm's eight branches nearly always
_SLIDE = 0.1  # metres of spread for a radian
_PULL = 0.5  # of the way to the guess, in a step; more overshoots on a curved set of solutions
_ERROR_DAMPING = 0.02  # of the squared error, so that it fades near a solution
_FAR_SEARCHES = 8  # like it, round random postures, if it finds nothing
_LAST_ATTEMPTS = 6  # after that search, they only find how near a pose out of reach can be approached
_ROUGH, _POLISHED = 1e-3, 4  # the error that counts as a rough solution, and how many of those are tried
_SEARCHES = 12  # for a solution that is clear
_DISTINCT = 0.7  # radians, in some joint


@dataclass(frozen=True, eq=False)
class _PostureFunction:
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
        return self.quantities.rows(point, constants[mechanism.size :], data)


@dataclass(frozen=True)
class _LoopResiduals(Quantity):
    names: tuple[str, ...] = field(default=(), repr=False)

    def rows(self, point: Point, numbers: Vector) -> Vector:
        return residuals(point.model, point.mechanics, point.q)


@dataclass(frozen=True)
class Posture:
    q: Array
    error: float  # the norm of what the conditions still lack, in metres and radians
    converged: bool
    iterations: int


def is_postural(quantity: Quantity) -> bool:
    return not (quantity.order or quantity.is_timed or quantity.data(np.empty(0)).shape[1])


class PostureProblem:
    """Conditions on a posture, within bounds on the joints. Loops are closed too."""

    def __init__(self, robot: Robot, conditions: Sequence[Constraint], least: Array, most: Array) -> None:
        self.model, self.least, self.most = robot.model, least, most
        if robot.model.loops:
            residual = _LoopResiduals(
                tuple(str(loop) for loop in robot.model.loops for _ in directions(loop))
            )
            zero = np.zeros(len(residual.names))
            conditions = [*conditions, Constraint("residual", residual, Span(0, 0), zero, zero, zero + 1)]
        self._function = _PostureFunction(robot.model, Quantities([c.quantity for c in conditions]))
        self._backend, numbers = robot.backend, Mechanism(robot.model).constants(parameter_vector(robot))
        self._constants = np.array([*numbers, *self._function.quantities.constants])
        self._lower = np.concatenate([c.lower for c in conditions])
        self._upper = np.concatenate([c.upper for c in conditions])

    @cached_property
    def _kernels(self) -> list[FunctionKernel]:
        return self._backend.function_kernels([(self._function, "value"), (self._function, "jacobian")])

    @cached_property
    def _hinges(self) -> np.ndarray:
        return np.array([joint.kind == "revolute" for joint in self.model.joints for _ in range(joint.nq)])

    def values(self, q: Array) -> Array:
        """The conditions' rows, for a batch of postures."""
        return self._kernels[0].call(q, np.empty((len(q), 0)), self._constants)

    def _excess(self, q: Array) -> Array:
        y = self.values(q)
        return y - np.clip(y, self._lower, self._upper)

    def _free_jacobian(self, q: Array, e: Array) -> Array:
        """Without the conditions that hold, and the joints that press against a limit."""
        kernel, shape = self._kernels[1], (e.shape[1], q.shape[1])
        J = kernel.dense(kernel.call(q, np.empty((len(q), 0)), self._constants), shape)
        slope = (e[:, None] @ J)[:, 0]
        blocked = ((q <= self.least) & (slope >= 0)) | ((q >= self.most) & (slope <= 0))
        return J * (((e != 0) | (self._lower == self._upper))[:, :, None] & ~blocked[:, None])

    def inside(self, q: Array) -> Array:
        return normalized(self.model, np.clip(q, self.least, self.most))

    def unwound(self, q: Array, guess: Array) -> Array:
        """Each hinge takes the whole turns that bring it nearest to the guess, within its bounds."""
        fewest, most = np.ceil((self.least - q) / math.tau), np.floor((self.most - q) / math.tau)
        turns = np.clip(np.rint((guess - q) / math.tau), fewest, most)
        return q + math.tau * np.where(self._hinges & (fewest <= most), turns, 0)

    def descend(self, q: Array, damping: float, tolerance: float, iterations: int) -> Posture:
        """Repeats dq = J' (J J' + damping^2 I)^-1 e, as Park et al. do. A step that fails is damped more."""
        q, e, count = least_squares(
            self.inside(q),
            lambda q: self._excess(q[None])[0],
            lambda q, e: self._free_jacobian(q[None], e[None])[0],
            lambda q, step: self.inside(q + step),
            replace(_DAMPING, first=damping, least=damping),
            tolerance,
            iterations,
        )
        error = float(np.nan_to_num(np.linalg.norm(e), nan=np.inf))
        return Posture(q, error, error <= tolerance, count)

    def branches(self, guess: Array, found: Array) -> Array:
        """Rough solutions, nearest to the guess first, from a batch of starts all round it.

        For the first half of the steps, the joints that are to spare also move towards the guess.
        """
        spread = np.linspace(0, math.pi, _STARTS)[:, None] * np.where(self._hinges, 1, _SLIDE)
        q = guess + spread * np.random.default_rng(0).uniform(-1, 1, spread.shape)
        q[0] = found
        for step in range(_STEPS):
            q = self.inside(self.unwound(q, guess))
            e = np.nan_to_num(self._excess(q))
            J = np.nan_to_num(self._free_jacobian(q, e))
            pull = (guess - q) * ((self.least < q) & (q < self.most)) * (_PULL if 2 * step < _STEPS else 0)
            normal = J @ J.swapaxes(1, 2)
            floor = 1e-10 * (1 + normal.max(axis=(1, 2))) + _ERROR_DAMPING * (e**2).sum(axis=1)
            normal += floor[:, None, None] * np.eye(e.shape[1])
            move = (
                pull
                - (J.swapaxes(1, 2) @ np.linalg.solve(normal, e[..., None] + J @ pull[..., None]))[..., 0]
            )
            q = q + move / np.maximum(abs(move).max(axis=1, keepdims=True) / _DAMPING.longest_step, 1)
        q = self.inside(self.unwound(q, guess))
        q = q[np.linalg.norm(self._excess(q), axis=1) < _ROUGH]
        return q[np.argsort(np.linalg.norm(q - guess, axis=1))]


def solve_posture(
    robot: Robot,
    conditions: Sequence[Constraint],
    guess: Array,
    movable: np.ndarray,
    damping: float = 1e-3,
    tolerance: float = 1e-9,
    iterations: int = 200,
    attempts: int = 30,
    *,
    bounds: tuple[Array, Array] | None = None,
    nearest: bool = False,
) -> Posture:
    """A posture within `bounds`, which are the robot's position limits by default.

    An attempt that ends short is followed by one from a seeded posture further from the guess. With
    `nearest`, a solution that is not close to the guess is first compared with the other branches.
    """
    least, most = (np.where(movable, x, guess) for x in bounds or joint_bounds(robot.model, "position"))
    problem = PostureProblem(robot, conditions, least, most)
    descend = partial(problem.descend, damping=damping, tolerance=tolerance, iterations=iterations)
    best = descend(guess)
    if nearest and iterations and not (best.converged and abs(best.q - guess).max(initial=0) < _CLOSE):
        to_beat = _NEARER * np.linalg.norm(best.q - guess) if best.converged else np.inf
        rivals = (
            q for q in problem.branches(guess, best.q)[:_POLISHED] if np.linalg.norm(q - guess) < to_beat
        )
        best = next((posture for posture in map(descend, rivals) if posture.converged), best)
        attempts = min(attempts, _LAST_ATTEMPTS)
    if best.converged:  # before numpy.random, which is slow to import
        return best
    random = np.random.default_rng(0)
    for attempt in range(1, attempts):
        if best.converged:
            break
        found = descend(guess + min(0.15 * attempt, 2.0) * random.normal(size=len(guess)))
        if found.converged and (unwound := descend(problem.unwound(found.q, guess))).converged:
            found = replace(unwound, iterations=found.iterations + unwound.iterations)
        best = min(best, found, key=lambda posture: posture.error)
    # A solution in a corner of the ranges is only found from nearby.
    for _ in range(_FAR_SEARCHES if nearest and iterations and attempts > 1 else 0):
        if best.converged:
            break
        centre = random.uniform(*np.clip([guess - math.tau, guess + math.tau], least, most))
        rivals = (problem.unwound(q, guess) for q in problem.branches(centre, centre)[:_POLISHED])
        best = next((posture for posture in map(descend, rivals) if posture.converged), best)
    return best


def clear_solutions(
    problem: PostureProblem, guess: Array, found: Array, scenes: Sequence["Queries"], count: int
) -> Array:
    """Up to `count` distinct solutions that are clear, nearest to the guess first; or else only `found`.

    Each search after the first is drawn to another posture, which tries other uses of the spare joints.
    """

    def clear(q: Array) -> Array:
        for queries in scenes:
            q = q[queries.nearest(q, -TOUCH, first_only=True).pairs[:, 0] < 0]
        return q

    kept, random = list[Array](), np.random.default_rng(0)
    if len(clear(found[None])) and (first := problem.descend(found, 1e-3, 1e-9, 20)).converged:
        kept.append(found if count == 1 else first.q)
    for search in range(_SEARCHES):
        if len(kept) >= count or (kept and search):
            break
        aim = problem.inside(guess + bool(search) * random.normal(size=len(guess)))
        rough = clear(problem.unwound(problem.branches(aim, found), guess))
        for q in rough[np.argsort(np.linalg.norm(rough - guess, axis=1))]:
            if len(kept) < count and all(abs(q - other).max() > _DISTINCT for other in kept):
                posture = problem.descend(q, 1e-3, 1e-9, 20)
                kept += list(clear(posture.q[None])) if posture.converged else []
    return np.array(sorted(kept, key=lambda q: float(np.linalg.norm(q - guess))) or [found])
