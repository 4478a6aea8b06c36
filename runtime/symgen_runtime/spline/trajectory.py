"""A solved spline motion."""

from dataclasses import dataclass

import numpy as np

from symgen_runtime.algebra import Array
from symgen_runtime.result import Motion
from symgen_runtime.robot import Robot
from symgen_runtime.spline.basis import basis


@dataclass(frozen=True, eq=False)
class SplineTrajectory:
    robot: Robot
    degree: int
    durations: Array
    points: list[Array]  # each phase's control points

    @property
    def duration(self) -> float:
        return float(self.durations.sum())

    def outline(self) -> Array:
        return np.concatenate(self.points)

    def channels(self, times: Array, count: int) -> Array:
        """[derivative, time, joint]."""
        starts = np.cumsum(self.durations) - self.durations
        phases = np.searchsorted(starts[1:], times)
        values = np.empty((len(times), count, self.points[0].shape[1]))
        for k, (points, T) in enumerate(zip(self.points, self.durations)):
            spline, inside = basis(self.degree, len(points)), phases == k
            nodes = spline.at(np.clip((times[inside] - starts[k]) / T, 0, 1))
            values[inside] = spline.evaluate(points, nodes, count) / (T ** np.arange(count))[:, None]
        return values.transpose(1, 0, 2).copy()

    def sample(self, times: Array) -> Motion:
        q, v, a = self.channels(times, 3)
        return Motion(times, q, v, a, self.robot.inverse_dynamics(q, v, a))
