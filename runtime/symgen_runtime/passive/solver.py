"""Solves an underactuated task on splines, shortening the integration steps until they can be trusted."""

from dataclasses import dataclass, replace

import numpy as np

from symgen_runtime.algebra import Array
from symgen_runtime.inertia_check import require_inertia
from symgen_runtime.optimize.program import Run
from symgen_runtime.passive.trajectory import PassiveTrajectory
from symgen_runtime.passive.transcription import PassiveTranscription
from symgen_runtime.result import Iteration, Result
from symgen_runtime.spline.solver import QUADRATURE_TOLERANCE, SplineSolver
from symgen_runtime.task import Task

_LEAST_STEPS = 48
_MOST_STEPS = 8192
_STATE_TOLERANCE = 2e-5  # of each state's range, or of 1; results promise 1e-4


@dataclass
class PassiveRun(Run):
    level: int = 0


class PassiveSolver:
    """Level k has 2^k times the first level's steps."""

    def __init__(self, task: Task, parameters: Array) -> None:
        require_inertia(task.robot.model, parameters.tolist())
        self.task, self._parameters, self._levels = task, parameters, dict[int, SplineSolver]()
        self._spans = sum(
            (p.control_points or task.settings.control_points) - task.settings.degree for p in task.phases
        )
        self._first = max(2, -(-_LEAST_STEPS // self._spans))
        self._solver(0)

    def _solver(self, level: int) -> SplineSolver:
        if level not in self._levels:
            transcription = PassiveTranscription(self.task, self._parameters, self._first << level)
            self._levels[level] = SplineSolver(self.task, self._parameters, transcription=transcription)
        return self._levels[level]

    def _states(self, level: int, x: Array) -> Array:
        solver = self._solver(level)
        return solver.transcription.integration.run(solver.layout.expand(x))[1]  # type: ignore[attr-defined]

    def _error(self, level: int, x: Array) -> float:
        """In tolerances, as halving the steps shows it."""
        coarse, fine = self._states(level, x)[::4], self._states(level + 1, x)[::8]
        drift = (abs(coarse - fine) / np.maximum(np.ptp(fine, axis=0), 1)).max() / _STATE_TOLERANCE
        programs = [self._solver(k).transcription.program(1, False) for k in (level, level + 1)]
        costs = [program.cost(x) for program in programs]
        size = max(abs(costs[1]), 1e-3 * programs[1].magnitude(), 1e-9)
        return float(
            np.nan_to_num(np.max([drift, abs(costs[0] - costs[1]) / size / QUADRATURE_TOLERANCE]), nan=np.inf)
        )

    def _refined(self, level: int, x: Array, allowed: float) -> int | None:
        """The first level from this one on whose error is allowed."""
        while self._error(level, x) > allowed:
            level += 1
            if (self._first << level) * self._spans > _MOST_STEPS:
                return None
        return level

    def run(
        self, method: str, random: np.random.Generator | None, earlier: PassiveRun | None = None
    ) -> PassiveRun:
        level = earlier.level if earlier else 0
        x = earlier.x if earlier else self._solver(0).start(random)
        allowed = 1.0 if self.task.settings.tolerance < 1e-6 else 1e3  # a rough solve needs no more
        level, history = self._refined(level, x, 1e3) or level, list[Iteration]()
        while True:
            run = self._solver(level).descend(method, x, warm=bool(earlier or history))
            history += run.history
            # Steps that are too long can also stall a solve, or make it look infeasible.
            finer = (
                level
                if run.status == "iteration_limit"
                else self._refined(level, run.x, allowed if run.status == "converged" else 1e3)
            )
            if finer is None and run.status == "converged":
                run.end(
                    "failed",
                    f"the passive joints' motion does not settle in {_MOST_STEPS} steps; it is too stiff or too unstable for splines, so use a shooting method",
                )
            if finer in (None, level):
                return PassiveRun(**vars(replace(run, history=history)), level=level)
            level, x = finer or 0, run.x
            history = history[:-1] or history

    def result(self, run: PassiveRun, method: str) -> Result:
        result = self._solver(run.level).result(run, method)
        states = self._states(run.level, run.x)
        result.trajectory = PassiveTrajectory(
            **vars(result.trajectory), steps_a_span=self._first << run.level, states=states
        )
        return result
