"""A task's `primitives`, which stand for a `sequence`, its ends and its guess."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from symgen.formats.task.phases import MOTION
from symgen.formats.task.recording import Record
from symgen.formats.task.scope import Scope
from symgen.formats.task.settings import RESOLUTION, loaded_guess
from symgen.formats.task.tracking import SAMPLES, TRACK, motion_record, recorded
from symgen.formats.task.waypoints import read_waypoint
from symgen.formats.text.entry import Entry
from symgen.formats.text.keys import BOOLEAN, NUMBER, PATH, Fields, Key, by_name, list_of
from symgen.formats.text.values import VALUES, per_name, read_range
from symgen_runtime.algebra import Array
from symgen_runtime.dynamics.motion import Motion
from symgen_runtime.dynamics.robot import Robot
from symgen_runtime.dynamics.system import System
from symgen_runtime.model.manifold import home
from symgen_runtime.model.records import Model
from symgen_runtime.planning.primitives import Primitive, joined
from symgen_runtime.problem.path import Piecewise, one_after_another
from symgen_runtime.problem.solution import Solution
from symgen_runtime.terms.base import Span
from symgen_runtime.terms.unknowns import Range

_OWN = {
    "motion": Key(PATH, "A saved result, a motion library or a recording's CSV file.", required=True),
    "for": Key(by_name(NUMBER), "The task values that a library predicts the motion for."),
    "ignore": TRACK["ignore"],
    "clip": Key(list_of(NUMBER, 2), "The part to play, in the motion's own seconds (all of it)."),
    "reverse": Key(BOOLEAN, "Play it backwards."),
    "scale": Key(VALUES, "The factor on each joint's travel from the first posture (1)."),
    "shift": Key(BOOLEAN, "Move it to start where the motion before it ends."),
    "warp": Key(list_of(list_of(NUMBER, 2)), "Pairs of a fraction of the duration and of the motion."),
    "blend": Key(NUMBER, "The seconds in which it takes over from the motion before (a third of it)."),
    "follow": Key(VALUES, "The weights of the joints' position errors from it (0)."),
}
PRIMITIVE = {**MOTION, **RESOLUTION, **_OWN}

_RULED_OUT = ("sequence", "duration", "path", "gait", "contacts", "stance")
_BLEND = 1 / 3  # of the duration: gentle, and most of the primitive is left as it was
_BRIEFEST = 1e-6  # of the whole, for a clip, a blend or a part of a warp; less is lost in round-off
_LARGEST_SCALE = 1e6


def read_primitives(
    task: Fields, items: Sequence[Fields], robot: Robot | System, is_periodic: bool
) -> tuple[Piecewise, Fields]:
    """The joined motion, and the task's fields with those that it implies."""
    entry = task["primitives"]
    if not isinstance(robot, Robot) or robot.nq != robot.nv:
        cause = "primitives are for a robot with no ball or floating joint"
        raise entry.error(f"{cause}; write a `sequence`, and give a result as its `guess`")
    for key in (key for key in _RULED_OUT if key in task):
        fix = "move it into one" if key == "duration" else "remove one of the two"
        raise task[key].error(f"`primitives` give the phases, so the task cannot have {key!r}; {fix}")

    model, scope = robot.model, Scope(robot.model, (Range(1.0, 1.0, 1.0),), Span(0, 1))
    primitives = [_read_primitive(item, robot) for item in items]
    start = read_waypoint(task.get("start"), robot, scope, 0, at_rest=not is_periodic)[0]
    q = np.where(np.isnan(start.posture) & np.isnan(primitives[0].q[0]), home(model), start.posture)
    parts = joined(primitives, q, start.v if "start" in task or is_periodic else np.zeros(model.nv))

    def posture(part: Piecewise, end: int, joints: Sequence[int]) -> Entry:
        q = part(part.breaks[[end]])[0, 0].tolist()
        return Entry({"q": {model.position_names[i]: q[i] for i in joints}}, entry.where, "a primitive's end")

    # Passive joints go where the motors take them, until the end.
    own = model.freedoms if model.loops else range(model.nv)
    phases = [_phase(*each) for each in zip(items, primitives, parts)]
    for phase, part in zip(phases[:-1], parts):
        phase.setdefault("goal", posture(part, -1, own if model.loops else model.actuated))
    if "goal" not in task and not is_periodic:
        phases[-1].setdefault("goal", posture(parts[-1], -1, own))
    sequence = [replace(item, raw=phase) for item, phase in zip(entry.items(), phases)]
    implied = {"start": posture(parts[0], 0, own), "sequence": replace(entry, raw=sequence)}
    return one_after_another(parts), implied | task


def _phase(item: Fields, primitive: Primitive, part: Piecewise) -> Fields:
    """The keys that any phase has, with `follow` as a tracking cost."""
    phase, where = {key: x for key, x in item.items() if key not in _OWN}, item["motion"].where
    duration: object = primitive.duration
    if "duration" in item and (seconds := read_range(item["duration"], primitive.duration, True)).is_free:
        given = item["duration"].mapping() if item["duration"].is_map else {}
        duration = {"guess": seconds.guess} | given
    phase["duration"] = Entry(duration, item.get("duration", item["motion"]).where, "'duration'")
    if "follow" in item:
        t = np.linspace(0, primitive.duration, max(SAMPLES, len(primitive.t)))
        q, v, a = part(t, 3)
        track = {"motion": Motion(t, q, v, a, np.zeros_like(a)), "q": item["follow"], "stretch": True}
        costs = item.get("minimize", Entry([], where))
        phase["minimize"] = Entry([*(costs.items() if costs.is_list else [costs]), {"track": track}], where)
    return phase


def loaded_motion(item: Fields, model: Model) -> Entry:
    """With what its file holds in the place of its path. A sweep does this once."""
    from symgen.formats.sweeps.library import MotionLibrary

    entry = item["motion"]
    if isinstance(entry.raw, Solution | Motion | MotionLibrary | Record):
        return entry
    if entry.existing_path().suffix.lower() == ".npz":
        return loaded_guess(entry)
    if entry.path().suffix.lower() in (".yaml", ".yml"):
        raise entry.error(
            "a primitive is a motion, not a task; solve it with `--out FILE.npz`, and name that"
        )
    return replace(entry, raw=recorded(item, model))


def _record(item: Fields, robot: Robot) -> Record:
    from symgen.formats.sweeps.library import MotionLibrary

    entry = loaded_motion(item, robot.model)
    if "ignore" in item and not isinstance(entry.raw, Record):
        raise item["ignore"].error("'ignore' is for the columns of a CSV file; remove it")
    if not isinstance(library := entry.raw, MotionLibrary):
        if "for" in item:
            raise item["for"].error("'for' goes with a motion library; remove it")
        return entry.raw if isinstance(entry.raw, Record) else motion_record(entry, entry.raw, robot)
    if library.columns.get("q") != robot.position_names:
        raise entry.error(f"the library moves {', '.join(library.joint_names)}; give one for {robot.name!r}")
    if "for" not in item:
        raise entry.error(f"the library predicts from {', '.join(library.paths)}; give each under `for`")
    values = item["for"].fields((), library.paths)
    motion = library.predict({path: value.number() for path, value in values.items()})
    assert isinstance(motion, Motion)
    return motion_record(entry, motion, robot)


def _read_primitive(item: Fields, robot: Robot) -> Primitive:
    record, names = _record(item, robot), robot.position_names
    q = np.column_stack([record.columns.get(("q", name), np.full(len(record.t), np.nan)) for name in names])
    if np.isnan(q).all():
        raise item["motion"].error("the recording has no joint's position; add a column for one")
    first, last = _clip(item["clip"], float(record.t[-1])) if "clip" in item else (0.0, float(record.t[-1]))
    duration = read_range(item["duration"], last - first, True).guess if "duration" in item else last - first
    is_reversed, is_shifted = (key in item and item[key].boolean() for key in ("reverse", "shift"))
    scale = per_name(item["scale"], names, 1.0) if "scale" in item else np.ones(len(names))
    if not (abs(scale) <= _LARGEST_SCALE).all():
        raise item["scale"].expected(f"a factor of at most {_LARGEST_SCALE:g}, or a list or a map of them")
    blend = item["blend"].number() if "blend" in item else _BLEND * duration
    if not _BRIEFEST * duration <= blend <= duration:
        raise item["blend"].expected(f"a time above 0, and at most the primitive's {duration:.7g} s")
    blend = duration if math.isclose(blend, duration, rel_tol=_BRIEFEST) else blend
    clip = (last, first) if is_reversed else (first, last)
    return Primitive(record.t, q, clip, _warp(item.get("warp")), duration, scale, is_shifted, blend)


def _clip(entry: Entry, length: float) -> tuple[float, float]:
    first, last = entry.numbers(2)
    if last - first < _BRIEFEST * length:
        raise entry.error("'clip' must end after it starts; to play it backwards, add `reverse: true`")
    if first < 0 or last > length * (1 + _BRIEFEST):
        raise entry.error(f"the motion lasts from 0 to {length:.7g} s; clip it within that")
    return first, last


def _warp(entry: Entry | None) -> Array:
    pairs = [(0.0, 0.0)]
    for item in entry.items() if entry else ():
        time, progress = (x.number(0, 1) for x in item.sized(2))
        if (time, progress) in ((0, 0), (1, 1)):  # which go without saying
            continue
        if not pairs[-1][0] + _BRIEFEST <= time <= 1 - _BRIEFEST or progress < pairs[-1][1]:
            cause = "a warp's times must rise between 0 and 1, and the motion may pause but not go back"
            raise item.error(f"{cause}; put the pairs in order, as in [[0.3, 0.5], [0.6, 0.8]]")
        pairs.append((time, progress))
    return np.array([*pairs, (1.0, 1.0)])
