"""Every step of a motion at once, with its terms and exact derivatives. solver/steps/ has the C twin.

A step's points are the stages of its substeps, and then its end. Running costs are weighed at the stages, so
they are integrated with the dynamics and to the same order.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from symgen_runtime.algebra import Array
from symgen_runtime.backend import FunctionKernel, NativeCore
from symgen_runtime.dynamics.integrators import Tableau, runge_kutta_step
from symgen_runtime.native import Arena, Pointers


@dataclass(frozen=True, eq=False)
class Block:
    """A function of (x, u) at some points of a run of steps.

    The last state counts as a step with one point.
    """

    kernels: Sequence[FunctionKernel]  # the value, and perhaps the Jacobian and the Hessian
    size: int
    steps: range
    points: range
    data: Array  # [point, column, step]
    constants: Array
    factors: Array | None = None  # of a cost: its rows' weights and slopes
    is_integrated: bool = False  # by the integrator's rule over several points, or by the rectangle at one


class Steps:
    """Arrays over the steps have them last, padded to `width`.

    Defects and costates go with the state reached.

    y holds each constraint's rows, and then Z, which is (x, u). mu and D weigh those rows, and dy is their
    change. Defects are in units of `scale`. With only value kernels it keeps `states`, at each substep, and
    no derivatives.
    """

    def __init__(
        self,
        rate: Block,
        blocks: Sequence[Block],
        tableau: Tableau,
        h: Array,
        scale: Array,
        moving: int,
        core: NativeCore | None,
    ) -> None:
        self.rate, self.blocks, self.tableau, self.moving = rate, blocks, tableau, moving
        self.count, self.nx, self.nz, self.scale = len(h), rate.size, len(scale), scale
        self.lanes = lanes = core.lanes if core else 1
        self.points = len(rate.points)
        self.substeps, self.has_derivatives = self.points // len(tableau.c), len(rate.kernels) > 1
        self.width = width = (self.count // lanes + 2) * lanes
        self.row_size = (self.nz // lanes + 1) * lanes
        self._places, rows = dict[Block, tuple[int, int, int]](), 0
        for block in blocks:
            base = block.steps.start // lanes * lanes
            span = -((base - block.steps.stop) // lanes) * lanes
            self._places[block] = rows, base, span
            rows += len(block.points) * block.size * span * (block.factors is None)
        self.offset, over_z, over_x = rows, (self.nz, width), (self.nx, width)
        shapes: dict[str, tuple[int, ...]] = {"y": (rows + self.nz * width,), "defects": over_x}
        shapes |= {"h": (width,), "costs": (width,), "out": (2,)}
        if self.has_derivatives:
            shapes |= dict.fromkeys(("dy", "mu", "D"), shapes["y"]) | {"costates": over_x}
            shapes |= dict.fromkeys(("cost_gradient", "gradient", "varies"), over_z)
            shapes |= {"F": (width, self.nx, self.row_size), "Q": (width, self.nz, self.row_size)}
            shapes["tilt"] = self.nz - self.nx, width
        else:
            shapes["states"] = self.substeps + 1, *over_x
        self.arena = arena = Arena(core and core.ffi, **shapes, **self._own_shapes())
        self.y, self.defects, self.costs, self.h = arena["y"], arena["defects"], arena["costs"], arena["h"]
        self.Z, self.h[: self.count] = self.unknowns(self.y), h
        if self.has_derivatives:
            self.dy, self.mu, self.D, self.costates = arena["dy"], arena["mu"], arena["D"], arena["costates"]
            self.F, self.Q, self.gradient = arena["F"], arena["Q"], arena["gradient"]
            self.varies = arena["varies"]  # 1 at each entry of Z that is unknown
            self.tilt = arena["tilt"]  # h times the change over a step of the Hamiltonian's slope in u
            self._jacobians: dict[Block, Array] = {}
        else:
            self.states = arena["states"]

    def _own_shapes(self) -> dict[str, tuple[int, ...]]:
        return {}

    def unknowns(self, rows: np.ndarray) -> np.ndarray:
        """[entry of z, step]: the part of an array over y that belongs to Z."""
        return rows[self.offset :].reshape(self.nz, self.width)

    def part(self, rows: np.ndarray, block: Block) -> np.ndarray:
        """[point, row, step]: the part of an array over y that belongs to a constraint."""
        (offset, base, span), count = self._places[block], len(block.points)
        padded = rows[offset : offset + count * block.size * span].reshape(count, block.size, span)
        return padded[..., block.steps.start - base : block.steps.stop - base]

    def _integrate(self) -> Array:
        """[point, step, entry]: (x, u)."""
        count, nx, stages = self.count, self.nx, len(self.tableau.c)
        z = np.tile(self.Z[:, : count + 1].T, (self.points + 1, 1, 1))

        def rate(stage: int, x: Array) -> Array:
            z[first + stage, :count, :nx] = x
            data = self.rate.data[first + stage].T.copy()
            return self.rate.kernels[0].call(z[first + stage, :count], data, self.rate.constants)

        for first in range(0, self.points, stages):
            h = self.h[:count, None] / self.substeps
            z[first + stages, :count, :nx] = runge_kutta_step(
                self.tableau, rate, z[first, :count, :nx].copy(), h
            )
        return z

    @staticmethod
    def _at(block: Block) -> tuple[slice, slice]:
        points = block.points
        return slice(points.start, points.stop, points.step), slice(block.steps.start, block.steps.stop)

    def _call(self, block: Block, order: int, z: Array, *weights: Array) -> Array:
        """[point, step, ...]: the block's rows, or a dense matrix of their derivatives."""
        kernel, shape = block.kernels[order], (len(block.points), len(block.steps))
        inputs = z[self._at(block)], block.data.transpose(0, 2, 1), *weights
        z, data, *rest = (np.ascontiguousarray(x).reshape(shape[0] * shape[1], x.shape[-1]) for x in inputs)
        found = kernel.call(z, data, block.constants, *rest)
        if order:
            found = kernel.dense(
                found, (block.size if order == 1 else self.nz, self.nz), symmetric=order == 2
            )
        return found.reshape(shape + found.shape[1:])

    def _factors(self, block: Block) -> Array:
        """[2, point, step, row]: a cost's weights and slopes, with the quadrature's."""
        assert block.factors is not None
        rule = np.tile(self.tableau.b, self.substeps) / self.substeps if len(block.points) > 1 else np.ones(1)
        lengths = self.h[self._at(block)[1]] if block.is_integrated else np.ones(len(block.steps))
        return np.outer(rule, lengths)[..., None] * block.factors[:, None, None]

    def evaluate(self) -> list[float]:
        """Fills y, `defects` and `costs` from Z.

        Returns the cost, and what it would be if no terms cancelled.
        """
        z, count, nx, magnitude = self._integrate(), self.count, self.nx, 0.0
        self.defects[:, 1 : count + 1] = ((z[-1, :-1, :nx] - z[0, 1:, :nx]) / self.scale[:nx]).T
        if not self.has_derivatives:
            self.states[..., : count + 1] = z[:: len(self.tableau.c), :, :nx].transpose(0, 2, 1)
        self.costs[:] = 0
        for block in self.blocks:
            y = self._call(block, 0, z)
            if block.factors is None:
                self.part(self.y, block)[:] = y.transpose(0, 2, 1)
                continue
            weights, slopes = self._factors(block)
            shares = y * (weights * y / 2 + slopes)
            self.costs[self._at(block)[1]] += shares.sum(axis=(0, 2))
            magnitude += float(abs(shares).sum())
        return [float(self.costs.sum()), magnitude]

    def _sensitivities(self, J: Array) -> Array:
        """[point, step]: dz there over dz at the start, by the same steps, so that it is exact."""
        count, nx, stages = self.count, self.nx, len(self.tableau.c)
        T = np.tile(np.eye(self.nz), (self.points + 1, count + 1, 1, 1))

        def rate(stage: int, S: Array) -> Array:
            T[first + stage, :count, :nx] = S
            return J[first + stage] @ T[first + stage, :count]

        for first in range(0, self.points, stages):
            h = self.h[:count, None, None] / self.substeps
            T[first + stages, :count, :nx] = runge_kutta_step(
                self.tableau, rate, T[first, :count, :nx].copy(), h
            )
        return T

    def differentiate(self, first: bool, second: bool, exact: bool, cost_weight: float) -> float:
        """Returns the squared gradient of the Lagrangian, with the multipliers mu and `costates`.

        `first` fills F, the steps' Jacobians. `second` fills Q, the Hessians of their Lagrangians plus J' D
        J. Unless `exact`, those leave out the curvature of the dynamics, the constraints and the squared
        rows.
        """
        z, count, nx, nz = self._integrate(), self.count, self.nx, self.nz
        J = self._call(self.rate, 1, z)
        T = self._sensitivities(J)
        (of_costs, of_constraints), H = np.zeros((2, *z.shape)), np.zeros(T.shape)
        for block in self.blocks:
            at, slopes = self._at(block), self._call(block, 1, z)
            if block.factors is None:
                mu, D = (self.part(x, block).transpose(0, 2, 1) for x in (self.mu, self.D))
                curved, self._jacobians[block] = mu * exact, (slopes @ T[at])[0]
            else:
                D, curved = cost_weight * self._factors(block)
                mu = D * self._call(block, 0, z) + curved
                curved = mu if exact else curved
            (of_constraints if block.factors is None else of_costs)[at] += (mu[:, :, None] @ slopes)[:, :, 0]
            H[at] += self._call(block, 2, z, curved, D) if second else 0
        costates = (self.costates[:, : count + 1] / self.scale[:nx, None]).T
        total, weights = self._adjoint(J, of_costs, of_constraints, costates[1:])
        if second:
            H[:-1, :count] += self._call(self.rate, 2, z, weights, 0 * weights) if exact else 0
            diagonal = self.unknowns(self.D).T[: count + 1, None] * np.eye(nz)
            self.Q[: count + 1, :, :nz] = (T.transpose(0, 1, 3, 2) @ H @ T).sum(axis=0) + diagonal
        self.F[:count, :, :nz] = T[-1, :count, :nx]
        self.arena["cost_gradient"][:, : count + 1] = np.einsum("pki,pkij->jk", of_costs, T)
        total[:, :nx] -= costates
        slope = (total.T + self.unknowns(self.mu)[:, : count + 1]) * self.varies[:, : count + 1]
        return float(np.vdot(slope, slope))

    def _adjoint(
        self, J: Array, of_costs: Array, of_constraints: Array, costates: Array
    ) -> tuple[Array, Array]:
        """The gradient of each step's Lagrangian in z, and in the rate at each stage."""
        count, nx, (c, b) = self.count, self.nx, self.tableau
        total, weights = of_costs[-1] + of_constraints[-1], np.zeros((self.points, count, nx))
        total[:count, :nx] += costates
        later, carried, tilts = total[:count, :nx].copy(), 0.0, []
        for p in reversed(range(self.points)):
            i, own = p % len(c), of_costs[p].copy()
            weights[p] = self.h[:count, None] / self.substeps * (b[i] * later + carried)
            own[:count] += (weights[p, :, None] @ J[p])[:, 0]
            tilts.append(own[:, nx:] * (self.substeps / b[i]))
            own += of_constraints[p]
            total += own
            later, carried = later if i else total[:count, :nx].copy(), c[i] * own[:count, :nx]
        self.tilt[:, : count + 1] = (tilts[0] - tilts[-1]).T
        return total, weights

    def find_gradient(self, cost_weight: float) -> None:
        """Fills `gradient` with the cost's plus J' mu."""
        self.gradient[:] = cost_weight * self.arena["cost_gradient"] + self.unknowns(self.mu)
        for block, J in self._jacobians.items():
            self.gradient[:, self._at(block)[1]] += np.einsum("rk,krj->jk", self.part(self.mu, block)[0], J)

    def jvp(self) -> float:
        """Completes dy from the change of Z at its end, and returns the cost's change."""
        dZ = self.unknowns(self.dy)
        for block, J in self._jacobians.items():
            self.part(self.dy, block)[0] = np.einsum("krj,jk->rk", J, dZ[:, self._at(block)[1]])
        return float(np.vdot(self.arena["cost_gradient"], dZ))


class NativeSteps(Steps):
    def __init__(
        self,
        rate: Block,
        blocks: Sequence[Block],
        tableau: Tableau,
        h: Array,
        scale: Array,
        moving: int,
        core: NativeCore,
    ) -> None:
        self.core, self.code = core, core.shooting_loops(rate.size, len(scale) - rate.size)
        super().__init__(rate, blocks, tableau, h, scale, moving, core)
        self._pointers, pointers = Pointers(core.ffi), self.arena.pointers
        self._terms = core.ffi.new("symgen_term[]", [self._describe(*item) for item in enumerate(blocks)])
        fields = {name: pointer for name, pointer in pointers.items() if ":" not in name}
        fields |= {"steps": self.count, "width": self.width, "substeps": self.substeps, "moving": moving}
        fields |= {
            "tableau": (len(tableau.c), *tableau),
            "rate": self._describe(-1, rate),
            "terms": self._terms,
        }
        fields |= {"term_count": len(blocks), "functions": core.lib.symgen_vector_functions}
        fields |= {"scale": self._pointers.doubles(scale), "Z": pointers["y"] + self.offset}
        self.state, self._out = core.ffi.new("symgen_steps *", fields), self.arena["out"]

    def _own_shapes(self) -> dict[str, tuple[int, ...]]:
        self._places[self.rate], shapes = (0, 0, self.width), dict[str, tuple[int, ...]]()
        for k, block in enumerate((self.rate, *self.blocks), -1):
            shapes[f"data:{k}"] = *block.data.shape[:2], self._places[block][2]
            if k >= 0 and block.factors is None and self.has_derivatives:
                entries = block.size * self.nz if block.points.start else len(block.kernels[1].rows)
                shapes[f"J:{k}"] = entries, self._places[block][2]
        everything = self.rate, *self.blocks
        entries = len(self.rate.kernels[1].rows) if self.has_derivatives else 0
        slots = max(kernel.pointer.slots for block in everything for kernel in block.kernels)
        rows = max(block.size for block in everything)
        return shapes | {"work": (self.code.work_size(self.points, entries, rows, slots),)}

    def _describe(self, k: int, block: Block) -> dict[str, object]:
        (offset, base, span), points, steps = self._places[block], block.points, block.steps
        self.arena[f"data:{k}"][..., steps.start - base : steps.stop - base] = block.data
        fields = {"value": block.kernels[0].pointer, "data": self.arena.pointers[f"data:{k}"]}
        fields |= {"first": steps.start, "stop": steps.stop, "base": base, "width": span, "offset": offset}
        fields |= {"point": points.start, "point_stride": points.step, "point_count": len(points)}
        fields |= {"is_integrated": block.is_integrated, "constants": self._pointers.doubles(block.constants)}
        for name, kernel in zip(("jacobian", "hessian"), block.kernels[1:]):
            fields[name] = self._pointers.sparse(kernel.pattern, kernel.pointer)
        if block.factors is not None:
            fields["factors"] = self._pointers.doubles(block.factors)
        elif f"J:{k}" in self.arena.pointers:
            fields["J"] = self.arena.pointers[f"J:{k}"]
        return fields

    def evaluate(self) -> list[float]:
        self.code.evaluate(self.state)
        return self._out.tolist()

    def differentiate(self, first: bool, second: bool, exact: bool, cost_weight: float) -> float:
        self.code.differentiate(self.state, first, second, exact, cost_weight)
        return self._out.item(0)

    def find_gradient(self, cost_weight: float) -> None:
        self.code.gradient(self.state, cost_weight)
