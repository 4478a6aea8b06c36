"""How velocities move positions. Only ball and floating joints make this more than q' = v."""

import numpy as np

from symgen_runtime.algebra import Array, Vector, vector
from symgen_runtime.model import Model
from symgen_runtime.rotations import from_quaternion, quaternion_rate


def position_rate(model: Model, q: Vector, v: Vector) -> Vector:
    rates = []
    for joint in model.joints:
        at, moving = model.slices(joint)
        position, twist = q[at], v[moving]
        if joint.kind == "floating":
            rates += list(from_quaternion(position[3:]) @ twist[3:])
        rates += list(twist if joint.nv == 1 else quaternion_rate(position[-4:], twist[:3]))
    return vector(rates)


def quaternions(model: Model) -> list[slice]:
    """Their places in q."""
    ends = (model.slices(joint)[0].stop for joint in model.joints if joint.nq > 1)
    return [slice(end - 4, end) for end in ends]


def normalized(model: Model, q: Array) -> Array:
    """Positions, or states that start with them, with unit quaternions."""
    q = q.copy()
    for at in quaternions(model):
        q[..., at] /= np.linalg.norm(q[..., at], axis=-1, keepdims=True)
    return q


def moved(model: Model, q: Array, step: Array) -> Array:
    """q after a small step in the space of velocities."""
    return normalized(model, q + position_rate(model, q.astype(object), step.astype(object)).astype(float))


def home(model: Model) -> Array:
    """Each joint's home, within its limits; with loops, the assembly nearest to those."""
    if model.assembly:
        return np.array(model.assembly)
    q = np.zeros(model.nq)
    for joint in model.joints:
        q[model.slices(joint)[0].stop - 1] = (
            np.clip(joint.home, joint.limits.lower, joint.limits.upper) if joint.nq == 1 else 1
        )
    return q
