"""From a task to its result: picks the family of methods, and keeps its set-up for the next solve."""

import contextlib
import logging
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any, Protocol

import numpy as np

from symgen_runtime.algebra import Array
from symgen_runtime.continuation import Continuation, soft_solves
from symgen_runtime.errors import InputError, unknown
from symgen_runtime.passive.point import integrated_joints
from symgen_runtime.result import INTERRUPTED, Result
from symgen_runtime.robot import Robot
from symgen_runtime.task import MAX_RESTARTS, METHODS, SHOOTING_METHODS, SPLINE_METHODS, Task

log = logging.getLogger("symgen")

_SECOND_TRIES = 4


class Solver(Protocol):
    """Holds work arrays, so it serves one solve at a time."""

    def run(self, method: str, random: np.random.Generator | None) -> Any:
        """Solve from the task's guess, or from a random one. The outcome is plain data."""

    def result(self, outcome: Any, method: str) -> Result: ...


def family_of(task: Task, method: str = "auto") -> str:
    """What the method or the settings imply; else splines, unless the robot is underactuated."""
    if method != "auto":
        return "spline" if method in SPLINE_METHODS else "shooting"
    plant = task.plant
    is_actuated = isinstance(plant, Robot) and len(plant.model.actuated) >= len(
        plant.model.positions(plant.model.freedoms)
    )
    return task.settings.family or ("spline" if is_actuated else "shooting")


def methods_for(task: Task) -> tuple[str, ...]:
    """The methods of the task's own family."""
    return (*(SPLINE_METHODS[::-1] if family_of(task) == "spline" else SHOOTING_METHODS), "auto")


def _new_solver(task: Task, kind: str, parameters: Array) -> Solver:
    if kind == "spline" and integrated_joints(task.robot.model):
        from symgen_runtime.passive.solver import PassiveSolver

        return PassiveSolver(task, parameters)
    if kind == "spline":
        from symgen_runtime.spline.solver import SplineSolver

        return SplineSolver(task, parameters)
    from symgen_runtime.shooting.solver import ShootingSolver

    return ShootingSolver(task, parameters, second_order=kind == "second order")


@contextlib.contextmanager
def _borrowed(task: Task, method: str) -> Iterator[Solver]:
    parameters = tuple(task.parameter_values().values())
    kind = family_of(task, method)
    if kind == "shooting" and method in ("ddp", "auto"):
        kind = "second order"
    if any(key[1] != parameters for key in list(task.prepared)):
        task.prepared.clear()
    idle = task.prepared.setdefault((kind, parameters), [])
    with np.errstate(all="ignore"):
        try:
            solver = idle.pop()
        except IndexError:
            make = partial(_new_solver, kind=kind, parameters=np.array(parameters, float))
            solver = Continuation(task, make) if soft_solves(task) else make(task)
        yield solver
    idle.append(solver)


def solve_task(task: Task, method: str | None = None, restarts: int | None = None) -> Result:
    method = task.settings.method if method is None else method
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    restarts = task.settings.restarts if restarts is None else restarts
    if not isinstance(restarts, Integral) or not 1 <= restarts <= MAX_RESTARTS:
        raise InputError(f"restarts must be a whole number from 1 to {MAX_RESTARTS}, not {restarts!r}")
    with _borrowed(task, method) as solver:
        start = time.perf_counter()
        result = solver.result(solver.run(method, None), method)
        if restarts == 1 and result.status == "infeasible":
            result = _second_tries(task, solver, result)
    if restarts > 1 and not result.message.startswith(INTERRUPTED):
        result = _best_of(task, result, restarts, time.perf_counter() - start)
    result.seconds = time.perf_counter() - start
    for each in (result, *(optimum.result for optimum in result.optima)):
        each.task = task
    return result


def _second_tries(task: Task, solver: Solver, first: Result) -> Result:
    """A guess that runs through the middle of an obstacle looks infeasible, so try a few others."""
    for index in range(1, 1 + _SECOND_TRIES):
        outcome = solver.run(first.method, np.random.default_rng([task.settings.seed, index]))
        if (result := solver.result(outcome, first.method)).status == "converged":
            return result
        if result.message.startswith(INTERRUPTED):
            break
    return first


def _best_of(task: Task, first: Result, restarts: int, seconds: float) -> Result:
    from symgen_runtime.restarts import distinct_optima, in_parallel, rank

    def attempt(index: int) -> Any:
        with _borrowed(task, first.method) as solver:
            return solver.run(first.method, np.random.default_rng([task.settings.seed, index]))

    results, reported = [first], time.perf_counter()
    with (
        contextlib.suppress(KeyboardInterrupt),
        contextlib.closing(in_parallel(attempt, range(1, restarts), seconds)) as outcomes,
    ):
        for outcome in outcomes:
            with _borrowed(task, first.method) as solver:
                results.append(solver.result(outcome, first.method))
            if results[-1].message.startswith(INTERRUPTED):
                break
            if time.perf_counter() > reported + 2:
                log.info("solved from %d of %d guesses", len(results), restarts)
                reported = time.perf_counter()
    best = replace(min(results, key=rank), optima=distinct_optima(results))
    if len(results) < restarts:
        best.message += f" (interrupted after {len(results)} of {restarts} guesses)"
    return best
