"""Solving from several seeded guesses, across cores, and sorting the outcomes into distinct optima."""

import multiprocessing
import pickle
import sys
import threading
from collections.abc import Callable, Generator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextvars import ContextVar
from typing import TypeVar

import numpy as np

from symgen_runtime.cores import core_count
from symgen_runtime.result import Optimum, Result

T = TypeVar("T")

ONE_CORE = ContextVar("one core", default=False)  # set where other solves take the other cores

_WORTH_FORKING = 0.1  # seconds of work; starting the workers takes about a fifth of that
_SAME_COST, _SAME_MOTION = 1e-4, 0.05

_inherited: Callable[[int], object]


def _adopt(attempt: Callable[[int], object]) -> None:
    global _inherited
    _inherited = attempt


def _run_inherited(index: int) -> bytes:
    return pickle.dumps(_inherited(index))


def in_parallel(attempt: Callable[[int], T], indices: range, seconds_each: float) -> Generator[T, None, None]:
    """Each attempt's outcome, in order.

    Forked workers inherit the compiled code and need no `__main__` guard in the user's script.
    Where forking is not safe, threads overlap the time that solves spend in C.
    """
    workers = 1 if ONE_CORE.get() else min(core_count(), len(indices))
    if workers < 2 or seconds_each * len(indices) < _WORTH_FORKING:
        yield from map(attempt, indices)
        return
    can_fork = sys.platform == "linux" and threading.active_count() == 1
    if can_fork and not multiprocessing.current_process().daemon:
        pool = ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _adopt, (attempt,))
        outcomes = map(pickle.loads, pool.map(_run_inherited, indices))
    else:
        pool = ThreadPoolExecutor(workers)  # type: ignore[assignment]
        outcomes = pool.map(attempt, indices)  # type: ignore[assignment]
    try:
        yield from outcomes
    finally:
        pool.shutdown(cancel_futures=True)


def rank(result: Result) -> tuple[int, float, float]:
    """Converged motions by cost; then the rest by how far they are from feasible."""
    if result.status == "converged":
        return 0, 0.0, result.cost
    violation = result.history[-1].violation if result.history else np.inf
    return 1, max(violation, 1e-4), result.cost if np.isfinite(result.cost) else np.inf


def distinct_optima(results: list[Result]) -> list[Optimum]:
    """Best first. Two motions are one optimum if their costs and their paths agree."""
    found: list[tuple[Result, np.ndarray, list[int]]] = []
    for index, result in sorted(enumerate(results), key=lambda item: rank(item[1])):
        if result.status != "converged":
            break
        path = result.trajectory.outline()
        for other, other_path, starts in found:
            same_cost = abs(result.cost - other.cost) <= _SAME_COST * abs(other.cost) + 1e-12
            if same_cost and abs(path - other_path).max() <= _SAME_MOTION * max(np.ptp(other_path), 1e-3):
                starts.append(index)
                break
        else:
            found.append((result, path, [index]))
    return [Optimum(result.cost, tuple(sorted(starts)), result) for result, _, starts in found]
