"""An instant of a motion whose motors follow a spline and whose other joints follow from hybrid dynamics."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from symgen_runtime.algebra import Vector
from symgen_runtime.manifold import position_rate
from symgen_runtime.model import Model
from symgen_runtime.terms.base import Quantity
from symgen_runtime.terms.point import Point


def integrated_joints(model: Model) -> list[int]:
    """The entries of v that no spline gives."""
    return [] if model.loops else [i for i in range(model.nv) if i not in model.actuated]


def spline_joints(model: Model) -> list[int]:
    return list(model.independent if model.loops else model.actuated)


def state_entries(model: Model) -> list[int]:
    """Where the passive state lies in (q, v)."""
    joints = integrated_joints(model)
    return [*model.positions(joints), *(model.nq + i for i in joints)]


class PassivePoint(Point):
    def follow(self, channels: list[Vector], state: Vector) -> None:
        model, motors = self.model, list(self.model.actuated)
        x, self._given = np.zeros(model.nq + model.nv).astype(object), np.zeros((2, model.nv)).astype(object)
        x[state_entries(model)], (self.q, self.v) = state, np.split(x, [model.nq])
        for values, entries, channel in zip(
            (self.q, self.v, *self._given), (model.positions(motors), *[motors] * 3), channels
        ):
            values[entries] = channel

    @cached_property
    def a(self) -> Vector:  # type: ignore[override]
        return self.dynamics.hybrid_accelerations(self.q, self.v, self._given[0])

    @cached_property
    def tau(self) -> Vector:  # type: ignore[override]
        return self.dynamics.motor_share(self.q, self.v, self.a)

    @cached_property
    def jerk(self) -> Vector:  # type: ignore[override]
        return self.rate(
            self.dynamics.hybrid_accelerations, (self.v, self.a), (self._given[0], self._given[1])
        )

    @cached_property
    def tau_rate(self) -> Vector:  # type: ignore[override]
        return self.rate(self.dynamics.motor_share, (self.v, self.a), (self.a, self.jerk))


@dataclass(frozen=True)
class PassiveRate(Quantity):
    names: tuple[str, ...] = field(default=(), repr=False)

    @property
    def order(self) -> int:
        return 2

    def rows(self, point: Point, numbers: Vector) -> Vector:
        return np.concatenate([position_rate(point.model, point.q, point.v), point.a])[
            state_entries(point.model)
        ]
