"""How velocities move positions. Only ball and floating joints make this more than q' = v."""

from symgen_runtime.algebra import Vector, vector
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
