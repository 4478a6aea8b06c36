"""The centre of mass and the momentum, as errors from a target."""

from dataclasses import dataclass, field

from symgen_runtime.algebra import Array, Vector
from symgen_runtime.terms.base import Quantity
from symgen_runtime.terms.point import WHOLE_BODY, Point


@dataclass(frozen=True, eq=False)
class WholeBody(Quantity):
    kind: str  # a key of WHOLE_BODY
    axes: tuple[int, ...]
    target: Array = field(repr=False)

    @property
    def names(self) -> list[str]:
        return [WHOLE_BODY[self.kind][axis] for axis in self.axes]

    @property
    def order(self) -> int:
        return int(self.kind == "momentum")

    @property
    def constants(self) -> Array:
        return self.target

    def rows(self, point: Point, numbers: Vector) -> Vector:
        return getattr(point, self.kind)[list(self.axes)] - numbers
