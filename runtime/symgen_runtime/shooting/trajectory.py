"""A solved shooting motion."""

from dataclasses import dataclass

import numpy as np

from symgen_runtime.algebra import Array
from symgen_runtime.result import Motion, SystemMotion
from symgen_runtime.robot import Robot
from symgen_runtime.shooting.grid import Grid
from symgen_runtime.shooting.integrator import Integrator
from symgen_runtime.shooting.space import RateStage, StateSpace
from symgen_runtime.system import System


@dataclass(frozen=True, eq=False)
class StepTrajectory:
    """The control is held over each step, and a time inside one is reached by a shorter step."""

    plant: Robot | System  # with the parameters that were found
    integrator: str
    counts: tuple[int, ...]
    durations: Array
    x: Array
    u: Array
    gains: Array

    @property
    def duration(self) -> float:
        return float(self.durations.sum())

    @property
    def times(self) -> Array:
        grid = Grid(self.counts, self.durations, False)
        return grid.passed(grid.places) @ self.durations

    def outline(self) -> Array:
        return self.x

    def sample(self, times: Array) -> Motion | SystemMotion:
        plant, grid, knots = self.plant, Grid(self.counts, self.durations, False), self.times
        steps = np.clip(
            np.searchsorted(knots, times + 1e-14 * self.duration, "right") - 1, 0, len(self.u) - 1
        )
        torque_states = isinstance(plant, Robot) and self.x.shape[1] > plant.nq + plant.nv
        rate = RateStage(
            StateSpace(plant.model, torque_states, (), 0), self.integrator == "semi_implicit_euler"
        )
        kernels, constants = (
            plant.backend.stage_kernels([(rate, "value")]),
            np.array(list(plant.parameters.values())),
        )
        partial = Integrator(
            self.integrator, kernels, grid, constants, steps, (times - knots[steps]) / grid.lengths[steps]
        )
        u = self.u[steps]
        x = partial.stages(np.hstack([self.x[steps], u]))[1]
        if isinstance(plant, System):
            return SystemMotion(times, x, u)
        q, v, torques = np.split(x, [plant.nq, plant.nq + plant.nv], axis=1)
        tau = np.zeros_like(v)
        tau[:, list(plant.model.actuated)] = torques if torque_states else u
        a = kernels[0].call(np.hstack([x, u]), partial.data[-1], constants)[:, plant.nq : plant.nq + plant.nv]
        return Motion(times, q, v, a, tau)
