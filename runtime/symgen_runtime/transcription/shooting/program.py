"""An optimal control problem on one grid, as the nonlinear program that optimizers see."""

import math
from typing import NamedTuple

import numpy as np

from symgen_runtime.algebra import Array
from symgen_runtime.terms.base import Constraint
from symgen_runtime.terms.contacts import Cones, Heights
from symgen_runtime.transcription.groups import Group
from symgen_runtime.transcription.limits import inner_bounds
from symgen_runtime.transcription.shooting.grid import Grid
from symgen_runtime.transcription.shooting.problem import Rows, Sampler, ShootingProblem
from symgen_runtime.transcription.shooting.riccati import NativeRiccati, Riccati
from symgen_runtime.transcription.shooting.steps import Block, NativeSteps

_INSIDE = 1e-7  # of a limit on a state; the inspection adds what the motion between steps needs
RANGE_SHARE = 0.1  # of a row's range over the motion: its size, if its bound is near zero
_MOST_RESCALING = 100  # so that what counts as feasible stays far inside the tolerance
_SATURATED = 1e-5  # of a control's size, from its bound
_RIGID = 1e-3  # the scale of a constant's defects, against its own: restoration must not bend it


class PathRows(NamedTuple):
    """Where a lasting constraint is in y: [row, step], at the start and at the end of each step."""

    rows: Rows
    steps: range
    starts: np.ndarray
    ends: np.ndarray
    middles: np.ndarray | None = None


class Tighter(NamedTuple):
    """New bounds for some rows of y."""

    rows: np.ndarray
    is_upper: np.ndarray
    values: Array


class ShootingProgram:
    """The unknowns are Z, at the end of y. It is a `Kkt` for the interior-point method."""

    is_exact = True

    def __init__(self, problem: ShootingProblem, grid: Grid, scale: Array) -> None:
        """`scale` is the size of each entry of z."""
        self.problem, self.grid, self.sizes, space = problem, grid, scale, problem.space
        sampler = Sampler(problem, grid, problem.integrator, grid.substeps, orders=3)
        placed = [(group, self._blocks(sampler, group)) for group in problem.constraints]
        blocks = [*sampler.costs(problem.is_discrete), *(block for _, own in placed for block in own)]
        self.defect_scale = scale.copy()
        self.defect_scale[space.moving : space.nx] *= _RIGID
        self.steps = steps = sampler.steps(blocks, self.defect_scale)
        metric = scale**-2 / grid.lengths.sum()
        self.riccati = (
            NativeRiccati(steps, metric) if isinstance(steps, NativeSteps) else Riccati(steps, metric)
        )
        self.factor, self.solve = self.riccati.factor, self.riccati.solve
        self.correction: Array | None = None  # what finer integration adds to each defect
        self.core, self.y, self.dy, self.mu, self.D = (
            problem.backend.native,
            steps.y,
            steps.dy,
            steps.mu,
            steps.D,
        )
        self.defects, self.costates = steps.defects.ravel(), steps.costates.ravel()
        self.residual, self.new_costates = self.riccati.residual.ravel(), self.riccati.new_costates.ravel()

        self.bounds = np.empty((3, len(self.y)))
        self.bounds[:] = [[-np.inf], [np.inf], [1.0]]
        self.lower, self.upper, self.scale = self.bounds
        self.paths: list[PathRows] = []
        self.is_tied = np.arange(grid.count + 1) == 0  # the states that equalities bear on
        self._index, self._kept = np.arange(len(self.y)), dict[tuple[Group, int], tuple[Block, np.ndarray]]()
        for group, own in placed:
            self._bound_rows(group, own)
        self._bound_unknowns()
        if grid.schedule:
            self._release(placed)
        self.reach = (steps.varies / scale[:, None]).ravel()
        self.size, self._first_bounds = len(self.reach), self.bounds.copy()

    def _blocks(self, sampler: Sampler, group: Group[Constraint]) -> list[Block]:
        """What reads the control holds at both ends of each step, or if it is an equality, in the middle.

        Substeps give a true state in the middle. A last block then holds an inequality there too.
        """
        problem, first = self.problem, group.terms[0]
        if group.span.is_instant:
            return [sampler.block(group, *sampler.instant(group))]
        points = [0]
        if problem.uses_control(first) and not problem.is_discrete:
            points = [sampler.end // 2] if first.is_target else [0, sampler.end]
        steps = problem.covered(self.grid, group.span, problem.uses_control(first))
        blocks = [sampler.block(group, steps, range(p, p + 1)) for p in points]
        if self._has_middles(group):
            steps, middle = problem.covered(self.grid, group.span, True), sampler.end // 2
            blocks.append(sampler.block(group, steps, range(middle, middle + 1)))
        return blocks

    def _has_middles(self, group: Group[Constraint]) -> bool:
        return self.grid.substeps > 1 and not (group.span.is_instant or group.terms[0].is_target)

    def _bound_rows(self, group: Group[Constraint], blocks: list[Block]) -> None:
        bounds = np.hstack([inner_bounds(self.problem.task, c, _INSIDE) for c in group.terms])
        if is_target := group.terms[0].is_target and not self.problem.is_discrete:
            bounds[:2], bounds[2] = group.bounds[:2].mean(axis=0), 1.0
        rows = [self.steps.part(self._index, block)[0] for block in blocks]
        for k, (own, block) in enumerate(zip(rows, blocks)):
            self.bounds[:, own], self._kept[group, k] = bounds[:, :, None], (block, own)
        middles = rows.pop() if self._has_middles(group) else None
        if group.span.is_instant:
            self.is_tied[self.grid.nearest(group.span.start)] |= (bounds[0] == bounds[1]).any()
            return
        if group.quantities.is_composite:
            return
        steps, starts, ends = blocks[0].steps, rows[0], rows[-1]
        if not self.problem.uses_control(group.terms[0]):
            steps, starts, ends = range(steps.start, steps.stop - 1), starts[:, :-1], starts[:, 1:]
            if is_target and not steps.start and self.is_fixed_start:
                self.bounds[:, starts[:, :1]] = group.bounds[:, :, None]
        self.paths.append(PathRows(Rows(group, None), steps, starts, ends, middles))

    @property
    def is_fixed_start(self) -> bool:
        lower, upper = self.problem.start_bounds
        return bool((lower == upper)[: self.problem.space.own].all())

    def _bound_unknowns(self) -> None:
        problem, grid, steps, space = self.problem, self.grid, self.steps, self.problem.space
        lower, upper, scale, index = (steps.unknowns(x) for x in (*self.bounds, self._index))
        scale[:] = self.sizes[:, None]
        equalities = []
        for rows in problem.bounds:
            (c,), entries = rows.group.terms, rows.entries or []
            covered, target = problem.covered(grid, c.span, entries[0] >= space.nx), c.quantity.constants
            at = entries, slice(covered.start, covered.stop)
            if entries[0] >= space.nx:
                bounds = np.array([c.lower, c.upper, c.scale])
            else:
                bounds = inner_bounds(problem.task, c, _INSIDE)
            low, high = bounds[:2] + (target if len(target) else 0)
            if c.is_target and not problem.is_discrete:
                low = high = (low + high) / 2
            if (low == high).all():
                equalities.append((at, low))
                self.is_tied[covered.start] |= c.span.is_instant
            else:
                lower[at], upper[at] = (
                    np.maximum(lower[at], low[:, None]),
                    np.minimum(upper[at], high[:, None]),
                )
            if entries[0] < space.nx and len(covered) > 1:
                path = range(covered.start, covered.stop - 1)
                self.paths.append(PathRows(rows, path, index[at][:, :-1], index[at][:, 1:]))
        for k, c in enumerate(problem.integrals, space.own):
            lower[k, grid.count], upper[k, grid.count], scale[k, grid.count] = (
                c.lower[0],
                c.upper[0],
                c.scale[0],
            )
        self.is_contradictory = bool((lower > upper).any())
        for at, values in equalities:
            self._require(lower[at], upper[at], values[:, None], scale[at])
            lower[at] = upper[at] = values[:, None]
        least, most = problem.start_bounds
        is_free = least < most
        self._require(
            lower[: space.nx, 0], upper[: space.nx, 0], np.where(is_free, np.nan, least), scale[: space.nx, 0]
        )
        lower[: space.nx, 0] = np.where(is_free, np.maximum(lower[: space.nx, 0], least), -np.inf)
        upper[: space.nx, 0] = np.where(is_free, np.minimum(upper[: space.nx, 0], most), np.inf)
        steps.varies[: space.nx, 1 : grid.count + 1] = steps.varies[space.nx :, : grid.count] = 1
        steps.varies[: space.nx, 0] = is_free

    def _release(self, placed: list[tuple[Group[Constraint], list[Block]]]) -> None:
        """Frees the rows that follow from others, and those of an impact's controls, which do nothing."""
        problem, steps, (impacts,) = self.problem, self.steps, np.nonzero(self.grid.is_impact)
        rows: dict[Constraint, np.ndarray] = {}
        schedule = self.grid.schedule
        assert schedule
        for group, blocks in placed:
            own = [steps.part(self._index, block)[0] for block in blocks]
            rows.update(
                zip(group.terms, np.split(own[0][:, 0], np.cumsum([len(c.lower) for c in group.terms])))
            )
            if problem.uses_control(group.terms[0]) and not isinstance(group.terms[0].quantity, Cones):
                idle = np.array(own)[..., self.grid.is_impact[blocks[0].steps]]
                self.lower[idle], self.upper[idle] = -np.inf, np.inf
            if isinstance(
                heights := group.terms[0].quantity, Heights
            ):  # a contact leaves from where it stood
                self.lower[own[0][:, 1:][schedule.stances[self.grid.phases].T[heights.owners]]] = -np.inf
        for group, entries in problem.bounds:
            rows[group.terms[0]] = steps.unknowns(self._index)[entries, self.grid.nearest(group.span.start)]
        implied = [rows[constraint][row] for constraint, row in problem.implied]
        self.lower[implied], self.upper[implied] = -np.inf, np.inf
        idle = steps.unknowns(self._index)[steps.nx :, impacts]
        self.lower[idle] = self.upper[idle] = 0.0

    def _require(self, lower: Array, upper: Array, values: Array, scale: Array) -> None:
        """Notes a fixed value that lies outside its limits."""
        self.is_contradictory |= bool((np.maximum(lower - values, values - upper) > 1e-6 * scale).any())

    def load(self, Z: Array) -> Array:
        """The unknowns for the rows (x, u) of each step."""
        padded = np.zeros(self.steps.Z.shape)
        padded[:, : len(Z)] = Z.T
        return padded.ravel()

    def rows_of(self, x: Array) -> Array:
        """The inverse of `load`."""
        return x.reshape(self.steps.Z.shape)[:, : self.grid.count + 1].T.copy()

    def set(self, Z: Array) -> float:
        """Evaluates at the rows (x, u) of each step, and returns the cost."""
        self.steps.Z[:, : len(Z)] = Z.T
        return self.evaluate()[0]

    def evaluate(self) -> list[float]:
        """The steps' own errors change little with the motion, so constants can make up for them."""
        costs = self.steps.evaluate()
        if self.correction is not None:
            self.steps.defects += self.correction
        return costs

    def rescale(self, Z: Array) -> None:
        """A bound near zero says little of its row's size, and the row's range along a guess says more."""
        if paths := [path for path in self.paths if path.rows.entries is None]:
            self.set(Z)
        for path in paths:
            rows = np.hstack([path.starts, path.ends])
            spread = RANGE_SHARE * np.nan_to_num(np.ptp(self.y[rows], axis=1, keepdims=True), posinf=0.0)
            scale = np.clip(spread, self.scale[rows[:, :1]], _MOST_RESCALING * self.scale[rows[:, :1]])
            self.scale[rows] = self.scale[rows if path.middles is None else path.middles] = scale
        self._first_bounds[2] = self.scale

    @property
    def is_tightened(self) -> bool:
        return not np.array_equal(self.bounds, self._first_bounds)

    def reset_bounds(self) -> None:
        self.bounds[:] = self._first_bounds

    def tighten(self, margins: list[Tighter]) -> None:
        for rows, is_high, values in margins:
            is_open = self.lower[rows] < self.upper[rows]
            high, low = (
                is_open & is_high & (self.upper[rows] < np.inf),
                is_open & ~is_high & (self.lower[rows] > -np.inf),
            )
            np.minimum.at(self.upper, rows[high], values[high])
            np.maximum.at(self.lower, rows[low], values[low])

    def carried(self, old: "ShootingProgram", multipliers: Array, costates: Array) -> tuple[Array, Array]:
        """Another grid's multipliers and costates, on this finer one.

        A step's are shared among its pieces.
        """
        places, count, before = self.grid.places, self.grid.count, old.grid
        owners = np.searchsorted(before.places, places + 1e-13, "right") - 1
        shares = np.append(self.grid.widths / before.widths[owners[:-1]], 1.0)
        is_kept = abs(places - before.places[owners]) < 1e-13
        rows, new_costates = np.zeros(len(self.y)), np.zeros(self.steps.costates.shape)
        given, is_equality = (old.steps.unknowns(x)[:, owners] for x in (multipliers, old.lower == old.upper))
        is_single = is_equality | (owners == 0) & (np.arange(len(given)) < self.steps.nx)[:, None]
        self.steps.unknowns(rows)[:, : count + 1] = given * np.where(is_single, is_kept, shares)
        for key, (earlier, theirs) in old._kept.items():
            block, own = self._kept[key]
            at = np.clip(
                owners[block.steps.start : block.steps.stop] - earlier.steps.start, 0, theirs.shape[1] - 1
            )
            rows[own] = multipliers[theirs[:, at]] * (
                shares[block.steps.start : block.steps.stop] if len(at) > 1 else 1
            )
        for new, row in zip(new_costates, costates.reshape(len(new_costates), -1)):
            new[1 : count + 1] = np.interp(places[1:], before.places[1:], row[1 : before.count + 1])
        return rows, new_costates.ravel()

    def gains(self) -> Array:
        """Of the last factorization. A control on its bound has none."""
        steps, count = self.steps, self.grid.count
        lower, upper, scale = (steps.unknowns(x)[steps.nx :, :count] for x in self.bounds)
        u = steps.Z[steps.nx :, :count]
        return self.riccati.gains() * (np.minimum(u - lower, upper - u) > _SATURATED * scale).T[..., None]

    def differentiate(self, cost_weight: float, exact: bool) -> float:
        return math.sqrt(self.steps.differentiate(True, True, exact, cost_weight))
