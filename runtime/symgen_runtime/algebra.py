"""Arithmetic that runs on floats, on numpy batches and on differentiable scalars alike.

Costs, constraints and formulas are written once with these functions. The generator runs them on
graph nodes and the recursive path on dual numbers. A vector is a numpy array of dtype object.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Scalar = Any  # a float, a batch of floats, or an object with arithmetic and an `apply` method
Vector = NDArray[np.object_]  # of Scalars, with any shape

PRIMITIVES: dict[str, Callable[..., Any]] = {
    "sin": np.sin,
    "cos": np.cos,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "tanh": np.tanh,
    "atan2": np.arctan2,
    "if_negative": lambda test, then, otherwise: np.asarray(np.where(test < 0, then, otherwise))[()],
}


def apply(name: str, *arguments: Scalar) -> Scalar:
    """A primitive, handed to the first argument that knows how to differentiate it."""
    for argument in arguments:
        if hasattr(argument, "apply"):
            return argument.apply(name, arguments)
    return PRIMITIVES[name](*arguments)


def sqrt(x: Scalar) -> Scalar:
    return apply("sqrt", x)


def if_negative(test: Scalar, then: Scalar, otherwise: Scalar) -> Scalar:
    """`then` where test < 0, else `otherwise`. Both must be finite, with finite derivatives."""
    return apply("if_negative", test, then, otherwise)


def maximum(x: Scalar, y: Scalar) -> Scalar:
    return if_negative(x - y, y, x)


def minimum(x: Scalar, y: Scalar) -> Scalar:
    return if_negative(x - y, x, y)


def vector(items: Iterable[Scalar]) -> Vector:
    """A vector of scalars. `np.array` would take batches for a second axis."""
    return np.fromiter(items, dtype=object)


def matrix(rows: Iterable[Iterable[Scalar]]) -> Vector:
    return np.stack([vector(row) for row in rows])


def cross(a: Vector, b: Vector) -> Vector:
    return vector(a[i] * b[j] - a[j] * b[i] for i, j in ((1, 2), (2, 0), (0, 1)))
