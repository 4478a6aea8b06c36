"""Refuses forward dynamics for a robot that can move without moving any mass."""

from collections import deque
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from symgen_runtime.algebra import Array
from symgen_runtime.errors import InputError
from symgen_runtime.model.records import WORLD, Model

if TYPE_CHECKING:
    from symgen_runtime.recursive.tree import Tree

_NO_INERTIA = 1e-14  # an inertia this small, beside the terms that were summed to get it, is zero
_SOLID = 1e-7  # of the largest mass or inertia, in SI units: it passes that test at any robot's size

_passed: deque[tuple[str, tuple[float, ...]]] = deque(maxlen=8)  # a check takes as long as a small solve


def require_inertia(model: Model, parameters: Sequence[float] | None = None) -> None:
    """Raises if the mass matrix is singular wherever the robot is. Parameters default to the model's."""
    values = tuple(map(float, model.parameter_values if parameters is None else parameters))
    if model.nv and (key := (model.identity, values)) not in _passed:
        if not _is_solid(model):
            _check(model, values)
        _passed.append(key)


def _is_solid(model: Model) -> bool:
    """Whether each joint's own link has mass and inertia to spare, as in most vendors' files."""
    if model.parameter_names:
        return False
    masses, inertias = (
        np.array([getattr(link, x) for link in model.links], float) for x in ("mass", "inertia")
    )
    sizes = np.column_stack([masses, np.linalg.eigvalsh(inertias)])
    is_moving = [link.joint.nv > 0 for link in model.links]
    return bool(sizes.min() >= 0 and sizes[is_moving].min() > _SOLID * sizes.max())


def _check(model: Model, parameters: tuple[float, ...]) -> None:
    from symgen_runtime.recursive.dynamics import mass_matrix  # which most solves need not load
    from symgen_runtime.recursive.tree import Tree

    q = np.cos(np.arange(1, 3 * model.nq + 1) ** 2).reshape(3, -1, 1)  # as good as random, with no import
    with np.errstate(all="ignore"):
        tree = Tree(model, list(np.array(parameters)))
        scale = _scales(tree, q)
        M = mass_matrix(tree, q) / scale[:, None] / scale
    if not np.isfinite(M).all():
        message = "the mass matrix is not finite; check the formulas for masses, inertias and offsets"
        raise InputError(message, model.where)
    inertias, motions = np.linalg.eigh(np.broadcast_to(M, (len(q), model.nv, model.nv)))
    null = abs(inertias) < _NO_INERTIA
    if not null.any(axis=1).all():
        return

    shares = np.linalg.norm(motions[0][:, null[0]], axis=1)
    joints = [joint for joint in model.joints if shares[model.slices(joint)[1]].max() > 1e-4]
    where = joints[0].where or model.where
    names = ", ".join(
        repr(joint.name) + (f" ({joint.where})" if joint.where not in (None, where) else "")
        for joint in joints
    )
    subject = (
        f"joint {names} can move" if len(joints) == 1 else f"joints {names} can move, alone or together,"
    )
    raise InputError(
        f"{subject} without moving any mass or inertia, so the mass matrix is singular and forward dynamics "
        "has no answer; give the links that follow a mass and an inertia, add armature, or lock the joint",
        where,
    )


def _scales(tree: "Tree", q: Array) -> Array:
    """The square root of a bound on each coordinate's inertia, in which nothing can cancel."""
    mass = [abs(body.J[5, 5]) for body in tree.bodies]
    moment = [abs(np.diag(body.J)[:3]).sum() for body in tree.bodies]
    bound = np.zeros(tree.model.nv)
    for k, body in reversed(list(enumerate(tree.bodies))):
        own = np.repeat([moment[k], mass[k]], 3) @ body.S**2 + (abs(body.law.armature[0]) if body.law else 0)
        bound[body.velocities] += body.ratio**2 * own
        if body.parent != WORLD:
            reach = np.linalg.norm(body.pose(q)[..., :3, 3], axis=-1).max()
            mass[body.parent] += mass[k]
            moment[body.parent] += (np.sqrt(moment[k]) + np.sqrt(2 * mass[k]) * reach) ** 2
    return np.sqrt(np.where(bound > 0, bound, 1.0))
