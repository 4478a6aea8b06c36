"""How far a solution on one grid is from the continuous problem's, and what would bring it nearer."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from symgen_runtime.algebra import Array
from symgen_runtime.terms.contacts import Heights
from symgen_runtime.transcription.limits import allowed_excess
from symgen_runtime.transcription.shooting.probe import PARTS, Probe, peaks
from symgen_runtime.transcription.shooting.program import RANGE_SHARE, PathRows, ShootingProgram, Tighter

INTEGRATION_TOLERANCE = 4e-4  # of each state's range, and of the cost; results promise 1e-3
LOSS_TOLERANCE = 1.5e-3  # of the cost, for holding the controls over whole steps
_LEAST_RANGE = 1e-3
_GROSS = 0.1  # of a state's size in one step: the step is unstable, and misleads the optimizer
_MOST_PIECES = 8  # since an estimate on a far too coarse grid is only rough
_AIM = 0.5  # of each tolerance, so that one refinement is usually enough
_EARLY = 0.75  # of the loss allowed: a motion that has yet to settle may well end up over it
_SPARE = 1.3  # times the bulge between two states, by which their limit moves in
_CREEP_CUT = 8  # by which the integration error must fall, once it has sunk a contact
_TOUCH = 1e-7  # by which a step that ends on a limit may pass it; the defects are only met to a tenth of this
_LARGEST_BULGE = 2e-3  # of a limit: beyond it, shorter steps cost less than a margin


class Tolerances(NamedTuple):
    error: float
    step_error: float  # beyond which the steps are cut
    aimed_error: float
    loss: float


_USUAL = Tolerances(
    INTEGRATION_TOLERANCE, INTEGRATION_TOLERANCE, _AIM * INTEGRATION_TOLERANCE, LOSS_TOLERANCE
)
# A legged robot's errors are spread over many states, so their sum over the steps overstates any one state's.
# Its best torques spike as a foot leaves or lands, which no motor could follow.
_WITH_CONTACTS = Tolerances(1e-3, 1e-3, 1e-3, 2e-2)
# Steps whose defects can be corrected need only be good enough to steer by, and for the probe to integrate.
_CORRECTABLE = _WITH_CONTACTS._replace(step_error=6e-2, aimed_error=4e-2)


@dataclass
class Accuracy:
    """Arrays hold each step's share."""

    cost: float  # the true integral
    error: float  # the drift from the equations, or the cost's error, whichever is larger
    step_error: float  # likewise without the program's correction
    errors: Array
    losses: Array  # the share of the cost that finer controls would save
    bulges: Array  # where a limit breaks between states, the excess over theirs, as a share of the limit
    cuts: Array  # the pieces that those want, in place of a margin
    margins: list[Tighter]
    is_exploited: bool = False  # the motion cuts well through a constraint that is only checked at the states
    has_crept: bool = False  # the integration error sinks a contact, which a correction will mend
    tolerances: Tolerances = _USUAL

    @property
    def is_integrated(self) -> bool:
        return self.error <= self.tolerances.error

    @property
    def is_coarse(self) -> bool:
        return not self.step_error <= self.tolerances.step_error

    @property
    def wants_correction(self) -> bool:
        return self.tolerances is _CORRECTABLE and (self.has_crept or not self.is_integrated)

    @property
    def holds(self) -> bool:
        return self.is_integrated and not (self.has_crept or self.bulges.any())

    def change(self, is_refined: bool) -> float:
        """About how far the next solve has to move, as a share of the cost."""
        return float(max(0.1 * self.bulges.max(), is_refined * max(self.losses.sum(), self.error)))

    def pieces(self) -> np.ndarray:
        """How many pieces each step wants to be cut into."""
        wanted = self.cuts
        if self.is_coarse:
            wanted = np.fmax(wanted, _equidistributed(self.errors, 4, self.tolerances.aimed_error))
        if self.losses.sum() > self.tolerances.loss * (_EARLY if self.wants_correction else 1):
            wanted = np.fmax(wanted, _equidistributed(self.losses, 2, _AIM * self.tolerances.loss))
        return np.ceil(np.minimum(np.maximum(wanted - 0.2, 1), _MOST_PIECES)).astype(int)


def _equidistributed(errors: Array, order: int, allowed: float) -> Array:
    """The fewest pieces n for which the sum of errors / n^order is allowed."""
    roots = np.fmin(errors, 1.0) ** (1 / (order + 1))
    return roots * (roots.sum() / allowed) ** (1 / order)


class Inspector:
    def __init__(self, program: ShootingProgram) -> None:
        problem = program.problem
        self.program, self.paths = program, [] if problem.is_discrete else program.paths
        self.probe = Probe(problem, program.grid, [path.rows for path in self.paths], with_costs=True)
        self._judged = [*problem.space.independent, *range(problem.space.own, problem.space.moving)]
        self._allowed = [
            np.concatenate([allowed_excess(problem.task, c) for c in path.rows.group.terms])[:, None]
            for path in self.paths
        ]

    def _drift(self) -> Array:
        """[state, step]: each step's error, for the Z that the program last evaluated."""
        program, count, nx = self.program, self.program.grid.count, self.program.steps.nx
        self._cost = self.probe.run(program.steps.Z)
        own = program.steps.defects[:, 1 : count + 1] * program.defect_scale[:nx, None]
        return abs(self.probe.steps.defects[:, 1 : count + 1] - own)

    def correct(self, Z: Array) -> None:
        """Gives the program the probe's defects at the rows Z."""
        program, nx = self.program, self.program.steps.nx
        program.correction = None
        program.set(Z)
        self.probe.run(program.steps.Z)
        program.correction = (
            self.probe.steps.defects / program.defect_scale[:nx, None] - program.steps.defects
        )

    def _errors(self, drift: Array, size: float) -> tuple[float, float, Array]:
        """The motion's error, that of the steps alone, and each step's share of the latter."""
        program, steps, count = self.program, self.program.steps, self.program.grid.count
        ranges = np.maximum(np.ptp(steps.Z[: steps.nx, : count + 1], axis=1, keepdims=True), _LEAST_RANGE)
        left = shares = (drift / ranges)[self._judged]
        if program.correction is not None:
            own = program.correction[:, 1 : count + 1] * program.defect_scale[: steps.nx, None]
            shares = left + abs(own / ranges)[self._judged]
        slips = (self.probe.steps.costs - steps.costs)[:count] / size
        error = step_error = np.append(shares.sum(axis=1), abs(slips.sum())).max()
        if program.correction is not None:  # the result then takes the probe's steps, and its cost
            error = left.sum(axis=1).max() + step_error / PARTS**4
        error = math.inf if math.isnan(error) else float(error)
        return error, float(step_error), np.maximum(shares.max(axis=0), abs(slips))

    def unstable(self) -> np.ndarray:
        """The pieces for each step that a motion needs before it is worth optimizing."""
        drift = (self._drift() / self.program.sizes[: self.program.steps.nx, None])[self._judged].max(axis=0)
        return np.where(drift < _GROSS, 1, _MOST_PIECES // 2)

    def inspect(self, multipliers: Array | None, least_cost: float, may_correct: bool = False) -> Accuracy:
        """Of the Z that the program last evaluated and differentiated.

        The cost counts as `least_cost` or more.
        """
        steps, count, drift = self.program.steps, self.program.grid.count, self._drift()
        size, usual = (
            max(abs(self._cost), least_cost),
            _WITH_CONTACTS if self.program.grid.schedule else _USUAL,
        )
        accuracy = Accuracy(
            self._cost,
            *self._errors(drift, size),
            losses=np.zeros(count),
            bulges=np.zeros(count),
            cuts=np.zeros(count),
            margins=[],
            tolerances=_CORRECTABLE if may_correct else usual,
        )
        if multipliers is None or self.program.problem.is_discrete:
            return accuracy
        # Within a step the best control is off the held one in proportion to the Hamiltonian's slope.
        jumps = np.zeros((steps.nz - steps.nx, count + 1))
        jumps[:, 1:-1] = abs(steps.Z[steps.nx :, 1:count] - steps.Z[steps.nx :, : count - 1])
        if (grid := self.program.grid).schedule:  # then the best control itself jumps between phases
            jumps[:, (grid.places % 1 == 0) | np.append(False, grid.is_impact)] = 0
        accuracy.losses += (abs(steps.tilt[:, :count]) * np.maximum(jumps[:, 1:], jumps[:, :-1])).sum(
            axis=0
        ) / 24
        for index, path in enumerate(self.paths):
            self._watch(index, path, drift, multipliers, accuracy)
        accuracy.losses *= ~grid.is_impact / size
        return accuracy

    def _watch(
        self, index: int, path: PathRows, drift: Array, multipliers: Array, accuracy: Accuracy
    ) -> None:
        """Finds where a lasting constraint breaks within a step, and how far its bounds must move in."""
        program, (group, entries), y = self.program, path.rows, self.probe.samples(index).y
        lower, upper, scale = group.bounds[..., None]
        high, low = y.max(axis=0), y.min(axis=0)
        reach = 2 * (high - low) + 1e-4 * scale
        rows, steps = np.nonzero(~(np.maximum(lower - low, high - upper) < -reach))
        if not len(rows):
            return
        y, (lower, upper, scale), at = y[:, rows, steps], group.bounds[:, rows], steps + path.steps.start
        is_high = (high[rows, steps] - upper) > (lower - low[rows, steps])
        over = np.where(is_high, y - upper, lower - y) / scale
        top, edges = peaks(over)[0], over[[0, -1]]
        if entries:  # a sample inside a step is off by no more than its end is
            top += (top > edges.max(axis=0)) * drift[np.array(entries)[rows], at] / scale
        sides = np.array([path.starts[rows, steps], path.ends[rows, steps]])
        is_open = program.lower[sides] < program.upper[sides]
        room = np.maximum(top, 0) - over.sum(axis=0) / len(over)
        pressed = (abs(multipliers[sides]) * is_open).sum(axis=0) / 2
        accuracy.losses += np.bincount(at, pressed * room * scale, len(accuracy.losses))

        # Where the task fixes a state, or the row is an equality, there is no margin to give.
        is_pinned = ~is_open
        if not program.problem.uses_control(group.terms[0]):
            is_pinned |= program.is_tied[[at, at + 1]]
        allowed = self._allowed[index][rows, 0]
        on_limit = ((edges + _TOUCH) * (is_pinned & (lower < upper) & (edges > -_TOUCH))).max(axis=0)
        is_broken, task = ~(top <= np.maximum(allowed, on_limit)), program.problem.task
        if not entries and program.problem.is_midway(group):
            if not (task.settings.steps or any(phase.steps for phase in task.phases)):
                # Its error is the room, times 1 + top, and falls in proportion to the step.
                np.fmax.at(accuracy.bulges, at, _LARGEST_BULGE * (top > allowed))
                np.fmax.at(accuracy.cuts, at, (top > -0.1) * (1.2 * (1 + top) + 0.5))
            return
        if not is_broken.any():
            return
        is_free = np.isinf(program.lower[sides[0]]) & np.isinf(program.upper[sides[0]])
        has_crept = is_free & (edges[0] > allowed) & bool(program.grid.schedule)  # a contact, before it left
        if has_crept.any() and accuracy.tolerances is _CORRECTABLE:
            accuracy.has_crept, is_broken = True, is_broken & ~has_crept
        elif has_crept.any():
            lesser = _equidistributed(accuracy.errors, 4, accuracy.errors.sum() / _CREEP_CUT)
            np.fmax(accuracy.cuts, lesser, out=accuracy.cuts)
        bulge, arch = top - edges.max(axis=0), (over - np.linspace(edges[0], edges[1], len(over))).max(axis=0)
        is_tangent = (is_pinned & (edges > -arch)).any(axis=0)  # the other end must give enough for both
        bulge = np.nan_to_num(bulge + 4 * arch * is_tangent, nan=1.0)
        size = np.maximum(scale, RANGE_SHARE * np.nan_to_num(high.max(axis=1) - low.min(axis=1))[rows])
        wanted = np.sqrt(np.maximum(bulge, 0) * scale / size / _LARGEST_BULGE)
        # That end may have none to give either, so shorter steps are the surer cure.
        # A margin over the ground would make a foot land hard.
        is_stuck = is_tangent | is_pinned.all(axis=0) | isinstance(group.terms[0].quantity, Heights)
        if program.grid.schedule:  # a foothold ties a state that may be within its drift of a speed limit
            is_stuck |= (is_pinned & (edges > -bulge)).any(axis=0)
        wanted[is_stuck] = np.fmax(2, 2 * np.sqrt(abs(top) / np.maximum(allowed, _TOUCH)))[is_stuck]
        np.fmax.at(accuracy.bulges, at[is_broken], np.maximum(bulge * scale / size, 1e-12)[is_broken])
        np.fmax.at(accuracy.cuts, at[is_broken], wanted[is_broken])
        margin = (_SPARE * bulge + 2 * np.maximum(edges * ~is_pinned, 0).max(axis=0) + 1e-7) * scale
        margin = np.fmin(margin, 0.2 * np.minimum(size, upper - lower))
        moved = np.where(is_high, upper - margin, lower + margin)
        moved += group.quantities.constants[rows] if entries and len(group.quantities.constants) else 0
        is_near = ~is_pinned & ((top > -bulge) & (bulge > 0) | is_broken)
        accuracy.margins += [Tighter(i[near], is_high[near], moved[near]) for i, near in zip(sides, is_near)]
        if path.middles is not None:
            near = is_near.any(axis=0)
            accuracy.margins.append(Tighter(path.middles[rows, steps][near], is_high[near], moved[near]))
        elif not entries:
            accuracy.is_exploited |= bool(
                (wanted[is_broken & ~is_stuck & (lower < upper)] > _MOST_PIECES).any()
            )
