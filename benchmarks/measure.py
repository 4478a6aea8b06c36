"""Comparing answers, and timing calls within this process."""

import gc
import time
import tracemalloc
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

import symgen

PROMISE = 1e-4  # what `converged` promises of the cost and the limits
_PATIENCE = 8.0  # seconds after which no new round starts


def require_same(what: str, ours: ArrayLike, theirs: ArrayLike, tolerance: float = 1e-9) -> None:
    """The tolerance is relative to the largest entry."""
    ours, theirs = np.asarray(ours), np.asarray(theirs)
    error = abs(ours - theirs).max() / abs(theirs).max() if ours.shape == theirs.shape else np.inf
    if not error <= tolerance:
        raise SystemExit(f"{what}: the answers differ by {error:.1e}, more than {tolerance:.0e}")


def converged(what: str, task: symgen.Task, method: str | None = None) -> symgen.Result:
    result = symgen.solve(task, method)
    if result.status != "converged":
        raise SystemExit(f"{what}: symgen ended with {result.status}: {result.message}")
    return result


def least_times(*calls: Callable[[], object], quick: bool) -> list[float]:
    """Each call's least time. They take turns, so that a slow spell of the machine meets them all."""
    rounds, seconds = (2, 0.05) if quick else (7, 0.5)
    times: list[list[float]] = [[] for _ in calls]
    begun = time.perf_counter()
    gc.disable()
    try:
        while time.perf_counter() - begun < (_PATIENCE if len(times[0]) < rounds else seconds):
            for call, record in zip(calls, times):
                start = time.perf_counter()
                call()
                record.append(time.perf_counter() - start)
    finally:
        gc.enable()
    return [min(record) for record in times]


def allocated(call: Callable[[], object]) -> int:
    """The peak of the bytes that Python and numpy allocate during a call."""
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
