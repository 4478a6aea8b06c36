"""Reads a robot file, a URDF, a xacro or an MJCF into a model. Rarer readers load when they are needed."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from symgen.formats.robot import coupling, free_joints, review
from symgen.formats.robot.draft import Draft
from symgen.formats.robot.free_joints import Lock
from symgen.formats.robot.links import (
    FRAME,
    JOINT_CHANGES,
    MATRIX,
    PLACED_LINK,
    read_frames,
    read_joint,
    read_links,
    read_triple,
)
from symgen.formats.robot.loops import LOOP, close_loops, read_loops
from symgen.formats.robot.shapes import SHAPES, read_shapes
from symgen.formats.robot.system import HEADER, is_system, system_from_entry
from symgen.formats.robot.urdf import xacro
from symgen.formats.robot.urdf.collisions import UrdfGeometry
from symgen.formats.robot.urdf.loops import is_side_file
from symgen.formats.robot.urdf.reader import read_urdf
from symgen.formats.text.decoding import beside, read_text
from symgen.formats.text.document import Entry, check_format, parse_yaml
from symgen.formats.text.keys import (
    BOOLEAN,
    NAME,
    PATH,
    TRIPLE,
    Fields,
    Key,
    by_name,
    choice,
    deferred,
    either,
    list_of,
    read_fields,
    read_values,
    record,
)
from symgen.formats.text.names import read_parameters
from symgen.formats.text.packages import named_file
from symgen.formats.text.values import JOINT_VALUE
from symgen.formats.text.xml_tree import Element, parse_xml
from symgen.inputs import Memory
from symgen_runtime.errors import unknown
from symgen_runtime.model.records import Model, Source
from symgen_runtime.model.system import SystemModel

T = TypeVar("T")

SOURCES = {
    "urdf": Key(PATH, "A URDF or a xacro to start from: a path from this file, or package://."),
    "mjcf": Key(PATH, "A MuJoCo model to start from."),
    "dh": Key(deferred("robot.dh", "DH"), "A Denavit-Hartenberg table."),
    "screws": Key(
        list_of(deferred("robot.screws", "SCREW")), "Links, with their joints as space-frame screws."
    ),
}
ROBOT = HEADER | {
    "gravity": Key(TRIPLE, "In the world's axes ([0, 0, -9.81])."),
    "links": Key(list_of(record(PLACED_LINK)), "Links, each with its joint."),
    **SOURCES,
    "arguments": Key(by_name(NAME), "The values of a xacro's arguments."),
    "srdf": Key(PATH, "MoveIt's SRDF, for its named postures and its disabled collision pairs."),
    "joint_limits": Key(
        deferred("robot.moveit.joint_limits", "JOINT_LIMITS"),
        "MoveIt's joint_limits.yaml, which changes the joints' limits.",
    ),
    "home_pose": Key(
        either(MATRIX, deferred("robot.screws", "HOME_POSE")), "With `screws`, the tool's pose at q = 0."
    ),
    "frames": Key(by_name(record(FRAME)), "Named frames, such as a tool."),
    "shapes": Key(SHAPES, "Named shapes that tasks keep clear of obstacles."),
    "thrusters": Key(
        by_name(deferred("robot.thrusters", "THRUSTER")), "Named thrusters and rotors, which are controls."
    ),
    "loops": Key(list_of(record(LOOP)), "Closed kinematic loops."),
    "independent": Key(list_of(NAME), "With loops, the joints whose positions give the others'."),
    "joints": Key(by_name(record(JOINT_CHANGES)), "Changes to joints, by name."),
    "lock": Key(by_name(JOINT_VALUE), "Joints to hold still, with their positions."),
    "friction": Key(BOOLEAN, "false leaves out all joint damping and dry friction."),
    "base": Key(choice(("fixed", "floating")), "Whether the root is free to move."),
}


_ROBOTS_KEPT = 8  # a program works with a few at a time, and each keeps its files' bytes
_robots, _plants = Memory[Model](_ROBOTS_KEPT), Memory[Model | SystemModel](_ROBOTS_KEPT)


def read_robot(path: str | os.PathLike[str], friction: bool = True) -> Model:
    """`friction=False` leaves out joint damping and dry friction."""
    return _read_file(path, friction, robot_from_entry, _robots)


def read_plant(path: str | os.PathLike[str], friction: bool = True) -> Model | SystemModel:
    """A robot file of any kind, or a system file."""
    return _read_file(path, friction, plant_from_entry, _plants)


def _read_file(
    path: str | os.PathLike[str],
    friction: bool,
    from_entry: Callable[[Entry, bool], T],
    memory: Memory[Model | T],
) -> Model | T:
    file, text = os.fspath(path), read_text(path)

    def read() -> Model | T:
        if Path(file).suffix.lower() in (".urdf", ".xacro", ".xml", ".mjcf") or text.lstrip().startswith("<"):
            return _finish(_read_xml(text, file), {}, friction)
        return from_entry(parse_yaml(text, file), friction)

    return memory.recall((file, os.path.abspath(file), text, bool(friction)), read)


def plant_from_entry(entry: Entry, friction: bool = True) -> Model | SystemModel:
    return system_from_entry(entry) if is_system(entry) else robot_from_entry(entry, friction)


def robot_from_entry(entry: Entry, friction: bool = True) -> Model:
    """The robot that a YAML document, or the same data in Python, describes."""
    if is_side_file(entry):
        path = Path(entry.where.file)
        if (urdf := next(iter(beside(path, ".urdf")), None)) is None:
            raise entry.error(
                f"'closed_loop' belongs in a URDF's side file; put {path.stem}.urdf beside this one"
            )
        return _finish(_read_xml(read_text(urdf), str(urdf)), {}, friction)
    fields = _read_fields(entry)
    parameters = read_parameters(fields["parameters"]) if "parameters" in fields else {}
    draft = _read_tree(entry, fields, parameters)
    if "name" in fields:
        draft.name = fields["name"].text()
    if "gravity" in fields:
        draft.gravity = read_triple(fields["gravity"], parameters)
    if "frames" in fields:
        read_frames(fields["frames"], draft)
    options = read_values(fields, ROBOT)
    if not options.get("friction", True):
        draft.remove_friction()
    if options.get("base") == "floating":
        free_joints.float_base(draft, fields["base"].where)
    srdf = _read_moveit(fields, draft)
    changes, whole = fields["joints"].mapping() if "joints" in fields else {}, draft.joints()
    _override({name: item for name, item in changes.items() if name in whole}, draft)
    free_joints.expand_planar(draft)
    _override({name: item for name, item in changes.items() if name not in whole}, draft)
    draft.loops += read_loops(fields["loops"]) if "loops" in fields else []
    locks = _read_locks(fields["lock"], draft) if "lock" in fields else {}
    model = _finish(draft, locks, friction, fields.get("independent"))
    if srdf:
        from symgen.formats.robot.moveit.srdf import with_srdf

        model = with_srdf(model, srdf)
    if "thrusters" in fields:
        from symgen.formats.robot.thrusters import with_thrusters

        model = with_thrusters(fields["thrusters"], model)
    return (
        replace(model, shapes=tuple(read_shapes(fields["shapes"], model, True)))
        if "shapes" in fields
        else model
    )


def _read_moveit(fields: Fields, draft: Draft) -> Element | None:
    """Applies what MoveIt's files say of the joints, and returns the SRDF for the rest."""
    if "joint_limits" in fields:
        from symgen.formats.robot.moveit.joint_limits import apply_joint_limits

        apply_joint_limits(fields["joint_limits"], draft)
    if "srdf" not in fields:
        return None
    from symgen.formats.robot.moveit.srdf import apply_home, parse_srdf

    arguments = xacro.read_arguments(fields["arguments"]) if "arguments" in fields else {}
    srdf = parse_srdf(named_file(fields["srdf"]), arguments, draft.unused_arguments)
    apply_home(srdf, draft)
    return srdf


def _read_xml(text: str, file: str, arguments: Entry | None = None) -> Draft:
    root = parse_xml(text, file)
    if root.tag == "mujoco":
        if arguments is not None:
            raise arguments.error("an MJCF takes no 'arguments'; remove them")
        from symgen.formats.robot.mjcf.compiler import compile_mjcf

        compiled = compile_mjcf(root, text)
        from symgen.formats.robot.mjcf.reader import read_mjcf

        return read_mjcf(compiled, root, root.attributes.get("model", "").strip() or Path(file).stem)
    if root.tag != "robot":
        raise root.error(
            f"a URDF starts with <robot> and an MJCF with <mujoco>, not <{root.tag}>; convert it"
        )
    source, unused = Source(os.path.abspath(file)), set[str]()
    if arguments is not None or xacro.uses_xacro(root):
        given = {} if arguments is None else xacro.read_arguments(arguments)
        unused = set(given)
        root, source = xacro.expand(file, given, unused), Source(source.file, tuple(given.items()))
    return replace(
        read_urdf(root), source=source, geometry=UrdfGeometry.of(root, source.file), unused_arguments=unused
    )


def _read_fields(entry: Entry) -> Fields:
    fields = entry.mapping()
    check_format(fields)
    for key, kind in ("states", "system"), ("robot", "task"), ("system", "task"):
        if key in fields:
            raise fields[key].error(f"this looks like a {kind} file, as it has {key!r}; give a robot file")
    fields = read_fields(entry, ROBOT)
    if len(sources := [key for key in SOURCES if key in fields]) > 1:
        raise fields[sources[1]].error(f"both {sources[0]!r} and {sources[1]!r} are given; keep one")
    if "arguments" in fields and "urdf" not in fields:
        raise fields["arguments"].error("'arguments' goes with a xacro under 'urdf'; use 'parameters'")
    if "home_pose" in fields and "screws" not in fields:
        raise fields["home_pose"].error("'home_pose' goes with 'screws'; use 'frames' to name a tool")
    return fields


def _read_tree(entry: Entry, fields: Fields, parameters: dict[str, float]) -> Draft:
    above: str | None = "world"
    draft = Draft(Path(entry.where.file).stem if entry.where.line else "robot", entry.where)
    for key in fields.keys() & {"urdf", "mjcf"}:
        path = named_file(fields[key])
        draft, above = _read_xml(read_text(path), str(path), fields.get("arguments")), None
    draft.where, draft.parameters = entry.where, parameters
    if "dh" in fields:
        from symgen.formats.robot.dh import read_dh

        above = read_dh(fields["dh"], draft)
    if "screws" in fields:
        from symgen.formats.robot.screws import read_screws

        above = read_screws(fields["screws"], fields.get("home_pose"), draft)
    if "links" in fields:
        read_links(fields["links"], draft, above)
    if not draft.parts:
        raise entry.error("the robot has no links; give 'links', 'urdf', 'mjcf', 'dh' or 'screws'")
    return draft


def _override(changes: Fields, draft: Draft) -> None:
    parts = draft.joints()
    for name, item in changes.items():
        if name not in parts:
            raise unknown("joint", name, parts, item.where)
        fields = read_fields(item, JOINT_CHANGES)
        link = parts[name].link
        joint = read_joint(replace(link.joint, where=item.where), fields, draft.parameters)
        if joint.nv == 1 and link.joint.nv != 1 and "axis" not in fields:
            raise item.error(f"the joint {name!r} was {link.joint.kind}, so it has no 'axis'; add one")
        parts[name].link = replace(link, joint=joint)
        settled = list(fields["limits"].mapping()) if "limits" in fields else []
        settled += ["position"] if "type" in fields and fields["type"].text() == "continuous" else []
        draft.missing_limits[name] = [k for k in draft.missing_limits.get(name, []) if k not in settled]


def _read_locks(entry: Entry, draft: Draft) -> dict[str, Lock]:
    moving = {name: part.link.joint for name, part in draft.joints().items() if part.link.joint.nv}
    if entry.is_list:
        raise entry.expected("a map from joints to positions, such as {finger: 0}")
    locks: dict[str, Lock] = {}
    for name, item in entry.mapping().items():
        if not (locked := free_joints.read_lock(name, item, moving)):
            raise unknown("moving joint", name, moving, item.where)
        locks |= locked
    return locks


def _finish(draft: Draft, locks: dict[str, Lock], friction: bool, independent: Entry | None = None) -> Model:
    unused = sorted(draft.unused_arguments)
    review.warn("these xacro arguments are never used; check their spelling", unused, draft.where)
    free_joints.expand_planar(draft)
    free_joints.validate(draft)
    coupling.resolve(draft, locks)
    if not friction:
        draft.remove_friction()
    model = draft.model()
    review.validate(model)
    by_kinds: dict[str, list[str]] = {}
    for joint in (link.joint for link in model.links):
        if joint.nv and (kinds := draft.missing_limits.get(joint.name)):
            by_kinds.setdefault("/".join(kinds), []).append(joint.name)
    if by_kinds:
        listed = "; ".join(f"no {kinds} limit on {', '.join(names)}" for kinds, names in by_kinds.items())
        review.warn("limits that are absent, zero, negative or reversed do not apply", [listed], model.where)
    return close_loops(model, draft, independent)
