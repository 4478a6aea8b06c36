"""Joint positions in a task, where quaternions need care."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from symgen.formats.text.entry import DECIMAL, Entry
from symgen.formats.text.values import per_name
from symgen_runtime.algebra import Array
from symgen_runtime.errors import unknown
from symgen_runtime.model.manifold import home
from symgen_runtime.model.records import Model
from symgen_runtime.model.system import SystemModel
from symgen_runtime.terms.joints import variable_names


def read_joint_values(
    entry: Entry,
    model: Model | SystemModel,
    variable: str,
    default: float | Array = math.nan,
    listed: Sequence[int] | None = None,
) -> Array:
    """As `per_name`, but a robot's positions may be named postures, and have whole, unit quaternions."""
    names = variable_names(model, variable)
    if variable != "q" or not isinstance(model, Model):
        return per_name(entry, names, default, listed=listed)
    if (named := named_positions(entry, model)) is not None:
        return np.where(np.isnan(named), default, named)
    values = per_name(entry, names, default, listed=listed)
    if model.nq == model.nv:
        return values
    if entry.is_scalar and np.isfinite(values).any():
        raise entry.error("one number cannot stand for a quaternion; write `home`, a list or a map")
    return unit_quaternions(entry, names, values)


def named_positions(entry: Entry, model: Model) -> Array | None:
    """The q of a posture's name, or of a list of names, with NaN where they say nothing. None for numbers."""
    items = entry.items() if entry.is_list and not isinstance(entry.raw, np.ndarray) else [entry]
    names = {"home", *(posture.name for posture in model.postures)}
    expects_name = len(names) > 1 or not entry.is_list
    if not any(_is_name(item, names, expects_name) for item in items):
        return None
    postures = {"home": dict(zip(model.position_names, home(model)))}
    for posture in model.postures:
        postures[posture.name] = postures.get(posture.name, {}) | dict(posture.positions)
    positions: dict[str, float] = {}
    for item in items:
        if not item.is_scalar or item.text() not in postures:
            raise unknown("posture", item.plain(), postures, item.where)
        positions |= postures[item.text()]
    return np.array([positions.get(name, np.nan) for name in model.position_names])


def _is_name(entry: Entry, postures: Collection[str], expects_name: bool) -> bool:
    """Whether it is a posture's name, or is taken for a misspelt one."""
    if not isinstance(entry.raw, str) or entry.is_null or not entry.raw.strip():
        return False
    if DECIMAL.fullmatch(entry.raw) or entry.raw in ("free", "ik", "pi"):
        return False
    return entry.text() in postures or (expects_name and entry.raw.isidentifier())


def unit_quaternions(entry: Entry, names: Sequence[str], values: Array) -> Array:
    values = values.copy()
    for end in (i + 1 for i, name in enumerate(names) if name.endswith(".qw")):
        joint, quaternion = names[end - 1][:-3], values[end - 4 : end]
        if np.isnan(quaternion).all():
            continue
        if np.isnan(quaternion).any():
            raise entry.error(f"the quaternion of {joint!r} is incomplete; give all four entries, or none")
        if not quaternion.any():
            raise entry.error(f"the quaternion of {joint!r} is zero; the identity is [0, 0, 0, 1]")
        quaternion /= math.hypot(*quaternion)
    return values
