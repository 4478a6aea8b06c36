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


class Continuation:
    def __init__(self, task: Task, make: Callable[[Task], Any]) -> None:
        limit = task.settings.iterations
        rough = replace(
            task.settings, tolerance=_ROUGH, iterations=_ROUGH_ITERATIONS if limit is None else limit
        )
        self._solvers = [
            make(
                replace(
                    task,
                    settings=rough,
                    forces=tuple(f.softened(times) if isinstance(f, Ground) else f for f in task.forces),
                )
            )
            for times in range(soft_solves(task), 0, -1)
        ] + [make(task)]

    def run(self, method: str, random: np.random.Generator | None) -> tuple[int, Any]:
        """The outcome, and which solver reached it: an interrupt may leave the ground soft."""
        outcome: Any = None
        for index, solver in enumerate(self._solvers):
            before = outcome.history[:-1] if index else []
            outcome = solver.run(method, random, outcome)
            outcome.history = before + outcome.history
            if outcome.message == INTERRUPTED:
                break
        return index, outcome

    def result(self, outcome: tuple[int, Any], method: str) -> Result:
        return self._solvers[outcome[0]].result(outcome[1], method)
