"""Task files, and the same keys given in Python."""

from collections.abc import Callable
from typing import Any

import numpy as np

from symgen.backends import make_backend
from symgen.readers.document import Entry, check_format
from symgen.readers.robot import read_robot, robot_from_entry
from symgen.readers.task_costs import Scope, read_costs
from symgen.readers.task_values import per_name, read_range
from symgen_runtime.errors import unknown
from symgen_runtime.model import Model
from symgen_runtime.result import Result
from symgen_runtime.robot import Robot
from symgen_runtime.task import MAX_RESTARTS, SPLINE_METHODS, Phase, Settings, Task, Waypoint
from symgen_runtime.terms.base import Constraint, Span
from symgen_runtime.terms.limits import VARIABLES, joint_bounds, joint_limit

MAX_CONTROL_POINTS = 10_000

_KEYS = ("format", "goal", "free", "parameters", "limits", "guess", "solver")
_GUESSES = ("line", "minimum_jerk", "hold", "zero")


def task_from_entry(entry: Entry, backend: str) -> Task:
    check_format(entry.mapping())
    fields = entry.fields(_KEYS, required=("robot", "duration", "start", "minimize"))
    robot = _read_robot(fields["robot"], backend)
    model, scope = robot.model, Scope(robot.model, Span(0, 1))
    phase = Phase(read_range(fields["duration"], 1.0, True), _read_waypoint(fields.get("goal"), model))
    costs = read_costs(fields["minimize"], scope)
    if not costs:
        raise fields["minimize"].error("there is nothing to minimize; add a term such as `effort: 1`")
    limits, unenforced = _read_limits(fields.get("limits"), scope)
    free = {
        name: read_range(item, robot.parameters[name])
        for name, item in _parameters(fields.get("free"), robot)
    }
    return Task(
        robot,
        _read_waypoint(fields["start"], model),
        (phase,),
        tuple(costs),
        tuple(limits),
        tuple(unenforced),
        free,
        {name: item.number() for name, item in _parameters(fields.get("parameters"), robot)},
        guess=_read_guess(fields["guess"]) if "guess" in fields else "line",
        settings=_read_settings(fields["solver"]) if "solver" in fields else Settings(where=entry.where),
        where=entry.where,
    )


def _read_robot(entry: Entry, backend: str) -> Robot:
    if isinstance(entry.raw, Robot):
        return entry.raw
    model = robot_from_entry(entry) if entry.is_map else read_robot(entry.existing_path())
    return Robot(model, make_backend(backend, model))


def _parameters(entry: Entry | None, robot: Robot) -> list[tuple[str, Entry]]:
    items = entry.mapping() if entry else {}
    for name, item in items.items():
        if name not in robot.parameters:
            raise unknown("parameter", name, robot.parameters, item.where)
    return list(items.items())


def _read_waypoint(entry: Entry | None, model: Model) -> Waypoint:
    fields = entry.fields(("q", "v", "a")) if entry else {}
    defaults = {"q": np.nan, "v": 0.0 if fields else np.nan, "a": np.nan}
    values = []
    for key, default in defaults.items():
        names = model.position_names if key == "q" else model.velocity_names
        values.append(
            per_name(fields[key], names, default) if key in fields else np.full(len(names), default)
        )
    return Waypoint(values[0], values[1], values[2], entry.where if entry else None)


def _read_limits(entry: Entry | None, scope: Scope) -> tuple[list[Constraint], list[Constraint]]:
    kinds = [item.choice(VARIABLES) for item in entry.items()] if entry else list(VARIABLES)
    limits = {
        kind: joint_limit(scope.model, kind, *joint_bounds(scope.model, kind), scope.span)
        for kind in VARIABLES
    }
    chosen = [limit for kind, limit in limits.items() if limit and kind in kinds]
    return chosen, [limit for kind, limit in limits.items() if limit and kind not in kinds]


def _read_guess(entry: Entry) -> str | Result:
    return entry.raw if isinstance(entry.raw, Result) else entry.choice(_GUESSES)


def _read_settings(entry: Entry) -> Settings:
    readers: dict[str, Callable[[Entry], Any]] = {
        "method": lambda item: item.choice(("auto", *SPLINE_METHODS)),
        "degree": lambda item: item.integer(1, 15),
        "control_points": lambda item: item.integer(2, MAX_CONTROL_POINTS),
        "position_limits": lambda item: item.choice(("exact", "control_points")),
        "iterations": lambda item: item.integer(0),
        "tolerance": lambda item: item.number(1e-15, 1e-5),
        "restarts": lambda item: item.integer(1, MAX_RESTARTS),
        "seed": lambda item: item.integer(0),
    }
    fields = entry.fields(readers)
    settings = Settings(**{key: readers[key](item) for key, item in fields.items()}, where=entry.where)
    if settings.control_points <= settings.degree:
        fix = f"ask for at least {settings.degree + 1}"
        raise fields["control_points"].error(f"too few control points for degree {settings.degree}; {fix}")
    return settings
