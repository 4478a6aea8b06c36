"""Control laws: what drives a plant in a simulation."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from symgen_runtime.algebra import Array
from symgen_runtime.errors import InputError
from symgen_runtime.manifold import normalized, position_rate, quaternions
from symgen_runtime.model import Model
from symgen_runtime.result import Motion
from symgen_runtime.robot import Robot
from symgen_runtime.rotations import from_quaternion, logarithm

Reference = Callable[[Array], Motion]


def finite_array(name: str, values: ArrayLike, shapes: list[tuple[int, ...]] | None = None) -> Array:
    try:
        array = np.array(values, float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers, not {type(values).__name__}") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite")
    if shapes and array.shape not in shapes:
        raise InputError(f"{name} has the shape {array.shape}; give {' or '.join(map(str, shapes))}")
    return array


def position_error(model: Model, q: Array, wanted: Array) -> Array:
    """The way from q to `wanted`, in the coordinates of v."""
    if model.nq == model.nv:
        return wanted - q
    parts = []
    for joint in model.joints:
        here, there = (x[model.slices(joint)[0]].astype(object) for x in (q, wanted))
        if joint.nq == 1:
            parts.append(there - here)
            continue
        back = from_quaternion(here[-4:]).T
        parts.append(logarithm(back @ from_quaternion(there[-4:])))
        if joint.kind == "floating":
            parts.append(back @ (there[:3] - here[:3]))
    return np.concatenate(parts).astype(float)


class ComputedTorque:
    """Gives each actuated joint the acceleration a* + kv (v* - v) + kp (q* - q), if `robot` is exact."""

    def __init__(self, robot: Robot, kp: ArrayLike, kv: ArrayLike) -> None:
        self.robot, self.actuated = robot, list(robot.model.actuated)
        self.passive = [i for i in range(robot.nv) if i not in self.actuated]
        self.kp, self.kv = (
            finite_array("kp", kp, [(), (robot.nv,)]),
            finite_array("kv", kv, [(), (robot.nv,)]),
        )
        if (self.kp < 0).any() or (self.kv < 0).any():
            raise InputError("negative gains push the robot away; give kp and kv of 0 or more")

    def torques(self, q: Array, v: Array, wanted_q: Array, wanted_v: Array, wanted_a: Array) -> Array:
        """Of the actuated joints."""
        robot, passive = self.robot, self.passive
        a = wanted_a + self.kv * (wanted_v - v) + self.kp * position_error(robot.model, q, wanted_q)
        tau = robot.inverse_dynamics(q, v, a)
        if passive:  # they take whatever acceleration needs no torque
            M = robot.mass_matrix(q)[:, passive]
            tau = tau - M @ np.linalg.solve(M[passive], tau[passive])
        return tau[self.actuated]


def interpolated(model: Model, samples: Motion) -> Reference:
    """Joins samples by quintics, or by cubics in q and in v where there are quaternions."""
    from scipy.interpolate import BPoly, CubicHermiteSpline

    t = finite_array("the reference's t", samples.t)
    if t.ndim != 1 or len(t) < 2 or (np.diff(t) <= 0).any():
        raise InputError("a reference needs two or more samples, at increasing times")
    q, v, a = (
        finite_array(f"the reference's {name}", getattr(samples, name), [(len(t), size)])
        for name, size in (("q", model.nq), ("v", model.nv), ("a", model.nv))
    )
    if model.nq == model.nv:
        h = np.diff(t)[:, None] / 5
        left = [q[:-1], q[:-1] + h * v[:-1], q[:-1] + 2 * h * v[:-1] + 1.25 * h**2 * a[:-1]]
        right = [q[1:] - 2 * h * v[1:] + 1.25 * h**2 * a[1:], q[1:] - h * v[1:], q[1:]]
        path = BPoly(np.array(left + right), t)
        speed = path.derivative()
    else:
        q = unit_positions(model, q, "the reference")
        for at in quaternions(model):  # q and -q are one rotation, so keep to one side
            q[1:, at] *= np.cumprod(np.where((q[1:, at] * q[:-1, at]).sum(axis=1) < 0, -1, 1))[:, None]
        rates = np.array([position_rate(model, *state) for state in zip(q, v)], float)
        path, speed = CubicHermiteSpline(t, q, rates), CubicHermiteSpline(t, v, a)
    return lambda s: Motion(
        s, normalized(model, path(s)), speed(s), speed(s, 1), np.zeros((len(s), model.nv))
    )


def unit_positions(model: Model, q: Array, owner: str) -> Array:
    if not all(q[..., at].any(axis=-1).all() for at in quaternions(model)):
        raise InputError(f"{owner} has a quaternion of zeros; [0, 0, 0, 1] is no rotation")
    return normalized(model, q)
