"""Task files, and the same keys given in Python."""

import numpy as np

from symgen.backends import make_plant
from symgen.readers.document import Entry, check_format
from symgen.readers.robot import plant_from_entry, read_plant
from symgen.readers.task_costs import Scope, read_costs
from symgen.readers.task_limits import read_limits
from symgen.readers.task_settings import read_guess, read_settings
from symgen.readers.task_values import per_name, read_range
from symgen_runtime.errors import unknown
from symgen_runtime.model import Model
from symgen_runtime.robot import Robot
from symgen_runtime.system import System, SystemModel
from symgen_runtime.task import Phase, Settings, Task, Waypoint
from symgen_runtime.terms.base import Span
from symgen_runtime.terms.joints import variable_names

_KEYS = ("format", "robot", "system", "goal", "free", "parameters", "limits", "guess", "solver")


def task_from_entry(entry: Entry, backend: str) -> Task:
    check_format(entry.mapping())
    if not {"links", "urdf", "dh", "screws", "states"}.isdisjoint(entry.mapping()):
        raise entry.error("this is a robot or system file; give a task file, which names it under `robot`")
    fields = entry.fields(_KEYS, required=("duration", "start", "minimize"))
    plant = _read_plant(entry, fields, backend)
    model, scope = plant.model, Scope(plant.model, Span(0, 1))
    phase = Phase(read_range(fields["duration"], 1.0, True), _read_waypoint(fields.get("goal"), model))
    costs = read_costs(fields["minimize"], scope)
    if not costs:
        raise fields["minimize"].error("there is nothing to minimize; add a term such as `effort: 1`")
    limits, unenforced = read_limits(fields.get("limits"), model, scope.span)
    free = {
        name: read_range(item, plant.parameters[name])
        for name, item in _parameters(fields.get("free"), plant)
    }
    return Task(
        plant,
        _read_start(fields["start"], model),
        (phase,),
        tuple(costs),
        tuple(limits),
        tuple(unenforced),
        free,
        {name: item.number() for name, item in _parameters(fields.get("parameters"), plant)},
        guess=read_guess(fields["guess"], model) if "guess" in fields else "line",
        settings=read_settings(fields["solver"]) if "solver" in fields else Settings(where=entry.where),
        where=entry.where,
    )


def _read_plant(task: Entry, fields: dict[str, Entry], backend: str) -> Robot | System:
    if ("robot" in fields) == ("system" in fields):
        raise task.error("a task needs exactly one of the keys 'robot' and 'system'")
    entry = fields.get("robot") or fields["system"]
    if isinstance(entry.raw, Robot | System):
        return entry.raw
    return make_plant(plant_from_entry(entry) if entry.is_map else read_plant(entry.existing_path()), backend)


def _parameters(entry: Entry | None, plant: Robot | System) -> list[tuple[str, Entry]]:
    items = entry.mapping() if entry else {}
    for name, item in items.items():
        if name not in plant.parameters:
            raise unknown("parameter", name, plant.parameters, item.where)
    return list(items.items())


def _read_waypoint(entry: Entry | None, model: Model | SystemModel) -> Waypoint:
    if isinstance(model, SystemModel):
        fields = {"q": entry} if entry else {}
    else:
        fields = entry.fields(("q", "v", "a")) if entry else {}
    values = []
    for key, default in {"q": np.nan, "v": 0.0 if fields else np.nan, "a": np.nan}.items():
        names = variable_names(model, key)
        values.append(
            per_name(fields[key], names, default) if key in fields else np.full(len(names), default)
        )
    return Waypoint(values[0], values[1], values[2], entry.where if entry else None)


def _read_start(entry: Entry, model: Model | SystemModel) -> Waypoint:
    """A start that is left out by mistake would be optimized, so a free one must say so."""
    positions = entry if isinstance(model, SystemModel) else entry.fields(("v", "a"), ("q",))["q"]
    start = _read_waypoint(entry, model)
    if positions.is_map and (
        missing := [n for n in variable_names(model, "q") if n not in positions.mapping()]
    ):
        raise positions.error(f"the start of {', '.join(missing)} is missing; give a value, or `free`")
    return start
