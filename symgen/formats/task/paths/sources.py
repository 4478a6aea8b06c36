"""Waypoints of the joints: from a list, a CSV file, or a trajectory_msgs/JointTrajectory in JSON or YAML."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from symgen.formats.task.paths.forms import MESSAGES, TABLES, names_a_file
from symgen.formats.task.recording import read_columns
from symgen.formats.text.csv_table import read_table, split_unit
from symgen.formats.text.document import Entry, read_yaml
from symgen.formats.text.joint_values import read_joint_values
from symgen.formats.text.keys import NAME, PATH, Fields, Key, Kind, choice, either, list_of
from symgen.formats.text.values import VALUES
from symgen_runtime.algebra import Array
from symgen_runtime.errors import InputError, Location, unknown
from symgen_runtime.model.records import Model

MAX_WAYPOINTS = 50_000
_LARGEST = 1e6  # rad or m

_WRAPPERS = ("joint_trajectory", "trajectory")  # in MoveIt's RobotTrajectory, and in a controller's goal
_UNITS = {"sec": 1.0, "nanosec": 1e-9, "secs": 1.0, "nsecs": 1e-9}  # of ROS 2, and of ROS 1
_POINT = ("velocities", "accelerations", "effort", "time_from_start")
MESSAGE = Kind({"type": "object", "required": ["joint_names", "points"]})
SOURCE = either(PATH, list_of(VALUES), MESSAGE)
WAYPOINTS = {
    "waypoints": Key(SOURCE, "A list of joint positions, a CSV file or a JointTrajectory.", required=True),
    "interpolation": Key(choice(("spline", "linear")), "What joins the waypoints (spline)."),
    "ignore": Key(list_of(NAME), "Columns or joints of the file to leave out."),
}


class Waypoints(NamedTuple):
    q: Array
    times: Array | None = None  # from 0, if the source has them and they rise


def as_fields(entry: Entry) -> Entry:
    """The waypoints alone stand for a map with only that key."""
    return (
        entry
        if entry.is_map and "joint_names" not in entry.mapping()
        else replace(entry, raw={"waypoints": entry})
    )


def read_waypoints(fields: Fields, model: Model) -> Waypoints:
    entry = fields["waypoints"]
    if model.nq != model.nv:
        raise entry.error("waypoints cannot hold a ball or floating joint; lock it, or fix the base")
    ignored = [item.text() for item in fields["ignore"].items()] if "ignore" in fields else []
    if entry.is_list:
        q, times = _listed(entry, model), None
    elif entry.is_map:
        q, times = _from_message(entry, model, ignored)
    elif not names_a_file(entry):
        raise entry.expected(f"a list of waypoints, or a file that ends in {', '.join(TABLES + MESSAGES)}")
    elif (path := entry.existing_path()).suffix.lower() in TABLES:
        q, times = _from_table(path, model, ignored)
    else:
        q, times = _from_message(read_yaml(path), model, ignored)
    if not 2 <= len(q) <= MAX_WAYPOINTS:
        raise entry.error(f"a path needs 2 to {MAX_WAYPOINTS:,} waypoints, and this one has {len(q):,}")
    if abs(q).max() > _LARGEST:
        raise entry.error(f"a waypoint has the position {abs(q).max():.3g}; check the units")
    if times is None or np.diff(times).min() < 1e-9 or np.ptp(times) > 1e9:  # planners leave them all 0
        return Waypoints(q)
    return Waypoints(q, times - times[0])


def loaded_waypoints(entry: Entry, model: Model) -> Entry:
    """A `path` or a `guess`, with a message in the place of its file."""
    fields = as_fields(entry).mapping()
    if "waypoints" not in fields or not names_a_file(fields["waypoints"]):
        return entry
    q, times = read_waypoints(fields, model)
    stamps = np.zeros(len(q)) if times is None else times
    points = [{"positions": x, "time_from_start": t} for x, t in zip(q.tolist(), stamps.tolist())]
    message = {"joint_names": list(model.position_names), "points": points}
    return replace(entry, raw=fields | {"waypoints": replace(fields["waypoints"], raw=message)})


def _require_all(given: Collection[str], model: Model, where: Location) -> None:
    if missing := [name for name in model.position_names if name not in given]:
        fix = "give their positions, or `lock` them in the robot"
        raise InputError(f"the waypoints leave out {', '.join(missing[:30])}; {fix}", where)


def _listed(entry: Entry, model: Model) -> Array:
    raw = entry.raw
    if (
        isinstance(raw, np.ndarray)
        and raw.shape[1:] == (model.nq,)
        and raw.dtype == float
        and np.isfinite(raw).all()
    ):
        return raw.copy()
    rows = []
    for item in entry.items():
        if item.is_scalar and model.nq > 1 and not str(item.raw)[:1].isalpha():
            raise item.expected(f"a list of {model.nq} joint positions, as one waypoint")
        rows.append(q := read_joint_values(item, model, "q"))
        _require_all([name for name, x in zip(model.position_names, q) if np.isfinite(x)], model, item.where)
    return np.array(rows)


def _from_table(path: Path, model: Model, ignored: Collection[str]) -> tuple[Array, Array | None]:
    table = read_table(path, model.position_names)
    columns = read_columns(table, model, ignored)
    _require_all([name for kind, name in columns if kind == "q"], model, table.where)
    q, k = np.column_stack([columns["q", name] for name in model.position_names]), table.time_column
    return q, None if k is None else table.numbers(k, split_unit(table.headers[k])[1], "time")


def _from_message(entry: Entry, model: Model, ignored: Collection[str]) -> tuple[Array, Array]:
    while wrappers := [key for key in _WRAPPERS if key in entry.mapping()]:
        entry = entry.mapping()[wrappers[0]]
    fields, columns = entry.fields(["header"], ["joint_names", "points"]), dict[str, int]()
    mimics = [link.joint.name for link in model.links if link.joint.mimic]
    for k, item in enumerate(names := fields["joint_names"].items()):
        if item.text() in columns:
            raise item.error(f"the joint {item.text()!r} is listed twice; keep one")
        if item.text() not in (*model.position_names, *mimics, *ignored):
            hint = unknown("joint", item.text(), model.position_names).message
            raise item.error(f"{hint}. Rename it, or list it under `ignore`")
        columns[item.text()] = k
    _require_all(columns, model, fields["joint_names"].where)
    points = [item.fields(_POINT, ["positions"]) for item in fields["points"].items()]
    q = np.array([point["positions"].numbers(len(names)) for point in points]).reshape(
        len(points), len(names)
    )
    times = [_seconds(point["time_from_start"]) if "time_from_start" in point else 0.0 for point in points]
    return q[:, [columns[name] for name in model.position_names]], np.array(times)


def _seconds(entry: Entry) -> float:
    if not entry.is_map:
        return entry.number()
    return sum(_UNITS[unit] * item.number() for unit, item in entry.fields(_UNITS).items())
