"""Solves a task by shooting, and refines the steps until the motion can be trusted between them too."""

import warnings
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from symgen_runtime.algebra import Array
from symgen_runtime.dynamics.motion import motion_completer
from symgen_runtime.errors import SymgenWarning
from symgen_runtime.model.records import Model
from symgen_runtime.optimizers.interior.iterate import Iterate
from symgen_runtime.optimizers.interior.method import WARM_GAP, WARM_PUSH, cost_tolerance, minimize
from symgen_runtime.optimizers.interior.options import Options
from symgen_runtime.optimizers.run import Run
from symgen_runtime.problem.reason import Reason
from symgen_runtime.problem.solution import Solution
from symgen_runtime.problem.task import Task
from symgen_runtime.problem.trajectory import Multipliers
from symgen_runtime.solve.levels import Level
from symgen_runtime.transcription.shooting.accuracy import Accuracy
from symgen_runtime.transcription.shooting.grid import Grid
from symgen_runtime.transcription.shooting.guess import Guess, first_guess, resampled, sizes_of, varied_guess
from symgen_runtime.transcription.shooting.implied import broken_implied, implied_rows
from symgen_runtime.transcription.shooting.probe import PARTS, margins
from symgen_runtime.transcription.shooting.problem import ShootingProblem
from symgen_runtime.transcription.shooting.sizes import better_sizes
from symgen_runtime.transcription.shooting.trajectory import StepTrajectory

OPTIONS = Options()
_ITERATIONS = 1000
_MOST_ROUNDS = 20
_MOST_STEPS = 20_000  # that refining may lead to
_MOST_BLIND_STEPS = 5000  # likewise for a motion that is no solution, and may be nonsense
_MOST_SUBSTEPS = 64
_WATCH_EVERY = 20  # iterations between looks for steps that have become unstable
_LARGE_ERROR = 1e-2  # of the user's own integrator, which is worth a warning
_LARGE_LOSS = 1e-2  # of the cost, to a given count of steps, which is worth a word
_RELIEF = 0.7  # of the violation: if finer steps leave more, they are not what it lacks
# A long solve may be creeping after gains that only coarse steps offer, so it is inspected before its end.
_PATIENCE, _PAUSE_GAP = 40, 1e-3
_FIRST_PAUSE_GAP = 2e-2
# A guess with contacts stands, and a wide gap would throw its feet about. Its derivatives cost some thirty
# times what a corrector does.
_WITH_CONTACTS = Options(first_gap=0.3, shrunk=0.1, correctors=4)


@dataclass
class ShootingRun(Run):
    """It ends with x as rows of (x, u), on `grid`."""

    grid: Grid = field(kw_only=True)
    gains: Array = field(default_factory=lambda: np.empty(0))
    multipliers: Multipliers | None = None
    error: float = np.nan
    least_cost: float = 0.0  # what tolerances are relative to, if the cost is less


class _Unstable(Exception):
    """Carries the pieces that each step needs."""


class _Collided(Exception):
    """Carries the reserves that are needed, and the point before."""


class ShootingSolver:
    def __init__(self, task: Task, parameters: Array) -> None:
        self.task, self.problem = task, (problem := ShootingProblem(task, parameters))
        self.guess = first_guess(problem)
        problem.fix_unsought_starts(self.guess.Z[0])
        if isinstance(model := task.plant.model, Model) and model.loops:
            motion_completer(task.robot, task.mechanism, True)  # compiles now, and not in the timed solve
        if task.schedule:
            problem.implied = implied_rows(problem, self.guess.grid, self.guess.Z)
        self._sizes = sizes_of(problem, self.guess.Z)
        self._first = Level(problem, self.guess.grid, self._sizes, self.guess.Z)
        if (
            not isinstance(model, Model)
            and (sizes := better_sizes(self._first.program, self.guess.Z)) is not None
        ):
            self._sizes, self._first = sizes, Level(problem, self.guess.grid, sizes, self.guess.Z)
        self._is_constrained = bool(problem.bounds or problem.constraints or problem.integrals)
        self._is_fixed = np.array([bool(phase.steps or task.settings.steps) for phase in task.phases])
        for _ in range(0 if problem.is_discrete else _MOST_ROUNDS // 4):
            self._first.program.set(self.guess.Z)
            if not (finer := self._refined(self._first.grid, self._first.inspector.unstable(), True)):
                break
            self.guess = self.guess._replace(
                grid=finer, Z=resampled(problem, self.guess.grid, self.guess.Z, finer)
            )
            self._first = Level(problem, finer, self._sizes, self.guess.Z)
        self._reserves, self._last = None, self.guess
        if task.reserves:
            from symgen_runtime.solve.reserves import Reserves

            self._reserves = Reserves(task)
        self._solved: dict[str, ShootingRun] = {}  # by each method, from the task's own guess

    def run(
        self, method: str, random: "np.random.Generator | None", earlier: ShootingRun | None = None
    ) -> ShootingRun:
        settings, guess = self.task.settings, self.guess
        if earlier:
            guess = Guess(earlier.grid, earlier.x, False, earlier.multipliers, earlier.gains)
        elif random is not None:
            if method not in self._solved:  # another thread's solver must draw the same guesses
                self.run(method, None)
            solved = self._solved[method]
            guess = varied_guess(
                self.problem, guess, resampled(self.problem, solved.grid, solved.x, guess.grid), random
            )
        self._level = self._first
        if guess.grid is not self._first.grid:
            self._level = Level(self.problem, guess.grid, self._sizes, guess.Z)
        self._level.program.reset_bounds()
        self._level.program.correction = None
        self._is_interior = method == "auto" and self._is_constrained
        limit = _ITERATIONS if settings.iterations is None else settings.iterations
        run = ShootingRun(self._level.program.load(guess.Z), limit, settings.tolerance, grid=guess.grid)
        run.watch = None if self.problem.is_discrete else self._watch
        try:
            self._solve(run, method, guess)
        except KeyboardInterrupt:
            run.end(Reason.INTERRUPTED)
        self._finish(run)
        if random is None and not earlier:
            self._solved[method] = run
        return run

    def _watch(self, run: Run) -> None:
        if self._reserves and self._is_interior:
            Z = self._level.program.rows_of(run.x)
            if needed := self._reserves.needed(self._level.program, Z, self._last.Z):
                raise _Collided(needed, self._last)
            self._last = Guess(self._level.grid, Z, False, self._iterate.multipliers())
        if len(run.history) % _WATCH_EVERY == 0:
            pieces = self._level.inspector.unstable()
            if self._refined(self._level.grid, pieces, True):
                raise _Unstable(pieces)

    def _solve(self, run: ShootingRun, method: str, guess: Guess) -> None:
        """Each round optimizes, then cuts steps or moves limits in, until an inspection finds no fault."""
        is_inspected = not (self.problem.is_discrete or self.task.settings.is_rough)
        gap, may_pause, accuracy = WARM_GAP, is_inspected, None
        self._shortfall = np.inf
        if self._level.program.is_contradictory:
            return run.end(Reason.INFEASIBLE)
        for left in reversed(range(_MOST_ROUNDS)):
            grid, before, accuracy = self._level.grid, accuracy, None
            is_early = 2 * left >= _MOST_ROUNDS  # later rounds take no short cuts
            try:
                guess = self._kept_clear(run, method, guess, gap, may_pause and is_early)
            except _Unstable as stop:
                finer = self._refined(grid, stop.args[0], True)
            else:
                if run.reason is not Reason.PAUSED and (run.status == "iteration_limit" or not is_inspected):
                    return None
                if run.reason in (Reason.OPTIMAL, Reason.PAUSED):
                    accuracy = self._inspect(run, self._is_interior and is_early and bool(self.task.schedule))
                    finer = self._refined(grid, accuracy.pieces(), accuracy.is_coarse, _MOST_STEPS)
                    if accuracy.is_exploited:
                        finer = replace(finer or grid, substeps=2)
                elif before and before.margins and self._level.program.is_tightened:
                    finer, accuracy = self._without_margins(run, guess, before), before
                    if not finer:
                        break
                elif not (finer := self._after_failure(run)):
                    return None
            if accuracy and run.reason is Reason.PAUSED:
                gap, may_pause = WARM_GAP if finer else max(self._iterate.gap, _PAUSE_GAP) / 10, bool(finer)
            elif accuracy:
                if accuracy.holds and not (finer and left):
                    return self._note_loss(run, accuracy)
                if not left or not (
                    finer or accuracy.wants_correction or (accuracy.margins and accuracy.is_integrated)
                ):
                    break
                gap = min(accuracy.change(bool(finer)), WARM_GAP)
            is_corrected = self._level.program.correction is not None
            guess = self._move(run, finer, accuracy)
            if accuracy and (is_corrected or accuracy.wants_correction):
                self._level.inspector.correct(guess.Z)
            run.retrace()
        return run.end(Reason.UNRESOLVED, self._unresolved(run, accuracy))

    def _without_margins(self, run: ShootingRun, guess: Guess, accuracy: Accuracy) -> Grid | None:
        """Limits that were moved in left no way through.

        Goes back, to cut the steps that broke them instead.
        """
        self._level.program.reset_bounds()
        run.x, run.multipliers = self._level.program.load(guess.Z), guess.multipliers
        return self._refined(guess.grid, np.where(accuracy.bulges > 0, 4, 1), False, _MOST_STEPS)

    def _after_failure(self, run: ShootingRun) -> Grid | None:
        """Steps that are unstable, or too few to meet the constraints, may be to blame."""
        level, violation = self._level, run.history[-1].violation if run.history else np.inf
        level.program.set(level.program.rows_of(run.x))
        pieces = level.inspector.unstable()
        if run.reason is Reason.INFEASIBLE and pieces.max() == 1 and violation < _RELIEF * self._shortfall:
            self._shortfall = violation
            return self._refined(level.grid, 2 * pieces, False)
        return self._refined(level.grid, pieces, True)

    def _kept_clear(self, run: ShootingRun, method: str, guess: Guess, gap: float, may_pause: bool) -> Guess:
        """Optimizes, with the reserves that it comes to need. Returns the last point that it started from."""
        reserves = self._reserves if self._is_interior else None
        needed = reserves.needed(self._level.program, guess.Z, guess.Z) if reserves else []
        while True:
            if needed:
                self._level, guess = self._level.constrained(needed, guess)
                run.multipliers, run.has_reserves = None, True
            try:
                self._optimize(run, method, guess, gap, may_pause)
                return guess
            except _Collided as stop:
                (needed, guess), gap = stop.args, self._iterate.gap
                run.retrace()

    def _optimize(self, run: ShootingRun, method: str, guess: Guess, gap: float, may_pause: bool) -> None:
        level = self._level
        if not self._is_interior:
            level.ddp.solve(run, method, guess)
            run.multipliers, run.least_cost = level.ddp.multipliers(), run.least_cost or level.ddp.least_cost
            return
        level.barrier.read_bounds()
        has_contacts, given = bool(self.task.schedule), level.fitting(guess.multipliers)
        it = Iterate(level.barrier, _WITH_CONTACTS if has_contacts else OPTIONS, run.least_cost)
        it.is_rough, x = self.task.settings.is_rough, level.program.load(guess.Z)
        if guess.is_rolled:
            x = level.ddp.rolled(x)
        cold = it.options.first_gap, it.options.push
        if not it.place(x, *((max(gap, cost_tolerance(run)), WARM_PUSH, given) if given else cold)):
            return run.end(Reason.NOT_FINITE)
        run.least_cost, self._iterate, self._last = it.floor, it, guess
        try:
            # The first steps of a motion with contacts are nearly always cut.
            is_first = has_contacts and level.grid is self._first.grid
            pause, patience = (_FIRST_PAUSE_GAP, 1) if is_first else (_PAUSE_GAP, _PATIENCE)
            minimize(it, run, cost_tolerance(run), pause * may_pause, patience)
        finally:
            run.multipliers = it.multipliers()

    def _inspect(self, run: ShootingRun, may_correct: bool) -> Accuracy:
        assert run.multipliers
        accuracy = self._level.inspector.inspect(run.multipliers.rows, run.least_cost, may_correct)
        run.cost, run.error = accuracy.cost, accuracy.error
        return accuracy

    def _refined(
        self, grid: Grid, pieces: np.ndarray, is_inexact: bool, most: int = _MOST_BLIND_STEPS
    ) -> Grid | None:
        """Where the task fixes the count of steps, the integrator takes more within each instead."""
        if pieces.max() == 1:
            return None
        is_fixed, substeps = self._is_fixed[grid.phases], grid.substeps
        if is_inexact and substeps < _MOST_SUBSTEPS and (pieces[is_fixed] > 1).any():
            substeps *= 2
        pieces = np.where(is_fixed | grid.is_impact, 1, pieces)
        if grid.count < pieces.sum() <= most:
            return replace(grid.split(pieces), substeps=substeps)
        return replace(grid, substeps=substeps) if substeps > grid.substeps else None

    def _move(self, run: ShootingRun, finer: Grid | None, accuracy: Accuracy | None) -> Guess:
        """To a finer grid, or to tighter bounds on this one."""
        old = self._level.program
        Z, multipliers = old.rows_of(run.x), run.multipliers
        if not finer:
            assert accuracy
            old.tighten(accuracy.margins)
            return Guess(old.grid, Z, False, multipliers)
        self._level, guess = self._level.refined(finer, Z, multipliers if accuracy else None)
        run.x, run.grid, run.multipliers = self._level.program.load(guess.Z), finer, None
        return guess

    def _note_loss(self, run: ShootingRun, accuracy: Accuracy) -> None:
        if (loss := accuracy.losses.sum()) > max(_LARGE_LOSS, 2 * accuracy.tolerances.loss):
            run.message += (
                f" on these steps; they are too coarse, and more would save about {min(loss, 1):.0%} of it"
            )

    def _unresolved(self, run: ShootingRun, accuracy: Accuracy | None) -> str:
        if accuracy and accuracy.is_integrated:
            return f"a constraint still breaks between the steps, which are too coarse: {self._worst(run)}"
        cause = f"the integration error is still {run.error:.1e} on {run.grid.count:,} steps"
        return f"{cause}; are the dynamics and costs smooth, and not too stiff?"

    def _worst(self, run: ShootingRun) -> str:
        found = margins(self.problem, run.grid, self._level.program.rows_of(run.x), enforced_only=True)
        implied = {(c.label, c.quantity.names[row]) for c, row in self.problem.implied}
        found = [margin for margin in found if (margin.constraint, margin.name) not in implied]
        return str(min(found, key=lambda margin: margin.margin, default="the dynamics cannot be met"))

    def _finish(self, run: ShootingRun) -> None:
        """Leaves plain data in the run, and a motion that the dynamics allow if there is one."""
        level, program, is_interior = self._level, self._level.program, self._is_interior
        if run.reason is not Reason.OPTIMAL:
            program.correction = None
        elif program.correction is not None:
            run.grid = replace(run.grid, substeps=PARTS * run.grid.substeps)
        run.gains = (
            program.gains()
            if is_interior and run.reason is Reason.OPTIMAL
            else level.ddp.gains(run.x, is_interior)
        )
        if run.reason is not Reason.OPTIMAL:
            run.x, does_follow = level.ddp.closed(run.x)
            if run.reason is Reason.INFEASIBLE and not does_follow:  # so it says nothing of other motions
                run.end(Reason.STALLED)
            if run.reason is Reason.INFEASIBLE:
                run.message += f"; at best, {self._worst(run)}"
                run.message += ". The steps may be too few" * bool(
                    self._is_fixed.any() and run.grid.count < 20
                )
            run.message += "" if does_follow else "; its states do not follow from its controls"
        run.x, run.watch = program.rows_of(run.x), None
        if run.reason is Reason.OPTIMAL and (fault := broken_implied(self.problem, run.grid, run.x)):
            run.end(Reason.INFEASIBLE, fault)
        if run.reason is not Reason.OPTIMAL or np.isnan(run.error):
            cost = program.set(run.x)
            accuracy = level.inspector.inspect(None, run.least_cost or 1e-300)
            run.cost, run.error = accuracy.cost if not self.problem.is_discrete else cost, accuracy.error

    def result(self, run: ShootingRun, method: str) -> Solution:
        task, problem, space, Z = self.task, self.problem, self.problem.space, run.x
        parameters = dict(zip(space.model.parameter_names, problem.parameters.tolist()))
        parameters |= dict(zip(task.free, Z[0, space.unknowns.start :].tolist()))
        trajectory = StepTrajectory(
            task.plant.with_parameters(parameters),
            problem.integrator,
            replace(run.grid, durations=problem.durations(Z[0]), free=False),
            Z[:, : space.own].copy(),
            Z[:-1, space.nx :].copy(),
            run.gains[:, :, : space.own],
            task.forces,
            run.multipliers,
        ).settled()
        unchecked = [
            f"the {group.terms[0].label} on a control, except in the middle of each given step"
            for group in problem.constraints
            if problem.is_midway(group) and self._is_fixed.any()
        ]
        if problem.is_discrete:
            unchecked = [f"the motion and its limits between the steps of `integrator: {problem.integrator}`"]
            if run.error > _LARGE_ERROR and run.reason is Reason.OPTIMAL and not task.settings.is_rough:
                steps = f"{problem.integrator} on {run.grid.count} steps"
                cause = f"{steps} has an integration error of {run.error:.2g}"
                warnings.warn(
                    f"{cause}; leave out `integrator`, or take more steps", SymgenWarning, stacklevel=2
                )
        return Solution(
            run.status,
            run.message,
            method,
            run.cost,
            run.history,
            trajectory,
            parameters,
            task.names,
            partial(margins, problem, run.grid, Z),
            reason=run.reason,
            integration_error=run.error,
            unchecked=unchecked,
        )
