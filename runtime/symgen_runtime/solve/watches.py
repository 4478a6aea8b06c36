"""The scenes that one task's motions must be clear of, less the pairs that cannot be."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from symgen_runtime.algebra import Array
from symgen_runtime.dynamics.robot import Robot
from symgen_runtime.errors import SymgenError, SymgenWarning
from symgen_runtime.geometry.bodies import Bodies
from symgen_runtime.geometry.pairs import own_scene
from symgen_runtime.geometry.proof import Closest
from symgen_runtime.geometry.queries import Queries
from symgen_runtime.geometry.scene import TOUCH, Scene
from symgen_runtime.planning.bounds import place_name
from symgen_runtime.problem.path import Route
from symgen_runtime.problem.reason import Reason
from symgen_runtime.problem.solution import Solution, with_work_of
from symgen_runtime.problem.task import Task
from symgen_runtime.problem.trajectory import Trajectory
from symgen_runtime.solve.approach import (
    closest_during,
    even_times,
    gap_text,
    overlap_text,
    positions,
    queries_of,
    with_approach,
)
from symgen_runtime.terms.base import Span
from symgen_runtime.terms.clearance import HULL_TOLERANCE, Collisions, Watch

if TYPE_CHECKING:
    from symgen_runtime.planning.detours import Router

Pair = tuple[int, int]


def _warn(message: str) -> None:
    warnings.warn(message, SymgenWarning, stacklevel=2)


def collisions_of(task: Task) -> Collisions:
    """A task that says nothing is held to this: the geometry in its robot's file does not touch itself."""
    if task.collisions:
        return task.collisions
    robot = task.robot.with_parameters(task.parameter_values())
    if robot.model.shapes or not robot.model.geometry:
        return Collisions(unchecked=("self-collision",) * bool(robot.model.shapes))
    faults = robot.model.geometry.geometry.faults
    scene = own_scene(robot.model, robot.backend, robot.parameters)
    if faults:
        _warn(
            f"some collision geometry is left out: {faults[0]}"
            + f" (and {len(faults) - 1} more)" * (len(faults) > 1)
        )
    watches = tuple(Watch(Span(k, k + 1), scene) for k in range(len(task.phases))) if scene else ()
    unchecked = [f"collisions of shapes that are missing or unreadable ({len(faults)})"] * bool(faults)
    return Collisions(watches, HULL_TOLERANCE, tuple(unchecked), task.where)


class Watches(list[Watch]):
    """A pair that cannot be clear blocks a task that asks for clearance. Otherwise it is left out."""

    def __init__(self, task: Task) -> None:
        collisions = collisions_of(task)
        super().__init__(collisions.watches)
        self.robot, self.is_asked = task.robot.with_parameters(task.parameter_values()), bool(task.collisions)
        self.tolerance, self.where = collisions.tolerance, collisions.where
        self.unchecked, self._task = list(collisions.unchecked), task
        self.blocked, self._queries = "", dict[Scene, Queries]()  # why no motion can be clear
        ends = np.array([task.start.q, *(phase.goal.q for phase in task.phases)])
        is_rigid = not (task.free and self._moves_shapes(task.free))
        self.is_fixed = np.array([is_rigid and np.isfinite(q).all() for q in ends])
        self.settle_ends(ends, self.is_fixed)

    def _moves_shapes(self, free: Iterable[str]) -> bool:
        values, frames = dict(self.robot.parameters), {x for watch in self for x in watch.scene.solids.frames}
        others = values | {name: 1.01 * values[name] + 1e-3 for name in free}
        return len({Bodies(self.robot.model, frames, x).joints.tobytes() for x in (values, others)}) > 1

    def queries(self, scene: Scene) -> Queries:
        if scene not in self._queries:
            self._queries[scene] = queries_of(self.robot, scene)
        return self._queries[scene]

    def throughout(self, phase: int) -> Queries | None:
        return next((self.queries(scene) for span, scene in self if span == (phase, phase + 1)), None)

    def approaches(self, solution: Solution) -> list[Closest]:
        """For each watch; or none, if the motion cannot be sampled."""
        motion = solution.trajectory
        robot = motion.plant
        assert isinstance(robot, Robot)
        find = self.queries if robot.parameters == self.robot.parameters else partial(queries_of, robot)

        def nearest(span: Span, scene: Scene) -> Closest:
            found = closest_during(find(scene), motion, span)
            if not found.is_clear or found.pair not in scene.touching:
                return found
            margins = scene.margins.copy()
            margins[tuple(zip(*scene.touching))] = np.nan
            if np.isnan(margins).all():
                return found
            return closest_during(queries_of(robot, replace(scene, margins=margins)), motion, span)

        try:
            return [nearest(*watch) for watch in self]
        except SymgenError:
            return []

    def judged(self, solution: Solution, found: Sequence[Closest] | None = None) -> Solution:
        if not self:
            return solution
        return with_approach(solution, tuple(self), self.approaches(solution) if found is None else found)

    def timed(self, route: Route, time: Callable[[Route], Solution]) -> Solution:
        """A given path is only checked. If a motion beside it is not clear, the path itself is taken."""
        solution = self.judged(time(route))
        if route.tolerance and solution.closest and not solution.closest.is_clear:
            solution = with_work_of([solution], self.judged(time(Route(route.path))))
            solution.message += "; it keeps exactly to the path, as a quicker motion beside it collides"
        if (near := solution.closest) and not near.is_clear:
            cause = f"the path is not clear: {gap_text(near.shapes, near.gap)} at t = {near.time:.4g} s"
            fix = "move its waypoints, give it as a `guess`, or write `collisions: false`"
            solution.reason, solution.status = Reason.INFEASIBLE, Reason.INFEASIBLE.status
            solution.message = f"{cause}; {fix}"
        return replace(solution, unchecked=[*solution.unchecked, *self.unchecked])

    def _change(self, scene: Scene, margins: Array) -> None:
        changed = replace(scene, margins=margins)
        self[:] = [watch._replace(scene=changed) if watch.scene is scene else watch for watch in self]

    def _leave_out(self, scene: Scene, causes: dict[Pair, str], because: str) -> None:
        margins = scene.margins.copy()
        for pair, cause in causes.items():
            margins[pair] = np.nan
            _warn(f"{cause}, so that pair is not kept apart")
            self.unchecked.append(f"collisions of {scene.pair_name(*pair)}, {because}")
        self._change(scene, margins)

    def _without_empty(self, count: int) -> bool:
        """Whether anything was left out since `unchecked` had this length."""
        self[:] = [watch for watch in self if watch.scene.checked.any()]
        return len(self.unchecked) > count

    def settle_ends(self, postures: Array, is_fixed: np.ndarray) -> bool:
        """An end may touch, so its pairs give way by a hair. Returns whether an overlap was left out."""
        count = len(self.unchecked)
        for k, (span, _) in enumerate(self):
            for place in (int(x) for x in dict.fromkeys(span) if x % 1 == 0 and is_fixed[int(x)]):
                scene = self[k].scene
                if (rooms := self.queries(scene).table(postures[place, None], TOUCH)[0]).min() >= TOUCH:
                    continue
                end = place_name(self._task, place)
                pairs = sorted(
                    ((i, j) for i, j in np.argwhere(rooms < -TOUCH).tolist()), key=rooms.__getitem__
                )
                causes = {pair: f"at the {end}, {overlap_text(scene, pair, rooms[pair])}" for pair in pairs}
                if causes and self.is_asked:
                    fix = "move it, or list the pair under `touching` or `collisions: {ignore: ...}`"
                    self.blocked = f"{causes[pairs[0]]}; {fix}"
                    return False
                self._change(scene, scene.margins + rooms - TOUCH)
                self._leave_out(self[k].scene, causes, "which overlap at an end")
        return self._without_empty(count)

    def settle_walls(self, trajectory: Trajectory, router: "Router") -> bool:
        """Leaves out each pair that a motion passes through and that, even alone, no path gets round.

        Two links may meet in a whole band of one joint's range, with the ends on either side of it.
        """
        from symgen_runtime.planning.detours import SAMPLES

        count = len(self.unchecked)
        for k, (span, scene) in enumerate(self):
            q = positions(trajectory, even_times(trajectory, span, SAMPLES))
            scene = self[k].scene
            rooms, causes = self.queries(scene).table(q, TOUCH, False), dict[Pair, str]()
            for i, j in np.argwhere(
                (rooms.min(axis=0) < TOUCH) & (rooms[[0, -1]].min(axis=0) >= TOUCH)
            ).tolist():
                margins = np.full(scene.margins.shape, np.nan)
                margins[i, j] = scene.margins[i, j]
                if not router.connects(queries_of(self.robot, replace(scene, margins=margins)), q[[0, -1]]):
                    causes[i, j] = (
                        f"no path between the ends was found on which {scene.pair_name(i, j)} do not meet"
                    )
            if causes:
                self._leave_out(scene, causes, "which meet on every path that was tried")
        return self._without_empty(count)
