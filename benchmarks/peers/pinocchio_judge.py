"""Rest-to-rest motions checked by Pinocchio on a dense grid."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pinocchio as pin
from scipy.integrate import simpson
from scipy.interpolate import make_lsq_spline

from benchmarks.peers.pinocchio_model import load_model
from benchmarks.robots import Spec

_POINTS = 240  # a span; even, so that no pair of Simpson's intervals straddles a knot
_MINIMUM_JERK = np.polynomial.Polynomial([0, 0, 0, 10, -15, 6])


class Verdict(NamedTuple):
    effort: float
    excess: float  # the worst, as a share of its limit; negative if every limit has room
    miss: float  # the worst error in an end's position or velocity


class Judge:
    def __init__(self, robot: Spec) -> None:
        self._model = model = load_model(robot)
        self._data = model.createData()
        self.low = np.array([model.lowerPositionLimit, -model.velocityLimit, -model.effortLimit])
        self.high = np.array([model.upperPositionLimit, model.velocityLimit, model.effortLimit])

    def _torques(self, q: np.ndarray, v: np.ndarray, a: np.ndarray) -> np.ndarray:
        return np.array([pin.rnea(self._model, self._data, *state) for state in zip(q, v, a)])

    def least_duration(self, start: np.ndarray, goal: np.ndarray) -> float:
        """Of the straight minimum-jerk motion. Torque beyond gravity's falls as the duration squared."""
        phases = np.linspace(0, 1, 201)
        q, v, a = (np.outer(_MINIMUM_JERK.deriv(order)(phases), goal - start) for order in range(3))
        gravity = self._torques(start + q, 0 * v, 0 * a)
        moving = self._torques(start + q, v, a) - gravity
        room = self.high[2] - np.sign(moving) * gravity
        return float(max((abs(v) / self.high[1]).max(), np.sqrt((abs(moving) / room).max())))

    def minimum_jerk(self, task: Spec) -> Verdict:
        start, goal = (np.array(task[end]["q"]) for end in ("start", "goal"))
        return self.verdict(task, lambda t: start + np.outer(_MINIMUM_JERK(t / t[-1]), goal - start))

    def verdict(self, task: Spec, positions: Callable[[np.ndarray], np.ndarray]) -> Verdict:
        """Trusts only the positions, which must lie on the task's spline."""
        degree, count = task["solver"]["degree"], task["solver"]["control_points"]
        spans = count - degree
        times = np.linspace(0, task["duration"], _POINTS * spans + 1)
        knots = task["duration"] * np.clip(np.arange(-degree, count + 1) / spans, 0, 1)
        given = positions(times)
        spline = make_lsq_spline(times, given, knots, degree)
        q, v, a = (spline(times, order) for order in range(3))
        if not np.allclose(q, given, rtol=0, atol=1e-8):
            raise SystemExit("the motion is not on the task's spline")
        tau = self._torques(q, v, a)
        values = np.stack([q, v, tau], 1)
        excess = np.maximum(self.low - values, values - self.high) / np.maximum(-self.low, self.high)
        miss = abs(np.array([q[0] - task["start"]["q"], q[-1] - task["goal"]["q"], v[0], v[-1]])).max()
        return Verdict(simpson((tau**2).sum(1), x=times) / 2, excess.max(), miss)
