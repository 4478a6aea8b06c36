"""Poses, Jacobians and accelerations of frames, on arrays and duals alike."""

import numpy as np

from symgen_runtime.recursive.dual import Number
from symgen_runtime.recursive.lie import Ad_inverse, ad, join, rotate, skew
from symgen_runtime.recursive.tree import Tree


def frame_pose(tree: Tree, q: Number, frame: str) -> Number:
    link, T = tree.frame(frame)
    for k in reversed(tree.path(link)):
        T = tree.bodies[k].pose(q) @ T
    return T


def frame_jacobian(tree: Tree, q: Number, frame: str) -> Number:
    """The frame's velocity for each unit vector v, in world axes."""
    link, offset = tree.frame(frame)
    units = np.eye(tree.model.nv)
    T, V = np.eye(4), np.zeros((6, tree.model.nv))
    for body in (tree.bodies[k] for k in tree.path(link)):
        f = body.pose(q)
        T, V = T @ f, Ad_inverse(f) @ V + body.twist(units)
    return rotate((T @ offset)[..., :3, :3], Ad_inverse(offset) @ V)


def frame_acceleration(tree: Tree, q: Number, v: Number, a: Number, frame: str) -> Number:
    link, offset = tree.frame(frame)
    T, V, Vdot = np.eye(4), np.zeros((6, 1)), np.zeros((6, 1))
    for body in (tree.bodies[k] for k in tree.path(link)):
        f = body.pose(q)
        A = Ad_inverse(f)
        T, V = T @ f, A @ V + body.twist(v)
        Vdot = body.twist(a) + A @ Vdot + ad(V) @ body.twist(v)
    A = Ad_inverse(offset)
    V, Vdot = A @ V, A @ Vdot
    # The origin's ordinary acceleration exceeds the rate of its body velocity by w x v.
    ordinary = Vdot[..., 3:, :] + skew(V[..., :3, :]) @ V[..., 3:, :]
    return rotate((T @ offset)[..., :3, :3], join([Vdot[..., :3, :], ordinary], -2))
