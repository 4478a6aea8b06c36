"""A task's `path`, which is to be timed, and waypoints as its `guess`."""

from dataclasses import replace

import numpy as np

from symgen.formats.task.paths.sources import SOURCE, WAYPOINTS, as_fields, read_waypoints
from symgen.formats.text.entry import Entry
from symgen.formats.text.keys import NUMBER, Fields, Key, either, read_fields, read_values, record
from symgen_runtime.algebra import Array
from symgen_runtime.dynamics.robot import Robot
from symgen_runtime.dynamics.system import System
from symgen_runtime.errors import InputError
from symgen_runtime.planning.moves import as_guess
from symgen_runtime.planning.paths import distinct, gentle_clock, lines_through, spline_through, steady_clock
from symgen_runtime.problem.path import Piecewise, Route
from symgen_runtime.problem.task import Task

_ROUTE = WAYPOINTS | {"tolerance": Key(NUMBER, "How far from the path the joints may be, all together (0).")}
ROUTE = either(SOURCE, record(_ROUTE))

_LEAST_TOLERANCE = 1e-5
_RULED_OUT = (
    "start",
    "goal",
    "duration",
    "sequence",
    "periodic",
    "minimize",
    "free",
    "ground",
    "contacts",
    "guess",
)
_SOLVER_KEYS = ("iterations", "control_points")


def _joined(fields: Fields, q: Array) -> Piecewise:
    if len(q := distinct(q)) < 2:
        raise fields["waypoints"].error("all the waypoints are the same, so there is no path; add another")
    return (lines_through if _is_linear(fields) else spline_through)(q)


def _is_linear(fields: Fields) -> bool:
    return read_values(fields, _ROUTE).get("interpolation") == "linear"


def read_route(task: Fields, plant: Robot | System) -> tuple[Route, Fields]:
    """The route, and the task's fields with those that it implies."""
    entry = task["path"]
    if not isinstance(plant, Robot) or plant.model.loops or len(plant.model.actuated) < plant.nv:
        raise entry.error(
            "a path is for an open chain with a motor at each joint; give it as a `guess` instead"
        )
    for key in (key for key in _RULED_OUT if key in task):
        fix = "remove it, or give the path as a `guess` instead"
        raise task[key].error(f"a path is timed from rest to rest in the least time, with no {key!r}; {fix}")
    for key, item in task["solver"].mapping().items() if "solver" in task else ():
        if key not in _SOLVER_KEYS:
            raise item.error(f"a path's solver takes only {' and '.join(_SOLVER_KEYS)}; remove {key!r}")
    fields = read_fields(as_fields(entry), _ROUTE)
    q, tolerance = (
        read_waypoints(fields, plant.model).q,
        fields.get("tolerance", Entry(0, entry.where)).number(0, 1e3),
    )
    if 0 < tolerance < _LEAST_TOLERANCE:
        raise fields["tolerance"].expected(f"0, or at least {_LEAST_TOLERANCE:g}")
    implied = {"start": {"q": q[0]}, "goal": {"q": q[-1]}, "duration": "free", "minimize": {"time": 1}}
    return Route(_joined(fields, q), tolerance), task | {
        k: Entry(x, entry.where, k) for k, x in implied.items()
    }


def with_route(task: Task, route: Route) -> Task:
    if len(task.costs) > 1:
        raise InputError("a path is timed for the least time alone; remove this weight", task.costs[0].where)
    if task.collisions and any(watch.span != (0, 1) for watch in task.collisions.watches):
        raise InputError(
            "a path's times are unknown; remove the timing of `collisions`", task.collisions.where
        )
    # A path is checked for collisions, and is not bent round them.
    task = replace(task, constraints=tuple(c for c in task.constraints if not c.quantity.is_composite))
    for c in task.constraints:
        rows = c.quantity
        if (
            c.span != (0, 1)
            or c.is_integral
            or rows.is_timed
            or rows.starts
            or rows.data(np.empty(0)).shape[1]
        ):
            cause = f"a path's times are unknown, so {c.label} must hold throughout and not read the time"
            raise InputError(
                f"{cause}; change it, or give the path as a `guess` instead", c.where or task.where
            )
    return replace(task, route=route)


def with_path_guess(task: Task, entry: Entry) -> Task:
    """At the waypoints' own times if they have any, and else gently, in the task's duration."""
    if not isinstance(task.plant, Robot):
        raise entry.error("waypoints are a robot's; for a system, give a result or `{x: ..., u: ...}`")
    fields = read_fields(as_fields(entry), WAYPOINTS)
    q, times = read_waypoints(fields, task.plant.model)
    if times is None:
        path = _joined(fields, q)
        return replace(
            task, guess=as_guess(task, path, gentle_clock(path, sum(T.guess for T in task.durations)))
        )
    slopes = np.diff(q, axis=0) / np.diff(times)[:, None]
    path = Piecewise(times, np.array([q[:-1], slopes])) if _is_linear(fields) else spline_through(q, times)
    return replace(task, guess=as_guess(task, path, steady_clock(path)))
