"""A task as an optimal control problem, before its steps are chosen."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from symgen_runtime.algebra import Array
from symgen_runtime.backend import ORDERS, Function
from symgen_runtime.dynamics.inertia_check import require_inertia
from symgen_runtime.dynamics.integrators import TABLEAUX, Tableau
from symgen_runtime.dynamics.rigid_contact import struck
from symgen_runtime.errors import InputError
from symgen_runtime.model.manifold import quaternions
from symgen_runtime.model.records import Model
from symgen_runtime.problem.task import Task
from symgen_runtime.terms.base import Constraint, Cost, Quantities, Span
from symgen_runtime.terms.contacts import CONTACT_LABELS, Cones, contact_constraints
from symgen_runtime.terms.joints import JointValues
from symgen_runtime.transcription.groups import Group, grouped
from symgen_runtime.transcription.shooting.grid import Grid, even_places
from symgen_runtime.transcription.shooting.space import (
    RateFunction,
    SquaredLength,
    StartGap,
    StateSpace,
    StepTerms,
)
from symgen_runtime.transcription.shooting.steps import Block, NativeSteps, Steps


class Rows(NamedTuple):
    group: Group[Constraint]
    entries: list[int] | None  # of z, if the rows are only those


class ShootingProblem:
    """`bounds` limit entries of z themselves, and need no code. `constraints` are the other rows."""

    def __init__(self, task: Task, parameters: Array) -> None:
        _require_shootable(task, parameters)
        self.task, self.parameters, self.backend = task, parameters, task.plant.backend
        self.integrator, self.is_discrete = task.settings.integrator or "rk4", bool(task.settings.integrator)
        self.integrals = [c for c in task.constraints if c.is_integral]
        self.space = space = _state_space(task, self.integrals)
        self.rate = RateFunction(space, self.integrator == "semi_implicit_euler")
        self.constants = space.constants(parameters)
        self.start_bounds = self._start_bounds()

        conditions = [*(c for c in task.constraints if not c.is_integral), *self._waypoints(), *self._ties()]
        conditions += self._contact_conditions()
        self.implied: list[tuple[Constraint, int]] = []  # rows that follow from others, and are only checked
        self.bounds = [Rows(grouped([c])[0], at) for c in conditions if (at := space.entries(c.quantity))]
        self.costs = grouped(task.costs, bool(space.free_phases), self.uses_control)
        self.constraints = self.grouped([c for c in conditions if space.entries(c.quantity) is None])
        groups: list[Group] = [*self.costs, *self.constraints]
        functions: list[Function] = [self.rate, *(StepTerms(space, group.quantities) for group in groups)]
        wanted = [(function, order) for function in functions for order in ORDERS[::-1]]
        self.backend.function_kernels([*wanted, (RateFunction(space, False), "value")])

    def with_constraints(self, added: Sequence[Constraint]) -> "ShootingProblem":
        """It shares the other groups, so multipliers carry over. They must need no further states."""
        problem = copy(self)
        problem.constraints = [*self.constraints, *self.grouped(added)]
        return problem

    def uses_control(self, term: Cost | Constraint) -> bool:
        return term.quantity.order >= self.space.control_order

    def is_midway(self, group: Group[Constraint]) -> bool:
        """A control is held over a step, so it meets a lasting equality only in the middle."""
        is_lasting = group.terms[0].is_target and not (group.span.is_instant or self.is_discrete)
        return is_lasting and self.uses_control(group.terms[0])

    def grouped(self, constraints: Sequence[Constraint]) -> list[Group[Constraint]]:
        return grouped(
            constraints,
            apart=lambda c: (self.uses_control(c), c.is_target, c.label in CONTACT_LABELS and c.label),
        )

    def first_grid(self, earlier: Grid | None) -> Grid:
        """An earlier result's steps serve again, if the task leaves them open."""
        task = self.task
        counts = task.step_counts
        terms: list[Cost | Constraint] = [] if self.is_discrete else [*task.costs, *task.constraints]
        marks = {place for term in terms for place in term.span}
        is_open = not (task.settings.steps or any(p.steps for p in task.phases))
        places = even_places(counts, marks, task.schedule if is_open and terms else None)
        if (
            earlier
            and is_open
            and terms
            and earlier.places[-1] == places[-1]
            and marks <= set(earlier.places)
        ):
            places = earlier.places if earlier.count >= len(places) else places
        durations, schedule = np.array([r.guess for r in task.durations]), task.schedule
        grid = Grid(places, durations, bool(self.space.free_phases), schedule=schedule)
        return grid.with_impacts(schedule.landings(not task.start.v.any())) if schedule else grid

    def _start_bounds(self) -> tuple[Array, Array]:
        """Of the first state. They meet wherever the task fixes it; torques are the guess's to fix."""
        task, space = self.task, self.space
        given = np.full(space.nx, np.nan)
        given[: len(task.start.q) + len(task.start.v)] = np.concatenate([task.start.q, task.start.v])
        given[space.own : space.moving] = 0
        given[space.memory] = given[list(space.remembered)]
        lower, upper = np.where(np.isnan(given), [[-np.inf], [np.inf]], given)
        for at, r in zip(space.unknowns, [*task.free.values(), *task.durations]):
            lower[at], upper[at] = r.lower, r.upper
        return lower, upper

    def fix_unsought_starts(self, x: Array) -> None:
        """Dependent joints start as the guess does.

        So do torques, unless an acceleration or a period decides them.
        """
        space, task, (lower, upper) = self.space, self.task, self.start_bounds
        fixed = [i for i in range(space.own) if i not in space.independent]
        if space.torque_states and not np.isfinite(task.start.a).any() and not task.periodic:
            fixed += range(space.own - space.nu, space.own)
        lower[fixed] = upper[fixed] = x[fixed]

    def _waypoints(self) -> list[Constraint]:
        """Less the start's state, which is simply where the steps begin."""
        conditions = []
        for place, waypoint in enumerate([self.task.start, *(phase.goal for phase in self.task.phases)]):
            for variable in ("q", "v", "a") if place else ("a",):
                values = getattr(waypoint, variable)
                if len(given := np.flatnonzero(np.isfinite(values))):
                    quantity, span = JointValues.of(self.space.model, variable, given), Span(place, place)
                    label, bound = f"{'goal' if place else 'start'} {variable}", values[given]
                    conditions.append(Constraint(label, quantity, span, bound, bound, np.ones(len(given))))
        return conditions

    def _ties(self) -> list[Constraint]:
        """The remembered states start as the states do, and a periodic motion ends on them."""
        (lower, upper), space = self.start_bounds, self.space
        free = tuple(i for i in space.remembered if lower[i] < upper[i])
        repeating, end, gaps = _repeating(self.task, space), len(self.task.phases), np.zeros(space.own)
        gaps[: len(self.task.start.q)] = self.task.advance
        ties = (
            ("start", free, 0, np.zeros(len(free))),
            ("periodic return", repeating, end, gaps[list(repeating)]),
        )
        return [
            Constraint(label, StartGap(at, space.names(at)), Span(k, k), gap, gap, np.ones(len(at)))
            for label, at, k, gap in ties
            if at
        ]

    def _contact_conditions(self) -> list[Constraint]:
        """The contacts' own, a period's return to the given part of its start, and unit free quaternions."""
        task, one = self.task, np.ones(1)
        if not task.schedule:
            return []
        model, q, end = task.robot.model, task.start.q, len(task.phases)
        conditions = list(contact_constraints(task.schedule, self.space.control_order))
        if task.periodic and len(given := np.flatnonzero(np.isfinite(q) & task.periodic)):
            rows, goal = JointValues.of(model, "q", given), (q + task.advance)[given]
            conditions.append(
                Constraint("periodic return", rows, Span(end, end), goal, goal, np.ones(len(given)))
            )
        free = [at.start for at in quaternions(model) if np.isnan(q[at]).any()]
        return conditions + [
            Constraint("squared length", SquaredLength(at), Span(0, 0), one, one, one) for at in free
        ]

    def durations(self, x: Array) -> Array:
        space = self.space
        if space.free_phases:
            return x[space.nx - space.free_phases : space.nx].copy()
        return np.array([duration.guess for duration in self.task.durations])

    def covered(self, grid: Grid, span: Span, of_control: bool) -> range:
        """The states in a span, or the steps.

        The last state has no control, so that of the last step stands in.
        """
        first, last = grid.nearest(span.start), grid.nearest(span.end)
        if first < grid.count and grid.is_impact[first] and (of_control or not span.is_instant):
            first += bool(span.start) or span.is_instant  # a phase's terms start after its impact
        if not of_control:
            return range(first, last + 1)
        first = min(first, grid.count - 1)
        return range(first, max(min(last + self.is_discrete, grid.count), first + 1))


class Sampler:
    """Makes the blocks of a problem on one grid, for one integrator."""

    def __init__(
        self, problem: ShootingProblem, grid: Grid, integrator: str, substeps: int, orders: int
    ) -> None:
        self.problem, self.grid, self.orders = problem, grid, ORDERS[:orders]
        self.tableau: Tableau = TABLEAUX[integrator]
        self.rate = replace(problem.rate, semi_implicit=integrator == "semi_implicit_euler")
        self.substeps, self.end = substeps, substeps * len(self.tableau.c)
        fractions = [(k + c) / substeps for k in range(substeps) for c in self.tableau.c]
        # The last state stands in the last step's phase, with no length.
        steps = np.minimum(np.arange(grid.count + 1), grid.count - 1)
        self._places = grid.places + np.array([*fractions, 1.0])[:, None] * np.append(grid.widths, 0.0)
        self._timing = grid.timing(steps, self._places, grid.lengths[steps] / substeps)
        self._striking = self._timing  # only the dynamics and the cones see an impact's vast forces
        if grid.schedule and len(impacts := np.flatnonzero(grid.is_impact)):
            self._striking, share = self._timing.copy(), self.tableau.b[0] / substeps
            seconds = share * grid.widths[impacts] * grid.durations[grid.phases[impacts]]
            first, lengths = self._striking[0], share * grid.lengths[impacts]
            first[:, impacts] = struck(
                grid.schedule, first[:, impacts], grid.phases[impacts], lengths, seconds
            )

    def _data(self, quantities: Quantities, steps: range, points: range) -> Array:
        at, across = slice(points.start, points.stop, points.step), slice(steps.start, steps.stop)
        is_struck = quantities is self.problem.space.integrands or isinstance(quantities.members[0], Cones)
        timing = (self._striking if is_struck else self._timing)[at, :, across]
        if not quantities.data_size:
            return timing
        curves = quantities.data(self.grid.progress(self._places[at, across].ravel()))
        return np.hstack([timing, curves.reshape(len(points), len(steps), -1).transpose(0, 2, 1)])

    def block(self, group: Group, steps: range, points: range, factors: Array | None = None) -> Block:
        problem, quantities = self.problem, group.quantities
        function = StepTerms(problem.space, quantities)
        kernels = quantities.kernels(problem.backend, function, len(self.orders))
        data = self._data(quantities, steps, points)
        if group.span.is_instant and steps.start and not points.start:  # it belongs to the earlier phase
            data = data.copy()
            data[0, : problem.space.timing_size, 0] = self._timing[-1, :, steps.start - 1]
        constants = np.concatenate([problem.constants, quantities.constants])
        is_integrated = factors is not None and not group.span.is_instant
        return Block(kernels, quantities.size, steps, points, data, constants, factors, is_integrated)

    def instant(self, group: Group) -> tuple[range, range]:
        """The step and the point. What reads the control is met at the end of the step before."""
        problem, k = self.problem, self.grid.nearest(group.span.start)
        if not problem.uses_control(group.terms[0]) or problem.is_discrete or not k:
            return problem.covered(self.grid, group.span, problem.uses_control(group.terms[0])), range(1)
        return range(k - 1, k), range(self.end, self.end + 1)

    def costs(self, by_rectangles: bool) -> list[Block]:
        blocks = []
        for group in self.problem.costs:
            steps, points = (
                range(*map(self.grid.nearest, group.span)),
                range(1 if by_rectangles else self.end),
            )
            at = self.instant(group) if group.span.is_instant else (steps, points)
            blocks.append(self.block(group, *at, group.factors))
        return blocks

    def steps(self, blocks: Sequence[Block], scale: Array) -> Steps:
        problem, grid, space = self.problem, self.grid, self.problem.space
        steps, points = range(grid.count), range(self.end)
        data = self._data(space.integrands, steps, points)
        if problem.integrals:
            spans, middles = np.array([c.span for c in problem.integrals]), grid.places[:-1] + grid.widths / 2
            counts = (spans[:, :1] < middles) & (middles < spans[:, 1:])
            data = np.hstack([data, np.broadcast_to(counts, (self.end, *counts.shape))])
        kernels = problem.backend.function_kernels([(self.rate, order) for order in self.orders])
        constants = np.concatenate([problem.constants, space.integrands.constants])
        rate, core = Block(kernels, space.nx, steps, points, data, constants), problem.backend.native
        given = rate, blocks, self.tableau, grid.lengths, scale, space.moving
        return NativeSteps(*given, core) if core else Steps(*given, None)


def _state_space(task: Task, integrals: list[Constraint]) -> StateSpace:
    terms: list[Cost | Constraint] = [*task.costs, *task.constraints]
    space = StateSpace(
        task.plant.model,
        any(term.quantity.order > 2 for term in terms),
        tuple(task.free),
        len(task.phases) * any(duration.is_free for duration in task.durations),
        task.forces,
        Quantities([c.quantity for c in integrals]),
        contacts=task.schedule.contacts if task.schedule else (),
    )
    named = {space.start_entry(name) for term in terms for name in term.quantity.starts}
    return replace(space, remembered=tuple(sorted({*named, *_repeating(task, space)})))


def _repeating(task: Task, space: StateSpace) -> tuple[int, ...]:
    """The entries of x that end as they start."""
    if not task.periodic:
        return ()
    repeats = [
        i
        for i, does in enumerate(task.periodic)
        if does and not (task.schedule and np.isfinite(task.start.q[i]))
    ]
    if not isinstance(model := space.model, Model):
        return tuple(repeats)
    return tuple(i for i in space.independent if i >= model.nq or i in repeats)


def _require_shootable(task: Task, parameters: Array) -> None:
    model, where = task.plant.model, task.settings.where
    if isinstance(model, Model):
        if task.periodic and model.nq != model.nv and not task.schedule:
            cause = "a periodic motion cannot have ball or floating joints; write them as slides and hinges"
            raise InputError(cause, task.where)
        if not model.loops:  # a loop may carry a massless branch of the tree
            require_inertia(model, parameters.tolist())
        if not model.control_names:
            raise InputError(
                "the robot has no actuated joint, so there is nothing to optimize; actuate one", model.where
            )
    elif task.settings.integrator == "semi_implicit_euler":
        raise InputError(
            "semi_implicit_euler needs a robot's positions and velocities; use euler or rk4", where
        )
