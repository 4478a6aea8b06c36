"""A shooting motion between its states, by integrating each step again in shorter ones."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from symgen_runtime.algebra import Array
from symgen_runtime.terms.base import Constraint
from symgen_runtime.terms.contacts import Cones
from symgen_runtime.terms.margins import Margin, excess, tightest
from symgen_runtime.transcription.groups import Group, grouped
from symgen_runtime.transcription.shooting.grid import Grid
from symgen_runtime.transcription.shooting.problem import Rows, Sampler, ShootingProblem

PARTS = 4  # of each step: the integration error falls 256-fold, and five samples show a limit's peak


class Samples(NamedTuple):
    steps: range
    y: Array  # [sample, row, step], evenly over each step or else only at its start


class Probe:
    """Samples some constraints, and if `with_costs` integrates the costs too."""

    def __init__(
        self, problem: ShootingProblem, grid: Grid, watched: Sequence[Rows], with_costs: bool
    ) -> None:
        self.problem, self.grid, self.watched = problem, grid, watched
        sampler = Sampler(problem, grid, "rk4", PARTS * grid.substeps, orders=1)
        self._places = [self._place(sampler, group) for group, _ in watched]
        self._blocks = [
            None if entries else sampler.block(group, *place)
            for (group, entries), place in zip(watched, self._places)
        ]
        costs = sampler.costs(by_rectangles=False) if with_costs else []
        self.steps = sampler.steps(
            [*costs, *filter(None, self._blocks)], np.ones(problem.space.nx + problem.space.nu)
        )

    def _place(self, sampler: Sampler, group: Group[Constraint]) -> tuple[range, range]:
        problem = self.problem
        if group.span.is_instant:
            return sampler.instant(group)
        if problem.is_discrete:
            return problem.covered(self.grid, group.span, problem.uses_control(group.terms[0])), range(1)
        return problem.covered(self.grid, group.span, True), range(0, sampler.end + 1, sampler.end // PARTS)

    def run(self, Z: Array) -> float:
        """For Z as [entry, step]. Returns the cost."""
        self.steps.Z[:, : self.grid.count + 1] = Z[:, : self.grid.count + 1]
        return self.steps.evaluate()[0]

    def arches(self, places: Array) -> Array:
        """[place, state]: how far the motion last run is from the chord of its step."""
        grid, evenly = self.grid, np.linspace(0, 1, PARTS + 1)
        at = np.minimum(np.searchsorted(grid.places, places + 1e-13, "right") - 1, grid.count - 1)
        x, s = self.steps.states[:: grid.substeps, :, at], (places - grid.places[at]) / grid.widths[at]
        lagrange = np.linalg.solve(np.vander(evenly).T, np.vander(s, PARTS + 1).T)
        return (np.einsum("pk,pik->ik", lagrange, x) - x[0] * (1 - s) - x[-1] * s).T

    def samples(self, index: int) -> Samples:
        """An impact's idle controls are not sampled: the start of the next step stands in.

        Its states jump, and a parabola through a jump would overshoot it, so they go straight.
        """
        (steps, y), first = self._samples(index), self.watched[index].group.terms[0]
        if self.grid.schedule and not isinstance(first.quantity, Cones):
            y, (impacts,) = y.copy(), np.nonzero(self.grid.is_impact[steps.start : steps.stop - 1])
            if self.problem.uses_control(first):
                y[..., impacts] = y[:1, :, impacts + 1]
            else:
                y[..., impacts] = np.linspace(y[0][:, impacts], y[-1][:, impacts], len(y))
        return Samples(steps, y)

    def _samples(self, index: int) -> Samples:
        (group, entries), (steps, points), nx = self.watched[index], self._places[index], self.steps.nx
        if block := self._blocks[index]:
            return Samples(steps, self.steps.part(self.steps.y, block))
        assert entries
        if entries[0] >= nx or len(points) == 1:
            y = self.steps.Z[None, entries, steps.start : steps.stop]
        else:
            y = self.steps.states[:: self.grid.substeps, entries, steps.start : steps.stop]
        target = group.quantities.constants
        return Samples(steps, y - target[:, None] if len(target) else y)


def peaks(over: Array) -> tuple[Array, Array]:
    """The highest value along the first axis, by parabolas through even samples; and where, from 0 to 1."""
    if len(over) < 3:
        return over[0], np.zeros(over.shape[1:])
    slope, bend = (over[2:] - over[:-2]) / 2, over[2:] + over[:-2] - 2 * over[1:-1]
    shift = np.minimum(np.maximum(slope / np.maximum(-bend, 1e-300), -1), 1)
    tops = np.fmax(over[1:-1] + shift * (slope + shift * bend / 2), over[1:-1])
    best = tops.argmax(axis=0)[None]
    return tops.max(axis=0), (best + 1 + np.take_along_axis(shift, best, 0))[0] / (len(over) - 1)


def margins(problem: ShootingProblem, grid: Grid, Z: Array, enforced_only: bool = False) -> list[Margin]:
    """For Z as [step, entry]."""
    space, durations = problem.space, problem.durations(Z[0])
    enforced = [
        *problem.bounds,
        *(Rows(group, None) for group in problem.constraints if not group.quantities.is_composite),
    ]
    reported = [c for c in problem.task.unenforced if c.quantity.order <= space.control_order]
    others = [] if enforced_only else [Rows(grouped([c])[0], space.entries(c.quantity)) for c in reported]
    probe, found = Probe(problem, grid, enforced + others, with_costs=False), []
    probe.run(Z.T)
    for index, (group, _) in enumerate(probe.watched):
        (steps, y), (lower, upper, scale) = probe.samples(index), group.bounds[..., None]
        over, rows = excess(y, lower, upper, scale), np.arange(y.shape[1])
        tops, fractions = peaks(over)
        at = tops.argmax(axis=1)
        step, top, sampled = steps.start + at, tops[rows, at], y[over[:, rows, at].argmax(axis=0), rows, at]
        places = grid.places[step] + np.nan_to_num(fractions[rows, at]) * np.append(grid.widths, 0)[step]
        is_high = sampled - upper[:, 0] > lower[:, 0] - sampled
        values = np.where(is_high, upper[:, 0] + top * scale[:, 0], lower[:, 0] - top * scale[:, 0])
        times = grid.times(
            np.full(len(rows), group.span.start) if group.span.is_instant else places, durations
        )
        found += tightest(group.terms, index < len(enforced), times, rows, values if len(y) > 1 else sampled)
    for k, c in enumerate(problem.integrals, space.own):
        found += tightest([c], True, grid.times(np.array([c.span.end]), durations), np.zeros(1), Z[-1:, k])
    return [margin for margin in found if abs(margin.bound) < np.inf]
