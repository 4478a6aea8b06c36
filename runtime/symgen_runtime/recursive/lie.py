"""SE(3) and its algebra as matrices, on arrays and duals alike. Twists are (w, v)."""

from collections.abc import Sequence

import numpy as np

from symgen_runtime.algebra import Array, apply
from symgen_runtime.recursive.dual import Number, linear

# Structure constants: [w] = sum of w_i SO3[i], and ad_V = sum of V_i SE3[i].
SO3 = np.array([np.cross(e, np.eye(3)).T for e in np.eye(3)])
SE3 = np.array([np.kron(pattern, W) for pattern in (np.eye(2), np.eye(2, k=-1)) for W in SO3])


def transpose(A: Number) -> Number:
    return linear(lambda x: x.swapaxes(-1, -2), A)


def join(blocks: Sequence[Number], axis: int) -> Number:
    """Concatenates along a negative axis, and broadcasts along the others."""

    def concatenate(*arrays: Array) -> Array:
        after = slice(axis + 1, None) if axis < -1 else slice(0)
        head = np.broadcast_shapes(*{x.shape[:axis] for x in arrays})
        tail = np.broadcast_shapes(*{x.shape[after] for x in arrays})
        shapes = [(*head, x.shape[axis], *tail) for x in arrays]
        return np.concatenate(
            [x if x.shape == s else np.broadcast_to(x, s) for x, s in zip(arrays, shapes)], axis
        )

    return linear(concatenate, *blocks)


def block(rows: Sequence[Sequence[Number]]) -> Number:
    return join([join(row, -1) for row in rows], -2)


def entry(x: Number) -> Number:
    """A scalar as a 1 x 1 matrix."""
    return linear(lambda x: x[..., None, None], x)


def column(scalars: Sequence[Number]) -> Number:
    return join([np.zeros((0, 1)), *map(entry, scalars)], -2)


def combination(x: Number, basis: Array) -> Number:
    """The sum of x_i basis[i]."""
    n, *shape = basis.shape
    return linear(lambda x: (x.reshape(-1, n) @ basis.reshape(n, -1)).reshape(*x.shape[:-2], *shape), x)


def skew(w: Number) -> Number:
    return combination(w, SO3)


def ad(V: Number) -> Number:
    return combination(V, SE3)


def rigid(R: Number, p: Number) -> Number:
    return join([join([R, p], -1), np.eye(1, 4, 3)], -2)


def Ad_inverse(f: Number) -> Number:
    """Ad of the inverse of f: takes twists from f's parent into f. Its transpose takes wrenches back."""
    Rt = transpose(f[..., :3, :3])
    return linear(_lower_triangular, Rt, -(Rt @ skew(f[..., :3, 3:])))


def _lower_triangular(diagonal: Array, corner: Array) -> Array:
    A = np.zeros((*np.broadcast_shapes(diagonal.shape, corner.shape)[:-2], 6, 6))
    A[..., :3, :3] = A[..., 3:, 3:] = diagonal
    A[..., 3:, :3] = corner
    return A


def rotate(R: Number, X: Number) -> Number:
    """Turns both halves of twists or wrenches, without moving their reference point."""
    return join([R @ X[..., :3, :], R @ X[..., 3:, :]], -2)


def rodrigues(W: Array, angle: Number) -> Number:
    """exp(W angle), for the skew matrix W of a unit axis."""
    return np.eye(3) + apply("sin", angle) * W + (1 - apply("cos", angle)) * (W @ W)


def quaternion_rotation(q: Number) -> Number:
    """The rotation of a scalar-last quaternion of any length."""
    U = skew(q[..., :3, :])
    return np.eye(3) + 2 * (q[..., 3:, :] * U + U @ U) / (transpose(q) @ q)
