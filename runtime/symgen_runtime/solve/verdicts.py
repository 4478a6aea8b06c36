"""Judges a solve from outside: was there a minimum, is it one that anybody wants, and what would help?"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from symgen_runtime.algebra import Array
from symgen_runtime.dynamics.motion import inverse_motion
from symgen_runtime.dynamics.robot import Robot
from symgen_runtime.planning.bounds import bounds_at, place_name, places_of, tightest, waypoints_of
from symgen_runtime.planning.conflicts import first_conflict, unreached_pose
from symgen_runtime.problem.reason import Reason
from symgen_runtime.problem.solution import Solution
from symgen_runtime.problem.task import Task
from symgen_runtime.terms.base import Cost
from symgen_runtime.terms.unknowns import PhaseDuration, Range

_INSTANT = 1e-5  # seconds; ten times the least that a free duration may be
_LONG = 3  # times its guess, beyond which a duration that nothing holds back is suspect
_FAR = 20  # radians or metres past the waypoints, likewise for a joint with no limits
_GAIN = 1e-2  # of the cost; if going on saves more, the first solve had only slowed down
_VANISHED = 1e-12  # of the largest cost on the way: what is left is round-off, and comparing it shows nothing
_STILL_GOING = 1.9  # times the guess of that further solve, which is nearly the end of its range
_FURTHER_ITERATIONS, _MET = 100, 1e-4  # that it may take, and the violation that it may leave
_BRIEF, _TIGHT = 1e-2, 2e-2  # of the whole duration, for a phase; and of a limit, for its margin
_UNSTABLE, _BLOWN_UP = 0.5, 1e30  # an integration error, as a share of a state's range; and a cost
_DETOUR = {"revolute": 1.5, "screw": 1.5, "prismatic": 0.5}  # radians or metres that are worth a word
_BLOW = 30  # times its weight, which no legged robot bears
_IMPATIENT = ("effort", "power", "energy", "torque_change", "time")  # costs that never mind a detour


class Review(NamedTuple):
    """What is known of a task before it is solved."""

    refusal: tuple[Reason, str] | None
    missing_limits: list[str]


def _listed(names: list[str]) -> str:
    return ", ".join(names[:8]) + f" and {len(names) - 8} more" * bool(names[8:])


def _is_driven(task: Task) -> bool:
    """A robot whose joints can follow any path, so that its outline is that path."""
    plant = task.plant
    return (
        isinstance(plant, Robot)
        and not (plant.model.loops or task.schedule)
        and len(plant.model.actuated) == plant.nq
    )


def _limited(task: Task, *kinds: str) -> set[str]:
    limits = (c for c in (*task.constraints, *task.unenforced) if c.label in kinds and not c.span.is_instant)
    return {name for limit in limits for name in limit.quantity.names}


def missing_limits(task: Task) -> list[str]:
    """What a real motor would stop at, and the task says nothing of."""
    if not isinstance(task.plant, Robot):
        return []
    motors, notes = [task.plant.velocity_names[i] for i in task.plant.model.actuated], []
    for what, kinds in ("speed", ["velocity"]), ("acceleration", ["acceleration", "effort"]):
        limited = _limited(task, *kinds)
        if names := [name for name in motors if name not in limited]:
            notes.append(f"the {what} of {_listed(names)}: no {' or '.join(kinds)} limit is given")
    return notes


def _is_time(cost: Cost) -> bool:
    return isinstance(cost.quantity, PhaseDuration) and bool(cost.weight[0] > 0)


def _moving_phases(task: Task) -> list[int]:
    """Those with no least duration to speak of, and ends that are given and differ."""
    ends = waypoints_of(task)
    return [
        k
        for k, duration in enumerate(task.durations)
        if duration.is_free
        and duration.lower < _INSTANT
        and (abs(ends[k + 1].q - ends[k].q) > _INSTANT).any()
    ]


def _rushed(phase: int, task: Task) -> str:
    which = f"phase {phase + 1}" if len(task.phases) > 1 else "the motion"
    fix = "add `limits: {velocity: 1, acceleration: 2}` with the robot's figures, or a smoothing cost"
    return f"the cost has no minimum, as nothing keeps {which} from taking no time; {fix}"


def _without_minimum(task: Task) -> str | None:
    """Before a solve: if only time counts and no rate is bounded, any motion is better done faster."""
    if not _is_driven(task) or not all(map(_is_time, task.costs)):
        return None
    for k in _moving_phases(task):
        lasting = (
            c for c in task.constraints if c.span.start < k + 1 and c.span.end > k and not c.span.is_instant
        )
        is_held = any(
            c.quantity.order or c.quantity.is_timed or c.is_integral
            for c in lasting
            if not c.quantity.is_composite
        )
        if not is_held and any(cost.span.end == k + 1 for cost in task.costs):
            return _rushed(k, task)
    return None


def review(task: Task) -> Review:
    if conflict := first_conflict(task):
        return Review((Reason.INFEASIBLE, conflict), [])
    cause = _without_minimum(task)
    return Review((Reason.UNBOUNDED, cause) if cause else None, missing_limits(task))


def refused(guess: Solution, reason: Reason, cause: str) -> Solution:
    """Of the limits that the guess breaks, only one that the cause names is to blame."""
    words = f" {cause} ".replace(":", " ").replace(",", " ")
    broken = (m for m in guess.margins if m.enforced and m.margin < 0 and reason is Reason.INFEASIBLE)
    named = next((m for m in broken if f" {m.name} " in words and f" {m.constraint} " in words), None)
    return _ended(guess, reason, cause + (f". In the guess, {named}" if named else ""))


def _ended(result: Solution, reason: Reason, message: str) -> Solution:
    return replace(result, status=reason.status, reason=reason, message=message)


def judged(task: Task, result: Solution, solve: Callable[[Task], Solution]) -> Solution:
    """`solve` goes on from a result that may only have crept towards a cost that it can never reach."""
    if result.reason is Reason.INTERRUPTED:
        return result
    if result.reason is Reason.UNBOUNDED and result.cost > _BLOWN_UP:
        result = _ended(result, Reason.STALLED, "the motion diverges; try another guess")
    if result.status != "converged" and (advice := _long_steps(task, result)):
        return replace(result, message=result.message + advice)
    if result.reason is Reason.INFEASIBLE:
        return replace(result, message=result.message + _advice(task, result))
    durations = result.trajectory.durations
    if durations.min() < _INSTANT and (
        rushed := [k for k in _moving_phases(task) if durations[k] < _INSTANT]
    ):
        return _ended(result, Reason.UNBOUNDED, _rushed(rushed[0], task))
    path = _path(task, result)
    if runaway := _runaway(task, result, path):
        further, cause = runaway
        if result.reason is Reason.UNBOUNDED:
            return replace(result, message=f"the cost falls without bound, and has no minimum: {cause}")
        if result.reason is not Reason.OPTIMAL:
            return replace(result, message=f"{result.message}. The cost may have no minimum: {cause}")
        other = solve(
            replace(further, guess=result, settings=replace(task.settings, iterations=_FURTHER_ITERATIONS))
        )
        result = replace(
            result, history=other.history[:-1] + result.history, seconds=result.seconds + other.seconds
        )
        if _is_still_falling(task, result, further, other):
            return _ended(result, Reason.UNBOUNDED, f"the cost has no minimum: {cause}")
    result.message += _blows(task, result)
    if path is None or result.reason is not Reason.OPTIMAL:
        return result
    result.message += _detours(task, result, path)
    return result


def _blows(task: Task, result: Solution) -> str:
    """Where torques are free, the best motion on contacts is made of blows, which finer steps make harder."""
    times = result.step_times
    if not task.schedule or times is None or any(cost.quantity.order > 1 for cost in task.costs):
        return ""
    forces = result.contact_forces(np.concatenate([times[:-1], (times[1:] + times[:-1]) / 2])).values()
    peak = max(float(np.linalg.norm(force[:, -3:], axis=1).max()) for force in forces) / task.schedule.weight
    cause = f"a contact's force reaches {peak:.3g} times the robot's weight, as no cost weighs the torques"
    return f". But {cause}; add `effort` under `minimize`, or limit it" * (peak > _BLOW)


def _long_steps(task: Task, result: Solution) -> str:
    """Steps that the task fixes may be unstable, as they often are on stiff ground."""
    times, error = result.step_times, result.integration_error
    if (
        not task.settings.integrator
        or times is None
        or ((error or 0) < _UNSTABLE and result.cost < _BLOWN_UP)
    ):
        return ""
    cause = f"Steps of {1e3 * np.diff(times).max():.3g} ms are too long for these dynamics"
    return f". {cause}; take more `steps`, or leave out `integrator` to have them chosen"


def _path(task: Task, result: Solution) -> Array | None:
    """The joints' positions along the motion, unless they plainly go nowhere far."""
    if not _is_driven(task):
        return None
    # A spline travels no further than its control points do, and they cost nothing to read.
    if isinstance(points := getattr(result.trajectory, "points", None), list):
        travel = abs(np.diff(np.concatenate(points), axis=0)).sum(axis=0)
        moves = sum(abs(phase[-1] - phase[0]) for phase in points)
        if travel.max() < _FAR and (travel - moves <= np.maximum(moves, min(_DETOUR.values()))).all():
            return None
    return result.trajectory.outline()[:, : task.robot.nq]


def _beyond(value: float) -> Range:
    return Range(2 * value, *sorted((1.5 * value, 4 * value)))


def _runaway(task: Task, result: Solution, path: Array | None) -> tuple[Task, str] | None:
    """The task that goes further the same way, and what to say if that is better still."""
    phases, timed = list(task.phases), {cost.span.end for cost in task.costs if _is_time(cost)}
    for k, (own, found) in enumerate(zip(task.durations, result.trajectory.durations.tolist())):
        if math.isinf(own.upper) and k + 1 not in timed and found > _LONG * own.guess:
            phases[k] = replace(phases[k], duration=_beyond(found))
    if phases != list(task.phases):
        cause = "it keeps falling as the duration grows; fix the duration, give it a `max`, or add `time: 1`"
        return replace(task, phases=tuple(phases)), cause
    for name, own in task.free.items():
        found = result.parameters[name]
        if math.isinf(own.upper if found > 0 else own.lower) and abs(found) > _FAR * max(abs(own.guess), 1):
            cause = f"it keeps falling as {name} runs away; give it a `min` and a `max` under `free`"
            return replace(task, free=task.free | {name: _beyond(found)}), cause
    if path is None or not np.ptp(path, axis=0).max() > _FAR:
        return None
    given, bounded = np.array([w.q for w in waypoints_of(task)]), _limited(task, "position", "velocity")
    spans = np.nan_to_num(np.fmax.reduce(given) - np.fmin.reduce(given))
    beyond = dict(zip(task.robot.position_names, np.ptp(path, axis=0) - spans))
    far = [name for name, x in beyond.items() if x > _FAR and name not in bounded]
    cause = f"it keeps falling as {_listed(far)} runs away; give it a position limit, or add `velocity: 1`"
    return (task, cause) if far else None


def _is_still_falling(task: Task, result: Solution, further: Task, other: Solution) -> bool:
    """A better optimum that is not far from the task's guess is a minimum of its own, and proves nothing."""
    if other.status not in ("converged", "iteration_limit"):
        return other.reason is Reason.UNBOUNDED
    found = [*other.trajectory.durations, *(other.parameters[name] for name in task.free)]
    ranges = zip([*task.durations, *task.free.values()], [*further.durations, *further.free.values()])
    is_going = [
        abs(x) > min(_STILL_GOING * abs(new.guess), _FAR**2 * abs(old.guess))
        for x, (old, new) in zip(found, ranges)
        if new != old
    ]
    has_vanished = abs(result.cost) < _VANISHED * max(abs(step.cost) for step in result.history)
    if any(is_going) and (has_vanished or other.reason is not Reason.OPTIMAL):
        return True
    is_lower = other.history[-1].violation < _MET and other.cost < result.cost - _GAIN * abs(result.cost)
    return is_lower and (any(is_going) or not is_going)


def _detours(task: Task, result: Solution, path: Array) -> str:
    """Torque costs reward swinging, and joints with time to spare wander."""
    if task.periodic or any(cost.label not in _IMPATIENT for cost in task.costs):
        return ""
    travel, joints = abs(np.diff(path, axis=0)).sum(axis=0), task.robot.model.joints
    if all(x <= _DETOUR[joint.kind] for x, joint in zip(travel, joints)):
        return ""
    places, moves = places_of(task), abs(path[-1] - path[0])
    if len(places) > 2:  # sampling also works out torques, which may need a build
        ends = np.cumsum([0, *result.trajectory.durations])
        stops = result.sample(np.interp(places, range(len(ends)), ends)).q  # type: ignore[union-attr]
        moves = abs(np.diff(stops, axis=0)).sum(axis=0)
    excess = (travel - moves) / np.maximum(moves, [_DETOUR[joint.kind] for joint in joints])
    if excess[k := int(excess.argmax())] <= 1:
        return ""
    # A detour of d adds at least weight d^2 / (2 T), and a detour of 1 must cost more than any could save.
    is_timed = any(map(_is_time, task.costs))
    saving = (
        abs(result.cost) / 100 if is_timed else max(result.history[0].cost - result.cost, abs(result.cost))
    )
    unit = "m" if joints[k].kind == "prismatic" else "rad"
    cause = f"{joints[k].name} travels {travel[k]:.3g} {unit} for a move of {round(moves[k], 4):.3g}"
    weight = float(f"{2 * saving * result.duration:.1g}") or 1.0
    return f". But {cause}; for a direct motion, add `velocity: {weight:g}` under `minimize`"


def _advice(task: Task, result: Solution) -> str:
    """What the user can change about the constraint that is broken most."""
    if not isinstance(task.plant, Robot):
        return ""
    if pose := unreached_pose(task):
        return f". It may be that {pose}"
    if not (broken := [margin for margin in result.margins if margin.enforced and margin.margin < 0]):
        return ""
    robot, worst = task.robot.with_parameters(result.parameters), broken[0]
    passive = [name for i, name in enumerate(robot.velocity_names) if i not in robot.model.actuated]
    if worst.name in passive and not robot.model.loops:
        return f". {worst.name} has no motor; leave it free, `lock` it, or give it `actuated: true`"
    if worst.constraint == "effort" and _is_driven(task) and (cause := _too_heavy(task, robot)):
        return f". {cause}; move it, lighten the load, or widen the effort limit"
    durations = result.trajectory.durations
    if task.durations[k := int(durations.argmin())].is_free and durations[k] < _BRIEF * durations.sum():
        return f". Phase {k + 1} takes almost no time; if its goal repeats the one before, leave it out"
    rates = {c.label for c in task.constraints if c.quantity.order and not c.span.is_instant} - {"clearance"}
    is_tight = any(m.enforced and m.constraint in rates and m.margin < _TIGHT for m in result.margins)
    is_hurried = is_tight and any(math.isfinite(duration.upper) for duration in task.durations)
    return ". Try a longer duration, or `duration: free` with a `time` cost" * is_hurried


def _too_heavy(task: Task, robot: Robot) -> str | None:
    """A waypoint where the motors cannot hold the robot still."""
    still = np.zeros((1, robot.nv))
    for place, end in enumerate(waypoints_of(task)):
        if np.isfinite(end.q).all():
            tau = inverse_motion(robot, task.mechanism, np.zeros(1), end.q[None], still, still).tau[0]
            for name, x, low, high in zip(
                robot.velocity_names, tau, *tightest(bounds_at(task, place), "tau", robot.nv)
            ):
                if not low <= x <= high:
                    return f"Just holding the {place_name(task, place)} takes {x:.4g} at {name}"
    return None
