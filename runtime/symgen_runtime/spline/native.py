"""The same assembly as `blocks.SplineRows`, with each method one call into the compiled core."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from symgen_runtime.algebra import Array
from symgen_runtime.pointers import Pointers, succeed
from symgen_runtime.spline.blocks import Block, SplineRows
from symgen_runtime.spline.layout import Layout


class NativeSplineRows(SplineRows):
    def __init__(self, layout: Layout, blocks: Sequence[Block], width: int, core: Any) -> None:
        super().__init__(layout, blocks, width)
        self._lib, self._pointers = core.lib, Pointers(core.ffi)
        matrix, doubles = self.matrix, self._pointers.doubles
        self._x, self._g, self._dy = np.zeros(matrix.size), np.zeros(matrix.size), np.zeros(len(self.y))
        self._blocks = core.ffi.new("symgen_block[]", [self._describe(block) for block in blocks])
        arrays = {"x": self._x, "gradient": self._g, "y": self.y, "dy": self._dy, "mu": self.mu, "D": self.D}
        arrays |= {"matrix": matrix.entries, "fixed": layout.fixed, "u": np.zeros(len(layout.fixed))}
        sizes = {"joints": len(layout.joints), "points": layout.point_count, "entries": len(layout.fixed)}
        sizes |= {"unknowns": matrix.size, "banded": matrix.banded, "width": width, "block_count": len(blocks)}
        fields = {name: doubles(array) for name, array in arrays.items()} | sizes
        slot = self._pointers.ints(layout.slot)
        self._spline = core.ffi.new("symgen_spline *", fields | {"blocks": self._blocks, "slot": slot})

    def _describe(self, block: Block) -> dict[str, Any]:
        doubles, ints = self._pointers.doubles, self._pointers.ints
        (count, channels, window), (value, jacobian, hessian) = block.basis.shape, block.kernels
        return {
            "value": value.pointer,
            "jacobian": self._pointers.sparse(jacobian),
            "hessian": self._pointers.sparse(hessian),
            "count": count,
            "channels": channels,
            "window": window,
            "extra_count": len(block.extras),
            "first": ints(block.first),
            "extras": ints(block.extras),
            "basis": doubles(block.basis),
            "data": doubles(block.data),
            "constants": doubles(block.constants),
            "z": doubles(np.empty(count * (channels * len(self.layout.joints) + len(block.extras)))),
            "J": doubles(np.empty(count * len(jacobian.rows))),
        }

    def values(self, x: Array) -> None:
        self._x[:] = x
        succeed(self._lib.symgen_spline_values(self._spline))

    def linearize(self) -> None:
        succeed(self._lib.symgen_spline_linearize(self._spline))

    def pull(self) -> Array:
        self._lib.symgen_spline_pull(self._spline)
        return self._g.copy()

    def push(self, dx: Array) -> Array:
        self._x[:] = dx
        self._lib.symgen_spline_push(self._spline)
        return self._dy

    def curve(self) -> None:
        succeed(self._lib.symgen_spline_curve(self._spline))
