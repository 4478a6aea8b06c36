"""From a task to its result: picks the family of methods, and keeps its set-up for the next solve."""

import time

import numpy as np

from symgen_runtime.errors import unknown
from symgen_runtime.result import Result
from symgen_runtime.spline.solver import SplineSolver
from symgen_runtime.task import SPLINE_METHODS, Task


def methods_for(task: Task) -> tuple[str, ...]:
    """The methods of the task's own family."""
    return (*SPLINE_METHODS[::-1], "auto")


def solve_task(task: Task, method: str | None = None, restarts: int | None = None) -> Result:
    method = task.settings.method if method is None else method
    if method not in ("auto", *SPLINE_METHODS):
        raise unknown("method", method, ("auto", *SPLINE_METHODS))
    parameters = tuple(task.parameter_values().values())
    if parameters not in task.prepared:
        task.prepared.clear()
    idle = task.prepared.setdefault(parameters, [])
    with np.errstate(all="ignore"):
        try:
            solver = idle.pop()
        except IndexError:
            solver = SplineSolver(task, np.array(parameters, float))
        start = time.perf_counter()
        result = solver.solve(method)
    result.seconds = time.perf_counter() - start
    idle.append(solver)
    return result
