"""Inverse dynamics as a CasADi function."""

import casadi as ca
import numpy as np
import pinocchio as pin

from benchmarks.peers.pinocchio_model import hinge_axes


def _tidy(values: np.ndarray) -> ca.SX:
    """Exact zeros and ones in place of near ones, as symgen has, so that CasADi drops their products."""
    values = np.array(values, float)
    for exact in (-1, 0, 1):
        values[abs(values - exact) < 1e-9] = exact
    return ca.SX(ca.DM(values))


def inverse_dynamics(model: pin.Model) -> ca.Function:
    """Luh, Walker and Paul's Newton-Euler recursion, with each link's vectors in its own frame."""
    q, v, a = (ca.SX.sym(name, model.nv) for name in ("q", "v", "a"))
    still = ca.SX.zeros(3)
    omega, alpha, linear = {0: still}, {0: still}, {0: _tidy(-model.gravity.linear)}
    force, moment, joints = {0: still}, {0: still}, []

    def acceleration_at(link: int, point: ca.SX) -> ca.SX:
        w = omega[link]
        return linear[link] + ca.cross(alpha[link], point) + ca.cross(w, ca.cross(w, point))

    for k, axis in enumerate(hinge_axes(model)):
        i, parent = k + 1, model.parents[k + 1]
        pose, body = model.jointPlacements[i], model.inertias[i]
        z, offset, centre, inertia = map(_tidy, (axis, pose.translation, body.lever, body.inertia))
        along = np.outer(axis, axis)
        turn = _tidy(along) + ca.cos(q[k]) * _tidy(np.eye(3) - along) + ca.sin(q[k]) * ca.skew(z)
        rotation = _tidy(pose.rotation) @ turn
        carried = rotation.T @ omega[parent]
        omega[i] = carried + v[k] * z
        alpha[i] = rotation.T @ alpha[parent] + a[k] * z + ca.cross(carried, v[k] * z)
        linear[i] = rotation.T @ acceleration_at(parent, offset)
        force[i] = body.mass * acceleration_at(i, centre)
        moment[i] = ca.cross(centre, force[i]) + inertia @ alpha[i] + ca.cross(omega[i], inertia @ omega[i])
        joints.append((i, parent, z, rotation, offset))

    for i, parent, _, rotation, offset in reversed(joints):
        passed = rotation @ force[i]
        force[parent] = force[parent] + passed
        moment[parent] = moment[parent] + rotation @ moment[i] + ca.cross(offset, passed)
    tau = ca.vertcat(*(ca.dot(z, moment[i]) for i, _, z, _, _ in joints))
    return ca.Function("inverse_dynamics", [q, v, a], [tau], {"cse": True})
