"""Whether a solved motion is clear, and how close it comes."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from math import factorial

import numpy as np

from symgen_runtime.algebra import Array
from symgen_runtime.dynamics.motion import Motion
from symgen_runtime.dynamics.robot import Robot
from symgen_runtime.geometry.proof import Closest, Curve, closest
from symgen_runtime.geometry.queries import Queries, queries_for
from symgen_runtime.geometry.scene import Scene
from symgen_runtime.problem.path import PathTrajectory
from symgen_runtime.problem.reason import Reason
from symgen_runtime.problem.solution import Approach, Solution
from symgen_runtime.problem.trajectory import Trajectory
from symgen_runtime.terms.base import Span
from symgen_runtime.terms.clearance import LABEL, SCALE, Watch
from symgen_runtime.terms.margins import Margin
from symgen_runtime.transcription.spline.trajectory import is_polynomial

_INTERVALS_A_SPAN, _INTERVALS, _FEWEST_INTERVALS = 4, 256, 32  # of a spline; in all; and in a phase
_LISTED = 32  # the pairs in a result's margins, besides the closest
_LISTED_SAMPLES = 257


def queries_of(robot: Robot, scene: Scene) -> Queries:
    return queries_for(robot.model, scene, robot.parameters, robot.backend.native)


def seconds_of(trajectory: Trajectory, places: Array | Span) -> Array:
    return np.interp(places, np.arange(len(trajectory.durations) + 1), np.cumsum([0, *trajectory.durations]))


def even_times(trajectory: Trajectory, span: Span, count: int) -> Array:
    return seconds_of(trajectory, np.linspace(span.start, span.end, count))


def _motion(trajectory: Trajectory, times: Array) -> Motion:
    motion = trajectory.sample(times)
    assert isinstance(motion, Motion)
    return motion


def positions(trajectory: Trajectory, times: Array) -> Array:
    if is_polynomial(trajectory) or isinstance(trajectory, PathTrajectory):
        return trajectory.channels(times, 1)[0]
    return _motion(trajectory, times).q


def closest_during(queries: Queries, trajectory: Trajectory, span: Span) -> Closest:
    if not isinstance(trajectory, PathTrajectory):
        return closest(queries, _curve_of(trajectory, span))
    path = trajectory.path  # it is a polynomial in its own parameter, and the clock changes no gap
    places = np.union1d(path.breaks, np.linspace(path.breaks[0], path.breaks[-1], _INTERVALS // 4))
    rates = path((places[1:] + places[:-1]) / 2, len(path.coefficients))
    found = closest(queries, Curve(places, _taylor_bounds(places, rates), lambda s: path(s)[0]))
    return found._replace(time=float(trajectory.clock.inverse(np.array([found.time]))[0]))


def _taylor_bounds(times: Array, rates: Array) -> Array:
    """Of a polynomial and its two rates over each interval, from all its derivatives at the middles."""
    halves, sizes = np.diff(times)[:, None] / 2, abs(rates)
    bounds = np.zeros((3, *sizes[0].shape))
    for k in range(3):
        for m in range(k, len(sizes)):
            bounds[k] += sizes[m] * (halves ** (m - k) / factorial(m - k))
    return np.hstack(list(bounds))


def _curve_of(trajectory: Trajectory, span: Span) -> Curve:
    """An integrated motion's rates are bounded by samples, widened by as much as they vary."""
    phase, (start, end) = int(span.start), seconds_of(trajectory, span)
    if is_polynomial(trajectory):
        cuts = seconds_of(trajectory, phase + trajectory.bases[phase].spread(_INTERVALS_A_SPAN))
    else:
        cuts = np.linspace(start, end, max(_INTERVALS // len(trajectory.durations), _FEWEST_INTERVALS) + 1)
        cuts = np.union1d(cuts, trajectory.policy.times) if trajectory.policy else cuts
    times = np.concatenate([[start], cuts[(cuts > start) & (cuts < end)], [end]])
    middles, halves = (times[1:] + times[:-1]) / 2, np.diff(times)[:, None] / 2
    if is_polynomial(trajectory):
        bounds = _taylor_bounds(times, trajectory.channels(middles, trajectory.bases[0].degree + 1))
    else:  # just inside the ends, since an acceleration may jump there
        motion = _motion(trajectory, (middles[:, None] + halves * [-1 + 1e-6, 0, 1 - 1e-6]).ravel())
        samples = (x.reshape(len(middles), 3, -1) for x in (motion.q, motion.v, motion.a))
        bounds = np.hstack([abs(x).max(axis=1) + np.ptp(x, axis=1) for x in samples])
    return Curve(times, bounds, partial(positions, trajectory))


def gap_text(names: Sequence[str], gap: float) -> str:
    state = f"overlap by {-1e3 * gap:.3g} mm" if gap < 0 else f"are {1e3 * gap:.3g} mm apart"
    return f"{names[0]} and {names[1]} {state}"


def overlap_text(scene: Scene, pair: tuple[int, int], room: float) -> str:
    margin = scene.margins[pair]
    against = f", against a margin of {1e3 * margin:.3g} mm" if room + margin >= 0 else ""
    return gap_text([scene.solids.names[k] for k in pair], room + margin) + against


def with_approach(solution: Solution, watches: Sequence[Watch], found: Sequence[Closest]) -> Solution:
    """It has not converged unless it is proven clear."""
    if not found or not all(np.isfinite(x.room) for x in found):
        solution = replace(
            solution, unchecked=[*solution.unchecked, "collisions, as the motion cannot be sampled"]
        )
        return (
            _failed(solution, "the motion cannot be checked for collisions")
            if solution.status == "converged"
            else solution
        )
    worst, (_, scene) = min(zip(found, watches), key=lambda item: (item[0].is_clear, item[0].room))
    first, second = (scene.solids.names[k] for k in worst.pair)
    pairs = max(int(watch.scene.checked.sum()) for watch in watches)
    gap, points = worst.room + float(scene.margins[worst.pair]), worst.points.tolist()
    approach = Approach(
        gap, (first, second), worst.time, (tuple(points[0]), tuple(points[1])), pairs, worst.is_clear
    )
    measure = partial(_margins, solution, watches, found)
    solution = replace(solution, measure=measure, closest=approach)
    if worst.is_clear:
        return solution
    what = f"{overlap_text(scene, worst.pair, worst.room)} at t = {worst.time:.4g} s"
    if solution.status == "converged":
        return _failed(solution, f"no motion was proven clear; at best, {what}")
    return replace(solution, message=f"{solution.message}; {what}")


def _failed(solution: Solution, message: str) -> Solution:
    return replace(solution, status=Reason.UNRESOLVED.status, reason=Reason.UNRESOLVED, message=message)


def _margins(solution: Solution, watches: Sequence[Watch], found: Sequence[Closest]) -> list[Margin]:
    """Each watch's closest pair, and from samples the next ones."""
    trajectory, nearest = solution.trajectory, dict[str, tuple[float, float]]()
    assert isinstance(trajectory.plant, Robot)
    for (span, scene), best in zip(watches, found):
        times = even_times(trajectory, span, 1 if span.is_instant else _LISTED_SAMPLES)
        queries, q = queries_of(trajectory.plant, scene), positions(trajectory, times)
        limit = np.inf if scene.checked.sum() <= _LISTED else max(best.room, 0.0) + SCALE / 2
        parts = (
            queries.table(part, limit).reshape(len(part), -1) for part in np.array_split(q, -(-len(q) // 16))
        )
        rooms, at, done = np.full(scene.checked.size, limit), np.zeros(scene.checked.size, int), 0
        for part in parts:
            at = np.where(part.min(axis=0) < rooms, done + part.argmin(axis=0), at)
            rooms, done = np.minimum(rooms, part.min(axis=0)), done + len(part)
        pairs = [
            (divmod(k, len(scene.solids.shapes)), rooms[k], times[at[k]])
            for k in rooms.argsort()[:_LISTED].tolist()
            if rooms[k] < limit
        ]
        for pair, room, time in (*pairs, (best.pair, best.room, best.time)):
            name = scene.pair_name(*pair)
            nearest[name] = min(nearest.get(name, (np.inf, 0.0)), (float(room), float(time)))
    return [
        *solution.measure(),
        *(Margin(LABEL, name, t, room, 0.0, room / SCALE) for name, (room, t) in nearest.items()),
    ]
