"""A solved shooting motion."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial

import numpy as np

from symgen_runtime.algebra import Array
from symgen_runtime.dynamics.integrators import TABLEAUX, runge_kutta_step
from symgen_runtime.dynamics.mechanism import Force, Mechanism
from symgen_runtime.dynamics.motion import Motion, SystemMotion, ThrustMotion, forward_motion
from symgen_runtime.dynamics.plant import parameter_vector
from symgen_runtime.dynamics.rigid_contact import struck
from symgen_runtime.dynamics.robot import Robot
from symgen_runtime.dynamics.schedule import Schedule
from symgen_runtime.dynamics.system import System
from symgen_runtime.dynamics.thrust import thrust_mixer
from symgen_runtime.model.manifold import normalized, tangents
from symgen_runtime.model.system import SystemModel
from symgen_runtime.problem.trajectory import OUTLINE, Impact, Multipliers, Policy
from symgen_runtime.terms.base import Quantities
from symgen_runtime.terms.contacts import ContactForces
from symgen_runtime.terms.joints import JointValues
from symgen_runtime.transcription.shooting.grid import Grid
from symgen_runtime.transcription.shooting.space import RateFunction, StateSpace, StepTerms


@dataclass(frozen=True, eq=False)
class StepTrajectory:
    """The control is held over each step, and a time inside one is reached by a shorter step."""

    plant: Robot | System  # with the parameters that were found
    integrator: str
    grid: Grid  # with the durations that were found
    x: Array
    u: Array
    gains: Array
    forces: tuple[Force, ...] = ()
    multipliers: Multipliers | None = None  # for a warm start; files leave them out

    @property
    def durations(self) -> Array:
        return self.grid.durations

    @property
    def schedule(self) -> Schedule | None:
        return self.grid.schedule

    @property
    def step_times(self) -> Array:
        return self.grid.times(self.grid.places)

    @cached_property
    def policy(self) -> Policy:
        model = self.plant.model
        names = model.controls if isinstance(model, SystemModel) else model.control_names
        return Policy(self.step_times, self.x, self.u, self.gains, self.integrator, list(names))

    @property
    def mechanism(self) -> Mechanism:
        assert isinstance(self.plant, Robot)
        return Mechanism(self.plant.model, self.forces)

    def settled(self) -> "StepTrajectory":
        """From the solver's own states: with unit quaternions, tangent gains, and loops closed exactly."""
        if isinstance(self.plant, System):
            return self
        model, x, gains, nq = self.plant.model, self.x, self.gains, self.plant.nq
        if nq > model.nv:
            gains = np.concatenate([gains[..., :nq] @ tangents(model, x[:-1, :nq]), gains[..., nq:]], axis=-1)
        if model.loops:
            motion = self._motion(self.step_times, x, np.vstack([self.u, self.u[-1:]]))
            x = np.hstack([motion.q, motion.v, x[:, nq + model.nv :]])
        after = np.arange(self.grid.count) + self.grid.is_impact  # an impact has no control of its own
        return replace(self, x=normalized(model, x), u=self.u[after], gains=gains[after])

    def _motion(self, times: Array, x: Array, u: Array, a: Array | None = None) -> Motion:
        robot = self.plant
        assert isinstance(robot, Robot)
        q, v, torques = np.split(normalized(robot.model, x), [robot.nq, robot.nq + robot.nv], axis=1)
        tau, motors = np.zeros_like(v), list(robot.model.actuated)
        tau[:, motors], thrust = np.split(torques if torques.shape[1] else u, [len(motors)], axis=1)
        if a is None:
            drive = tau + thrust_mixer(robot)(q, thrust) if robot.model.thrusters else tau
            motion = forward_motion(robot, self.mechanism, times, q, v, drive)
            q, v, a = motion.q, motion.v, motion.a
        return (
            ThrustMotion(times, q, v, a, tau, thrust)
            if robot.model.thrusters
            else Motion(times, q, v, a, tau)
        )

    def outline(self) -> Array:
        at = np.linspace(0, len(self.durations), OUTLINE)  # grids may differ
        return np.column_stack([np.interp(at, self.grid.places, column) for column in self.x.T])

    @cached_property
    def _space(self) -> StateSpace:
        plant, schedule = self.plant, self.grid.schedule
        torque_states = isinstance(plant, Robot) and self.x.shape[1] > plant.nq + plant.nv
        return StateSpace(
            plant.model, torque_states, (), 0, self.forces, contacts=schedule.contacts if schedule else ()
        )

    def _states(self, times: Array) -> tuple[Array, Array, Array]:
        """x, u and the data at each time. At an impact, those after it."""
        plant, grid, knots, space = self.plant, self.grid, self.step_times, self._space
        steps = np.searchsorted(knots[1:-1], times + 1e-14 * knots[-1], "right")
        steps += grid.is_impact[steps]
        rate = RateFunction(space, self.integrator == "semi_implicit_euler")
        (kernel,), tableau = plant.backend.function_kernels([(rate, "value")]), TABLEAUX[self.integrator]
        constants, x, u = space.constants(parameter_vector(plant)), self.x[steps], self.u[steps]
        h, length = (times - knots[steps]) / grid.substeps, grid.durations[grid.phases[steps]]

        @lru_cache(1)  # stages that follow each other often share their time
        def data(parts: float) -> Array:
            return grid.timing(steps, (grid.places[steps] + parts * h / length)[None], h)[0].T.copy()

        def slope(part: int, stage: int, y: Array) -> Array:
            # The floors change in a step, but the rates do not read them.
            at = part + tableau.c[stage] if space.forces or not grid.schedule else 0.0
            return kernel.call(np.hstack([y, u]), data(at), constants)

        for part in range(grid.substeps):
            x = runge_kutta_step(tableau, partial(slope, part), x, h[:, None])
        return x, u, data(grid.substeps)

    def sample(self, times: Array) -> Motion | SystemMotion:
        x, u, data = self._states(times)
        if isinstance(self.plant, System):
            return SystemMotion(times, x, u)
        return self._motion(times, x, u, self._constrained(x, u, data)[0] if self.grid.schedule else None)

    def _constrained(self, x: Array, u: Array, data: Array) -> tuple[Array, dict[str, Array]]:
        """The accelerations, and each rigid contact's wrench."""
        robot, contacts = self.plant, self._space.contacts
        assert isinstance(robot, Robot)
        rows = Quantities([JointValues.of(robot.model, "a", range(robot.nv)), ContactForces(contacts)])
        (kernel,) = robot.backend.function_kernels([(StepTerms(self._space, rows), "value")])
        y = kernel.call(np.hstack([x, u]), data, self._space.constants(parameter_vector(robot)))
        a, *wrenches = np.split(y, np.cumsum([robot.nv, *(c.size for c in contacts[:-1])]), axis=1)
        return a, {contact.name: wrench for contact, wrench in zip(contacts, wrenches)}

    def rigid_forces(self, times: Array) -> dict[str, Array]:
        return self._constrained(*self._states(times))[1] if self.grid.schedule else {}

    def impacts(self) -> list[Impact]:
        grid, (steps,) = self.grid, np.nonzero(self.grid.is_impact)
        if not (grid.schedule and len(steps)):
            return []
        h = grid.lengths[steps]
        data = struck(
            grid.schedule, grid.timing(steps, grid.places[None, steps], h)[0], grid.phases[steps], h, h
        )
        forces = self._constrained(self.x[steps], self.u[steps], data.T.copy())[1]
        return [
            Impact(float(time), {name: force[k] * h[k] for name, force in forces.items()})
            for k, time in enumerate(self.step_times[steps])
        ]
