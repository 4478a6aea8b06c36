"""A nonlinear program whose cost and constraints are rows of one vector function y(x)."""

import logging
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from symgen_runtime.algebra import Array
from symgen_runtime.optimize.matrix import BorderedBand
from symgen_runtime.result import Iteration, Status

log = logging.getLogger("symgen")
REPORT_SECONDS = 2.0


class Rows(Protocol):
    """Evaluates y(x) and its derivatives in its own arrays, which each call overwrites."""

    y: Array
    mu: Array
    D: Array
    matrix: BorderedBand

    def values(self, x: Array) -> None:
        """Fill y. Where the function is undefined, with NaN."""

    def linearize(self) -> None:
        """Take the Jacobian J at the x last given."""

    def pull(self) -> Array:
        """J' mu, as a new array."""

    def push(self, dx: Array) -> Array:
        """J dx."""

    def curve(self) -> None:
        """Fill the matrix with J' diag(D) J plus the Hessian of mu . y, at the x last given."""


class Program:
    """Minimize the sum of weight/2 y^2 + slope y over the first rows, with the others within bounds."""

    def __init__(
        self, rows: Rows, weight: Array, slope: Array, lower: Array, upper: Array, scale: Array
    ) -> None:
        self.rows, self.weight, self.slope = rows, weight, slope
        self.lower, self.upper, self.scale = lower, upper, scale
        self.size, count = rows.matrix.size, len(weight)
        self._y, self._mu, self._D = rows.y[:count], rows.mu[:count], rows.D[:count]
        self.constraints, self._multipliers, self._stiffness = rows.y[count:], rows.mu[count:], rows.D[count:]
        self._half_weight, self._cost_mu = weight / 2, np.zeros(count)

    def cost(self, x: Array) -> float:
        """Also evaluates `constraints`."""
        self.rows.values(x)
        return float((self._half_weight * self._y + self.slope).dot(self._y))

    def magnitude(self) -> float:
        """The last cost, had its terms not cancelled: what tolerances are relative to."""
        return float(abs((self._half_weight * self._y + self.slope) * self._y).sum())

    def noise(self, x: Array) -> float:
        """A change of the cost too small to tell from round-off. The program is left at x."""
        nudged = self.cost(x + 1e-12 * (1 + abs(x)) * np.cos(np.arange(len(x)) ** 2.0))
        change = abs(nudged - self.cost(x))
        return change if math.isfinite(change) else 0.0

    def violation(self) -> Array:
        """By how much each constraint row last lay above or below its bounds, over its scale."""
        return (self.constraints - np.clip(self.constraints, self.lower, self.upper)) / self.scale

    def linearize(self) -> None:
        self.rows.linearize()
        self._cost_mu = self.weight * self._y + self.slope

    def gradient(self, multipliers: Array | float = 0.0, with_cost: bool = True) -> Array:
        self._mu[:] = self._cost_mu if with_cost else 0.0
        self._multipliers[:] = multipliers
        return self.rows.pull()

    def change(self, dx: Array) -> tuple[float, Array]:
        """The cost's and the constraints' change along dx, to first order."""
        dy = self.rows.push(dx)
        return float(self._cost_mu.dot(dy[: len(self.weight)])), dy[len(self.weight) :]

    def hessian(
        self, cost: str, multipliers: Array | float = 0.0, stiffness: Array | float = 0.0
    ) -> BorderedBand:
        """The constraints' part, plus the cost's: "exact", "gauss_newton" or "none".

        Gauss-Newton leaves out the curvature of the squared rows, and keeps that of the others.
        """
        self._mu[:] = self._cost_mu if cost == "exact" else self.slope if cost == "gauss_newton" else 0.0
        self._D[:] = 0.0 if cost == "none" else self.weight
        self._multipliers[:], self._stiffness[:] = multipliers, stiffness
        self.rows.curve()
        return self.rows.matrix


@dataclass
class Run:
    """An optimization in progress. `x` is always the last accepted point, so it survives an interrupt."""

    x: Array
    limit: int
    tolerance: float
    history: list[Iteration] = field(default_factory=list)
    status: Status = "failed"
    message: str = ""
    cost: float = np.nan
    reported: float = field(default_factory=time.monotonic)
    watch: Callable[["Run"], None] | None = None  # sees each accepted point, and may raise

    def record(self, cost: float, gradient: Array, violation: float) -> None:
        self.history.append(Iteration(cost, math.sqrt(gradient.dot(gradient)), float(violation)))
        if (now := time.monotonic()) >= self.reported + REPORT_SECONDS:
            self.reported = now
            text = "iteration %d: cost %.7g, gradient norm %.1e, violation %.1e"
            log.info(text, len(self.history) - 1, *self.history[-1])
        if self.watch:
            self.watch(self)

    def end(self, status: Status, message: str) -> None:
        self.status, self.message = status, message

    def exhausted(self) -> bool:
        if len(self.history) > self.limit:
            self.end("iteration_limit", f"stopped after {self.limit} iterations; raise solver.iterations")
        return len(self.history) > self.limit
