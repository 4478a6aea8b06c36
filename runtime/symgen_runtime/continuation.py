"""Solving with soft ground first, and then stiffer ground from each result."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from symgen_runtime.contact import Ground
from symgen_runtime.result import INTERRUPTED, Result
from symgen_runtime.task import Task

_ROUGH = 1e-5  # the tolerance of a solve that only serves as a guess
_ROUGH_ITERATIONS = 200


def soft_solves(task: Task) -> int:
    """An earlier result is a better start than soft ground would give."""
    counts = [force.continuation for force in task.forces if isinstance(force, Ground)]
    return 0 if isinstance(task.guess, Result) else max(counts, default=0)


def _softened(task: Task, times: int) -> Task:
    limit = _ROUGH_ITERATIONS if task.settings.iterations is None else task.settings.iterations
    rough = replace(task.settings, tolerance=_ROUGH, iterations=limit, is_rough=True)
    forces = tuple(force.softened(times) if isinstance(force, Ground) else force for force in task.forces)
    return replace(task, settings=rough, forces=forces)


class Continuation:
    """Solver k has the ground softened k times."""

    def __init__(self, task: Task, make: Callable[[Task], Any]) -> None:
        self._solvers = [make(_softened(task, k) if k else task) for k in range(soft_solves(task) + 1)]

    def run(self, method: str, random: np.random.Generator | None) -> tuple[int, Any]:
        """Which solver reached the outcome, and the outcome: an interrupt may leave the ground soft."""
        reached: tuple[int, Any] = 0, None
        for times, solver in reversed(list(enumerate(self._solvers))):
            earlier = reached[1] if reached[1] and np.isfinite(reached[1].cost) else None
            try:
                outcome = solver.run(method, random, earlier)
            except KeyboardInterrupt:  # between two descents
                if earlier is None:
                    raise
                earlier.end("iteration_limit", INTERRUPTED)
                break
            outcome.history = (earlier.history[:-1] if earlier else []) + outcome.history
            reached = times, outcome
            if outcome.message == INTERRUPTED:
                break
        return reached

    def result(self, outcome: tuple[int, Any], method: str) -> Result:
        times, run = outcome
        result = self._solvers[times].result(run, method)
        if times:
            result.message += f", on ground with 1/{2**times} of the stiffness"
        return result
