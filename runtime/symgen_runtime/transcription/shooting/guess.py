"""Where a shooting solve starts. The states need not follow from the controls."""

from typing import NamedTuple

import numpy as np

from symgen_runtime.algebra import Array
from symgen_runtime.dynamics.motion import Motion, SystemMotion, controls_of, inverse_motion
from symgen_runtime.dynamics.robot import Robot
from symgen_runtime.dynamics.thrust import with_thrusts
from symgen_runtime.model.manifold import aligned, blend, difference, unit_positions
from symgen_runtime.model.records import Model
from symgen_runtime.planning.guesses import (
    minimum_jerk,
    perturbed_path,
    posture_guesses,
    random_values,
    smooth_noise,
)
from symgen_runtime.problem.solution import Solution
from symgen_runtime.problem.task import Samples
from symgen_runtime.problem.trajectory import Multipliers
from symgen_runtime.transcription.shooting.grid import Grid
from symgen_runtime.transcription.shooting.problem import ShootingProblem
from symgen_runtime.transcription.shooting.trajectory import StepTrajectory


class Guess(NamedTuple):
    grid: Grid
    Z: Array  # (x, u) at each step
    is_rolled: bool  # its states only stand in for a rollout of its controls
    multipliers: Multipliers | None = None
    gains: Array | None = None


def first_guess(problem: ShootingProblem) -> Guess:
    task, space, guess, model = problem.task, problem.space, problem.task.guess, _turning(problem)
    earlier = (
        guess.trajectory
        if isinstance(guess, Solution) and isinstance(guess.trajectory, StepTrajectory)
        else None
    )
    grid, constants = (
        problem.first_grid(earlier.grid if earlier else None),
        [*task.free.values(), *task.durations],
    )
    numbers = [r.guess for r in constants]
    if isinstance(guess, Solution):
        # A shooting result's controls jump at its steps, so sample just after each.
        times = np.minimum(grid.progress(grid.places) + 1e-13, 1) * guess.duration
        x, u = _follow(problem, grid, guess.sample(times))
        # Its motion suits the parameters and the duration that it found.
        numbers = [guess.parameters.get(name, r.guess) for name, r in task.free.items()]
        numbers += list(grid.durations * guess.duration / grid.durations.sum())
    else:
        shape = (
            guess
            if isinstance(guess, str)
            else "hold"
            if guess.x is None or np.isfinite(guess.x).all()
            else "line"
        )
        x, u = _follow(problem, grid, _reference(problem, grid, shape))
    is_rolled = guess == "zero"
    if isinstance(guess, Samples):
        if guess.x is not None:
            given = aligned(model, unit_positions(model, guess.x, "the guess")) if model else guess.x
            _fill(x[:, : given.shape[1]], given)
        if guess.u is not None:
            _fill(u[:-1], guess.u)
        is_rolled = guess.x is None
    elif is_rolled:
        u[:] = 0
    Z = np.hstack([x, np.zeros((len(x), space.nx - space.own)), u])
    Z[:, space.unknowns] = numbers[: len(space.unknowns)]
    Z = _completed(problem, grid, aligned(model, Z) if model else Z)
    return Guess(
        grid, Z, is_rolled, earlier.multipliers if earlier and earlier.grid.count == grid.count else None
    )


def _fill(rows: Array, given: Array) -> None:
    """From rows that are spread evenly over the motion. NaN leaves an entry as it is."""
    np.copyto(rows, stretched := _stretched(given, len(rows)), where=np.isfinite(stretched))


def _completed(problem: ShootingProblem, grid: Grid, Z: Array) -> Array:
    """With the first state as the task has it, and the states that only follow from the others."""
    space = problem.space
    Z[0, : space.nx], Z[-1, space.nx :] = np.clip(Z[0, : space.nx], *problem.start_bounds), 0
    Z[np.flatnonzero(grid.is_impact), space.nx :] = 0
    Z[:, space.memory], Z[:, space.unknowns] = Z[0, list(space.remembered)], Z[0, space.unknowns]
    for k, c in enumerate(problem.integrals, space.own):
        Z[:, k] = np.clip(0.0, c.lower, c.upper) * grid.progress(grid.places)
    return Z


def sizes_of(problem: ShootingProblem, Z: Array) -> Array:
    """What counts as a large change in each entry of z."""
    space, sizes = problem.space, np.nan_to_num(abs(Z).max(axis=0))
    for group, entries in problem.bounds:
        if entries and (group.span.is_instant or entries[0] >= space.nx):
            ends = abs(group.bounds[:2])
            sizes[entries] = np.maximum(
                sizes[entries], np.where(ends < 1e3 * np.maximum(sizes[entries], 1), ends, 0).max(axis=0)
            )
    for k, c in enumerate(problem.integrals, space.own):
        sizes[k] = max(sizes[k], c.scale[0])
    is_unknown = np.isin(np.arange(len(sizes)), space.unknowns) & (sizes > 0)
    return np.where(is_unknown, sizes, np.maximum(sizes, 1.0))


def resampled(problem: ShootingProblem, grid: Grid, Z: Array, other: Grid) -> Array:
    """On another grid: the states joined by lines, and the controls held."""
    at = np.minimum(np.searchsorted(grid.places, other.places + 1e-13, "right") - 1, grid.count - 1)
    moved, nx = Z[at], problem.space.nx
    moved[:, :nx] += ((other.places - grid.places[at]) / grid.widths[at])[:, None] * (
        Z[at + 1, :nx] - moved[:, :nx]
    )
    moved[-1, nx:] = 0
    return moved


def _turning(problem: ShootingProblem) -> Model | None:
    """The robot's model, if it has quaternions."""
    model = problem.space.model
    return model if isinstance(model, Model) and model.nq > model.nv else None


def _stretched(rows: Array, count: int, speed: float = 1.0) -> Array:
    at = np.linspace(0, speed * (len(rows) - 1), count)
    return np.column_stack([np.interp(at, np.arange(len(rows)), column) for column in rows.T])


def _reference(problem: ShootingProblem, grid: Grid, shape: str) -> Motion | SystemMotion:
    """A motion through the task's postures, with the torques that computed-torque control gives it."""
    if grid.schedule:
        return _stepping(problem, grid, shape)
    postures = posture_guesses(problem.task)
    phase = np.append(grid.phases, grid.phases[-1])
    if shape in ("hold", "zero"):
        postures[:] = postures[0]
    start, goal, s, T = postures[phase], postures[phase + 1], grid.places - phase, grid.durations[phase, None]
    if model := _turning(problem):
        unit = minimum_jerk([0.0], [1.0], 1.0, s)
        timing = (
            (unit.q, unit.v / T, unit.a / T**2) if shape == "minimum_jerk" else (s[:, None], 1 / T, 0 * T)
        )
        q, v, a = blend(model, start, goal, *timing)
    elif shape == "minimum_jerk":
        unit = minimum_jerk(start, goal, 1.0, s)
        q, v, a = unit.q, unit.v / T, unit.a / T**2
    else:
        q, v, a = start + s[:, None] * (goal - start), (goal - start) / T, 0 * start
    return _driven(problem, s, q, v, a)


def _stepping(
    problem: ShootingProblem, grid: Grid, shape: str, random: "np.random.Generator | None" = None
) -> Motion:
    """With the same state on both sides of each impact."""
    from symgen_runtime.planning.stepping import Stepping

    is_kept = np.append(True, ~grid.is_impact)
    stepping = Stepping(problem.task, grid.times(grid.places[is_kept]), grid.phases[~grid.is_impact])
    q = stepping.reference[[0] * is_kept.sum()] if shape in ("hold", "zero") else stepping.postures(random)
    return Motion(*(x[is_kept.cumsum() - 1] for x in vars(stepping.motion(q)).values()))


def _driven(problem: ShootingProblem, t: Array, q: Array, v: Array, a: Array) -> Motion | SystemMotion:
    robot = problem.task.plant
    if not isinstance(robot, Robot):
        return SystemMotion(t, q, np.zeros((len(q), problem.space.nu)))
    task, robot = problem.task, robot.with_parameters(problem.task.parameter_values())
    if robot.model.loops:
        from symgen_runtime.dynamics.loops.chain import assembled_path

        q = assembled_path(robot, task.start.posture, q)
    return inverse_motion(robot, task.mechanism, t, q, v, a)


def _follow(problem: ShootingProblem, grid: Grid, motion: Motion | SystemMotion) -> tuple[Array, Array]:
    if isinstance(motion, SystemMotion):
        return motion.x.copy(), motion.u.copy()
    robot = problem.task.robot.with_parameters(problem.task.parameter_values())
    torques = controls_of(robot.model, with_thrusts(robot, motion))[:, : problem.space.nu]
    if not problem.space.torque_states:
        return np.hstack([motion.q, motion.v]), torques
    rates = np.diff(torques, axis=0) / (grid.widths * grid.durations[grid.phases])[:, None]
    rates[grid.is_impact] = 0
    return np.hstack([motion.q, motion.v, torques]), np.vstack([rates, rates[-1:]])


def varied_guess(
    problem: ShootingProblem, first: Guess, solved: Array, random: "np.random.Generator"
) -> Guess:
    """The first solve retimed, a detour for the joints, or random controls of the size that it needed."""
    task, space, grid, Z = problem.task, problem.space, first.grid, first.Z.copy()
    if grid.schedule:  # a rollout would fall over
        Z[:, : space.own], Z[:, space.nx :] = _follow(problem, grid, _stepping(problem, grid, "line", random))
        return Guess(grid, _completed(problem, grid, Z), False)
    if random.random() < (0.2 if isinstance(problem.task.plant, Robot) else 0.5):
        # An event such as a contact has a local optimum at each step where it can fall.
        Z = _stretched(solved, len(Z), np.exp(random.choice([-1, 1]) * 10 ** random.uniform(-2, -1)))
        return Guess(grid, _completed(problem, grid, Z), True)
    Z[:, space.unknowns] = random_values([*task.free.values(), *task.durations[: space.free_phases]], random)
    rolled = not isinstance(task.plant, Robot) or bool(random.random() < 0.3)
    if rolled:
        size = np.sqrt((solved[:, space.nx :] ** 2).mean(axis=0))
        waves = smooth_noise(len(Z), space.nu, random, most=16)
        Z[:, space.nx :] += waves * np.where(size > 0, size, 1.0) * 10 ** random.uniform(-1, 0.5)
    else:
        times = grid.times(grid.places)
        reference = _reference(problem, grid, "minimum_jerk")
        assert isinstance(reference, Motion)
        q = perturbed_path(task, reference.q, range(task.robot.nv), random)
        if model := _turning(problem):
            v = difference(model, q[:-1], q[1:]) / np.diff(times)[:, None]
            v = np.vstack([v, v[-1:]])
        else:
            v = np.gradient(q, times, axis=0)
        x, u = _follow(problem, grid, _driven(problem, times, q, v, 0 * v))
        Z[1:, : space.own], Z[:, space.nx :] = x[1:], u
    return Guess(grid, _completed(problem, grid, Z), rolled)
