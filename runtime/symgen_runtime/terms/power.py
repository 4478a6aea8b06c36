"""The motors' mechanical power, and the electrical power that they draw."""

from dataclasses import dataclass, field

import numpy as np

from symgen_runtime.algebra import Array, Vector, sqrt, vector
from symgen_runtime.terms.base import Quantity
from symgen_runtime.terms.point import Point


@dataclass(frozen=True, eq=False)
class Power(Quantity):
    """P = tau v at each motor."""

    joints: tuple[int, ...]
    names: tuple[str, ...] = field(default=(), repr=False)

    @property
    def order(self) -> int:
        return 2

    def rows(self, point: Point, numbers: Vector) -> Vector:
        return (point.tau * point.v)[list(self.joints)]


@dataclass(frozen=True, eq=False)
class MotorDraw(Power):
    """loss tau^2 + P, of which only the share `regeneration` comes back while P is negative.

    The corner at P = 0 is rounded over `smoothing` watts, which keeps the cost twice differentiable.
    """

    loss: Array = field(default_factory=lambda: np.empty(0), repr=False)
    regeneration: float = field(default=0.0, repr=False)
    smoothing: float = field(default=1.0, repr=False)

    @property
    def constants(self) -> Array:
        return np.array([self.regeneration, self.smoothing, *self.loss])

    def rows(self, point: Point, numbers: Vector) -> Vector:
        regeneration, smoothing, loss = numbers[0], numbers[1], numbers[2:]
        P, tau = super().rows(point, numbers), point.tau[list(self.joints)]
        braking = (vector(sqrt(p * p + smoothing * smoothing) for p in P) - smoothing - P) / 2
        return loss * tau * tau + P + braking * (1 - regeneration)
