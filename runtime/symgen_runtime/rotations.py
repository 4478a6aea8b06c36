"""Rotations on the algebra's scalars. Quaternions are scalar last."""

from symgen_runtime.algebra import Scalar, Vector, apply, cross, matrix, vector


def about_axis(axis: int, cosine: Scalar, sine: Scalar) -> Vector:
    """The rotation about x, y or z."""
    R = matrix([[float(i == j) for j in range(3)] for i in range(3)])
    i, j = (axis + 1) % 3, (axis + 2) % 3
    R[i, i], R[i, j], R[j, i], R[j, j] = cosine, -sine, sine, cosine
    return R


def from_rpy(rpy: Vector) -> Vector:
    X, Y, Z = (about_axis(k, apply("cos", angle), apply("sin", angle)) for k, angle in enumerate(rpy))
    return Z @ Y @ X


def from_quaternion(quaternion: Vector) -> Vector:
    """Any length but zero will do: the result is that of the unit quaternion."""
    x, y, z, w = quaternion
    X, Y, Z = quaternion[:3] * (2.0 / (quaternion @ quaternion))
    return matrix(
        [
            [1 - (y * Y + z * Z), x * Y - w * Z, x * Z + w * Y],
            [x * Y + w * Z, 1 - (x * X + z * Z), y * Z - w * X],
            [x * Z - w * Y, y * Z + w * X, 1 - (x * X + y * Y)],
        ]
    )


def quaternion_rate(quaternion: Vector, spin: Vector) -> Vector:
    """The rate of a quaternion whose frame turns at `spin`, given in that frame."""
    part, half = quaternion[:3], spin * 0.5
    return vector([*(half * quaternion[3] + cross(part, half)), -(part @ half)])
