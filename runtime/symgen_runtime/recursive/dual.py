"""Dual numbers over numpy arrays. Nesting them gives derivatives of any order."""

import itertools
import operator
from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any

import numpy as np

from symgen_runtime import algebra

Number = Any  # a float, an array of floats, or a Dual
_Operator = Callable[[Number, Number], Number]

new_level = itertools.count(1).__next__


def _operators(rule: _Operator) -> tuple[_Operator, _Operator]:
    """A method and its reflection. An object array holds scalars, so the rule goes to each of them."""

    @wraps(rule)
    def method(x: Number, y: Number) -> Number:
        if isinstance(x, np.ndarray) and x.dtype == object:
            return algebra.vector(getattr(operator, rule.__name__[1:])(e, y) for e in x.flat).reshape(x.shape)
        if isinstance(y, np.ndarray) and y.dtype == object:
            return algebra.vector(getattr(operator, rule.__name__[1:])(x, e) for e in y.flat).reshape(y.shape)
        return rule(x, y)

    return method, lambda y, x: method(x, y)


def _add(x: Number, y: Number) -> Number:
    level, (a, da), (b, db) = _split_all(x, y)
    return _dual(level, a + b, _sum(da, db))


def _sub(x: Number, y: Number) -> Number:
    level, (a, da), (b, db) = _split_all(x, y)
    return _dual(level, a - b, da if db is None else -db if da is None else da - db)


def _mul(x: Number, y: Number) -> Number:
    level, (a, da), (b, db) = _split_all(x, y)
    return Dual(level, a * b, _sum(_scaled(da, b), _scaled(db, a)))


def _matmul(x: Number, y: Number) -> Number:
    level, (a, da), (b, db) = _split_all(x, y)
    return Dual(level, a @ b, _sum(None if da is None else da @ b, None if db is None else a @ db))


def _truediv(x: Number, y: Number) -> Number:
    level, (a, da), (b, db) = _split_all(x, y)
    ratio = a / b
    return _dual(level, ratio, _sum(da, None if db is None else db * -ratio) / b)


class Dual:
    """value + tangent e, where e is the infinitesimal of one level and e e = 0.

    Both parts are arrays, or Duals of lower levels. The tangent may have extra leading axes, one
    for each set of directions; so matrices take the last two axes, and indices start with `...`.
    """

    __slots__ = ("level", "tangent", "value")
    __array_priority__ = 1000  # makes numpy's operators defer to ours

    def __init__(self, level: int, value: Number, tangent: Number) -> None:
        self.level, self.value, self.tangent = level, value, tangent

    __add__, __radd__ = _operators(_add)
    __sub__, __rsub__ = _operators(_sub)
    __mul__, __rmul__ = _operators(_mul)
    __matmul__, __rmatmul__ = _operators(_matmul)
    __truediv__, __rtruediv__ = _operators(_truediv)

    def __neg__(self) -> "Dual":
        return Dual(self.level, -self.value, -self.tangent)

    def __pow__(self, n: float) -> Number:
        return Dual(self.level, self.value**n, self.tangent * (n * self.value ** (n - 1))) if n else 1.0

    def __getitem__(self, index: Any) -> "Dual":
        return linear(lambda x: x[index], self)

    def apply(self, name: str, arguments: Sequence[Number]) -> Number:
        """One of `algebra.PRIMITIVES`."""
        f = algebra.apply
        if name == "if_negative":
            test = plain(arguments[0]) < 0
            return linear(lambda then, otherwise: np.where(test, then, otherwise), *arguments[1:])
        if name == "atan2":
            level, (y, dy), (x, dx) = _split_all(*arguments)
            return Dual(level, f(name, y, x), _sum(_scaled(dy, x), _scaled(dx, -y)) / (x * x + y * y))
        y = f(name, self.value)
        return Dual(self.level, y, self.tangent * _SLOPES[name](self.value, y))


_SLOPES: dict[str, _Operator] = {  # given the argument x and the result y
    "sin": lambda x, y: algebra.apply("cos", x),
    "cos": lambda x, y: -algebra.apply("sin", x),
    "exp": lambda x, y: y,
    "log": lambda x, y: np.float64(1) / x,
    "sqrt": lambda x, y: 0.5 / y,
    "tanh": lambda x, y: 1 - y * y,
}


def plain(x: Number) -> Any:
    """The value, with every infinitesimal dropped."""
    while isinstance(x, Dual):
        x = x.value
    return x


def levels(*numbers: Number) -> set[int]:
    return {n for x in numbers if isinstance(x, Dual) for n in (x.level, *levels(x.value, x.tangent))}


def split(x: Number, level: int) -> tuple[Number, Number]:
    """The value and the tangent, or None, at a level that is no lower than any in x."""
    return (x.value, x.tangent) if isinstance(x, Dual) and x.level == level else (x, None)


def parts(x: Number, level: int) -> tuple[Number, Number]:
    """As `split`, with zeros for a missing tangent."""
    value, tangent = split(x, level)
    return value, np.zeros(np.shape(plain(x))) if tangent is None else tangent


def linear(function: Callable[..., Any], *numbers: Number) -> Number:
    """Applies a function of arrays that is linear in all its arguments together."""
    level = max((x.level for x in numbers if isinstance(x, Dual)), default=0)
    if not level:
        return function(*map(np.asarray, numbers))
    values, tangents = zip(*(parts(x, level) for x in numbers))
    return Dual(level, linear(function, *values), linear(function, *tangents))


def _split_all(x: Number, y: Number) -> tuple[int, tuple[Number, Number], tuple[Number, Number]]:
    level = max(getattr(x, "level", 0), getattr(y, "level", 0))
    return level, split(x, level), split(y, level)


def _dual(level: int, value: Number, tangent: Number) -> Dual:
    """Widens the tangent where a constant has broadcast the value."""
    shape = np.shape(plain(value))
    if shape and np.shape(plain(tangent))[-len(shape) :] != shape:
        tangent = tangent * np.ones(shape)
    return Dual(level, value, tangent)


def _sum(x: Number, y: Number) -> Number:
    return y if x is None else x if y is None else x + y


def _scaled(x: Number, factor: Number) -> Number:
    return None if x is None else x * factor
