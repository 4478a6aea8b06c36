"""Task files, and the same keys given in Python. Rarer readers load when they are needed."""

from dataclasses import replace

from symgen.backends import make_plant
from symgen.formats.robot.reader import ROBOT, SOURCES, plant_from_entry, read_plant
from symgen.formats.robot.system import SYSTEM
from symgen.formats.task.collisions import SURROUNDINGS, Surroundings, read_collisions, surroundings_of
from symgen.formats.task.constraints import read_constraints
from symgen.formats.task.costs import effort_sharing, read_costs, read_gains
from symgen.formats.task.ends import with_smooth_rests, within_soft_limit
from symgen.formats.task.forces import GROUND, LOAD, read_forces
from symgen.formats.task.holding import HOLDING, lasting_scene, read_holding
from symgen.formats.task.limits import LIMITS, joint_ranges, read_limits, read_soft_limit
from symgen.formats.task.paths.forms import is_path_guess
from symgen.formats.task.phases import MOTION, PHASE, phase_fields, phase_items, refuse_without_contacts
from symgen.formats.task.review import reviewed
from symgen.formats.task.scope import Scope
from symgen.formats.task.settings import GUESS, SOLVER, read_guess, read_resolution, read_settings
from symgen.formats.task.size import require_room
from symgen.formats.task.waypoints import WAYPOINT, read_waypoint
from symgen.formats.text.document import Entry, check_format
from symgen.formats.text.keys import (
    BOOLEAN,
    INTERVAL,
    NAME,
    NUMBER,
    PATH,
    VERSION,
    Fields,
    Key,
    by_name,
    deferred,
    either,
    list_of,
    read_fields,
    record,
)
from symgen.formats.text.packages import named_file
from symgen.formats.text.values import RANGE, VALUES, read_range
from symgen_runtime.dynamics.robot import Robot
from symgen_runtime.dynamics.system import System
from symgen_runtime.errors import unknown
from symgen_runtime.model.records import Model
from symgen_runtime.model.system import SystemModel
from symgen_runtime.planning.moves import as_guess, following_moves
from symgen_runtime.planning.paths import steady_clock
from symgen_runtime.problem.task import Phase, Settings, Task
from symgen_runtime.terms.base import Cost, Span
from symgen_runtime.terms.joints import variable_names

_ROUTE = deferred("task.paths.route", "ROUTE")
_PERIODIC = {
    "except": Key(
        list_of(NAME),
        "Joints whose speed repeats while their position advances, or states that do not repeat.",
    ),
    "advance": Key(VALUES, "With contacts, how far positions move on in each period."),
}
_PLANT = either(PATH, record(ROBOT), record(SYSTEM))
TASK = {
    **VERSION,
    "robot": Key(_PLANT, "A robot's file, relative to this one, or a robot written in place."),
    "system": Key(_PLANT, "A system file, relative to this one, or a system written in place."),
    "start": Key(WAYPOINT, "What must hold at the start. For a system, its states."),
    **MOTION,
    "sequence": Key(list_of(record(PHASE)), "Phases, one after another."),
    "primitives": Key(
        list_of(deferred("task.primitives", "PRIMITIVE")),
        "Motions to join, blend and optimize as one, in place of a `sequence`.",
    ),
    "path": Key(_ROUTE, "A path to follow in the least time, in place of a start, a goal and costs."),
    "periodic": Key(either(BOOLEAN, record(_PERIODIC)), "The motion ends as it starts."),
    "parameters": Key(by_name(NUMBER), "Values in place of the robot's or the system's own."),
    "free": Key(by_name(RANGE), "Parameters to optimize too: `free`, or {min, max, guess}."),
    "limits": Key(
        either(list_of(NAME), record(LIMITS), by_name(INTERVAL)),
        "A list of the kinds of limit to enforce, or a map that changes them.",
    ),
    "loads": Key(list_of(record(LOAD)), "Constant forces and moments on the robot."),
    "ground": Key(record(GROUND), "A compliant, level ground."),
    "contacts": Key(
        by_name(deferred("task.contacts.stances", "CONTACT")),
        "Named points and soles that stick while in a `stance`.",
    ),
    "gait": Key(
        deferred("task.contacts.gait", "GAIT"), "A pattern of steps, in place of a `sequence` of stances."
    ),
    **SURROUNDINGS,
    "guess": Key(either(GUESS, _ROUTE), "The motion to start from."),
    "solver": Key(record(SOLVER), "The method and its settings."),
}


def task_from_entry(entry: Entry, backend: str) -> Task:
    check_format(entry.mapping())
    if not {"links", *SOURCES, "states"}.isdisjoint(entry.mapping()):
        raise entry.error("this is a robot or system file; give a task file, which names it under `robot`")
    required = [
        key
        for key, others in (("duration", ("sequence", "gait")), ("start", ("periodic",)))
        if entry.mapping().keys().isdisjoint((*others, "path", "primitives"))
    ]
    fields = read_fields(entry, TASK, required)
    plant = read_task_plant(entry, fields, backend)
    parameters = {name: item.number() for name, item in _parameters(fields.get("parameters"), plant)}
    periodic = _read_periodic(fields["periodic"], plant.model) if "periodic" in fields else None
    joined, legs, route = None, None, None
    if "primitives" in fields:
        from symgen.formats.task.primitives import PRIMITIVE, read_primitives

        items = [read_fields(item, PRIMITIVE) for item in phase_items(fields["primitives"], "primitives")]
        joined, fields = read_primitives(fields, items, plant.with_parameters(parameters), bool(periodic))
    if "contacts" in fields:
        from symgen.formats.task.contacts.legs import Legs

        legs = Legs(fields, plant.with_parameters(parameters), bool(periodic))
        fields = legs.fields
    if "path" in fields:
        from symgen.formats.task.paths.route import read_route, with_route

        route, fields = read_route(fields, plant)
    posed, model = plant.with_parameters(parameters), plant.model
    free = {
        name: read_range(item, posed.parameters[name])
        for name, item in _parameters(fields.get("free"), plant)
    }
    settings = read_settings(fields["solver"]) if "solver" in fields else Settings(where=entry.where)
    parts = phase_fields(fields)
    if legs:
        legs.read_stances(parts)
    else:
        refuse_without_contacts(fields, parts)
    if len(parts) > 1 and isinstance(plant, Robot) and not legs:
        from symgen.formats.task.repeats import without_repeats

        parts = without_repeats(fields, parts, plant.model)
    scope = Scope(
        model, tuple(read_range(part["duration"], 1.0, True) for part in parts), Span(0, len(parts))
    )
    scope = replace(scope, contacts=legs.contacts) if legs else scope

    limits, unenforced = read_limits(fields.get("limits"), model, scope.span)
    soft = read_soft_limit(fields.get("limits"), model, scope.span)
    around = surroundings_of(fields, posed, scope)
    scene = lasting_scene(around, parts) if around and not around.is_off else None
    scope = replace(scope, ranges=joint_ranges(model, [soft, *limits]), scene=scene)
    scope = replace(scope, checks_collisions=False) if around and around.is_off else scope

    start, constraints = read_waypoint(fields.get("start"), posed, scope, 0, at_rest=not periodic)
    if not periodic and "start" not in fields:
        raise entry.error("the task needs the key 'start'; add it")
    start = legs.stood(start, fields.get("start"), 0) if legs else start
    phases, tally, scope = [], scope.tally, replace(scope, plant=posed, waypoints=(start,))
    for k, (part, duration) in enumerate(zip(parts, scope.durations), 1):
        goal, poses = read_waypoint(
            part.get("goal"), posed, scope, k, at_rest=k == len(parts) and not periodic
        )
        goal = legs.stood(goal, part.get("goal"), k) if legs else goal
        phases.append(Phase(duration, goal, breaks=None, **read_resolution(part, settings)))
        constraints += map(tally.add, poses)
        scope = replace(scope, waypoints=(*scope.waypoints, goal))
    scope = replace(scope, constraints=constraints)
    costs = list[Cost]()
    scoped = [
        (part, replace(scope, span=Span(k, k + 1))) for k, part in enumerate(parts) if "sequence" in fields
    ]
    for part, within in [(fields, scope), *scoped]:
        costs += map(tally.add, read_costs(part["minimize"], within) if "minimize" in part else ())
        costs += map(tally.add, read_gains(part["maximize"], within) if "maximize" in part else ())
        if "constraints" in part:
            constraints += map(tally.add, read_constraints(part["constraints"], within))
    if not costs and isinstance(plant, Robot) and not plant.model.control_names:
        fix = "give a joint `actuated: true` in a robot file, or an actuator in the MJCF"
        raise entry.error(f"nothing is actuated, so there is no effort to minimize; {fix}")
    if not costs and not (around and "weight" in around.options):
        raise fields.get("minimize", entry).error("there is nothing to minimize; add `minimize: [effort: 1]`")
    guess = fields.get("guess")
    task = Task(
        plant,
        start,
        tuple(phases),
        tuple(costs),
        (*limits, *constraints),
        tuple(unenforced),
        free,
        parameters,
        periodic,
        read_guess(guess, entry, posed) if guess and not is_path_guess(guess) else "line",
        settings,
        entry.where,
        forces=read_forces(fields, scope),
        sharing=effort_sharing(costs),
    )
    task = _with_collisions(legs.added_to(task) if legs else task, around, fields, parts, scope)
    if not route:
        require_room(task)
    task = (
        with_route(task, route)
        if route
        else with_smooth_rests(task, fields.get("start"), parts[-1].get("goal"))
    )
    task = reviewed(within_soft_limit(task, soft) if soft else task)
    if guess and is_path_guess(guess):
        from symgen.formats.task.paths.route import with_path_guess

        return with_path_guess(task, guess)
    if joined and not guess:
        return replace(task, guess=as_guess(task, joined, steady_clock(joined)))
    return task if guess or route or legs else following_moves(task)


def _with_collisions(
    task: Task, around: Surroundings | None, fields: Fields, parts: list[Fields], scope: Scope
) -> Task:
    for key in HOLDING:
        if "sequence" in fields and key in fields:
            raise fields[key].error(f"in a sequence, {key!r} belongs to a phase; move it there")
        if not around and (entry := next((part[key] for part in parts if key in part), None)):
            raise entry.error(
                f"{key!r} is about obstacles, and the task has none; add `obstacles` or a `scene`"
            )
    if not around:
        return task
    scenes, payloads = read_holding(around, parts, task)
    collisions, rows, costs = read_collisions(around, scenes, scope)
    task = replace(task, costs=(*costs, *task.costs), constraints=(*task.constraints, *rows))
    return replace(task, forces=(*task.forces, *payloads), shapes=tuple(around.shapes), collisions=collisions)


def _read_periodic(entry: Entry, model: Model | SystemModel) -> tuple[bool, ...] | None:
    """`true`, or `{except: [joints]}` for joints whose speed repeats while their position advances."""
    if not entry.is_map and not entry.boolean():
        return None
    names, keys = variable_names(model, "q"), {}
    if entry.is_map:
        keys = read_fields(entry, _PERIODIC, () if "advance" in entry.mapping() else ["except"])
    skipped = [item.choice(names) for item in keys["except"].items()] if "except" in keys else []
    return tuple(name not in skipped for name in names)


def read_task_plant(task: Entry, fields: dict[str, Entry], backend: str) -> Robot | System:
    if ("robot" in fields) == ("system" in fields):
        raise task.error("a task needs exactly one of the keys 'robot' and 'system'")
    entry = fields.get("robot") or fields["system"]
    if isinstance(entry.raw, Robot | System):
        return entry.raw
    return make_plant(plant_from_entry(entry) if entry.is_map else read_plant(named_file(entry)), backend)


def _parameters(entry: Entry | None, plant: Robot | System) -> list[tuple[str, Entry]]:
    items = entry.mapping() if entry else {}
    for name, item in items.items():
        if name not in plant.parameters:
            raise unknown("parameter", name, plant.parameters, item.where)
    return list(items.items())
