"""The state of an optimization, which every method keeps in the same way."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from symgen_runtime.algebra import Array
from symgen_runtime.problem.reason import Reason, Status
from symgen_runtime.problem.solution import Iteration
from symgen_runtime.progress import is_live, report

REPORT_SECONDS = 2.0
LIVE_SECONDS = 0.1  # where each report replaces the last


@dataclass
class Run:
    """An optimization in progress. `x` is always the last accepted point, so it survives an interrupt."""

    x: Array
    limit: int
    tolerance: float
    history: list[Iteration] = field(default_factory=list)
    reason: Reason = Reason.ABANDONED
    message: str = ""
    cost: float = np.nan
    reported: float = field(default_factory=time.monotonic)
    has_reserves: bool = False  # it has taken on some of the task's
    watch: Callable[["Run"], None] | None = None  # sees each accepted point, and may raise

    def record(self, cost: float, gradient_norm: float, violation: float) -> None:
        self.history.append(Iteration(cost, gradient_norm, float(violation)))
        if (now := time.monotonic()) >= self.reported + (LIVE_SECONDS if is_live() else REPORT_SECONDS):
            self.reported = now
            norms = f"gradient norm {gradient_norm:.1e}, violation {violation:.1e}"
            report(f"iteration {len(self.history) - 1}: cost {cost:.7g}, {norms}")
        if self.watch:
            self.watch(self)

    def retrace(self) -> None:
        """Before a new start from the last point, which would record it twice."""
        del self.history[-1:]

    @property
    def status(self) -> Status:
        return self.reason.status

    def end(self, reason: Reason, message: str = "") -> None:
        self.reason, self.message = reason, message or reason.text

    def exhausted(self) -> bool:
        if len(self.history) > self.limit:
            self.end(
                Reason.OUT_OF_ITERATIONS, f"stopped after {self.limit} iterations; raise solver.iterations"
            )
        return len(self.history) > self.limit
