"""Solves a task so that its motion is proven clear.

A planner finds the way round, the optimizer keeps to it under smooth rows, and the proof has the last word.
A task that says nothing of collisions is first solved as it stands, and only corrected if it must be.
"""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from symgen_runtime.algebra import Array
from symgen_runtime.planning.guesses import clear_postures, posture_guesses
from symgen_runtime.problem.reason import Reason
from symgen_runtime.problem.solution import Solution, with_work_of
from symgen_runtime.problem.task import Settings, Task, family_of, integrated_joints
from symgen_runtime.solve.approach import positions, seconds_of
from symgen_runtime.solve.continuation import Continuation
from symgen_runtime.solve.watches import Watches
from symgen_runtime.terms.clearance import HULL_TOLERANCE, Clearance, Grain, Watch, clearance
from symgen_runtime.transcription.spline.trajectory import is_polynomial

if TYPE_CHECKING:
    from symgen_runtime.planning.detours import Detour, Router

Random: TypeAlias = "np.random.Generator | None"

_NODES = 60  # in a phase; a fast link then strays a millimetre or two from its sweeps
_MOST_NODES = 2000
_CUSHION = 1e-5  # metres: gives the proof something to work with
_DEEPER = 0.015  # metres, that a step may sink beyond the guess; less than a board and a finger are thick
_MOST_ROUNDS = 12
# A legged robot's limbs are near each other throughout, so a short reach saves most of the search. Its
# steps are long, and their sweeps take some of the room that the rounding may.
_STEPPING = Grain(_NODES, 0.75 * HULL_TOLERANCE, _CUSHION, reach=0.01)
_FINER, _DENSER = 20, 4  # times, from one width of the rounding to the next; and the nodes that this needs
# This stops the barrier at 0.2% of a least time. The rest takes half the iterations, and gains less than
# the rounding of hulls loses.
_TIMED_TOLERANCE = 2e-8


class ClearSolver:
    """A WholeSolver whose outcomes are solutions already."""

    def __init__(self, task: Task, make: Callable[[Task], Continuation]) -> None:
        self.watches, self._make, self.building = Watches(task), make, 0.0
        others = tuple(c for c in task.constraints if not isinstance(c.quantity, Clearance))
        self.task = replace(task, constraints=others)
        self._plain = None if self.watches.is_asked and self.watches else make(self._with_reserves())
        self._has_rows, self._is_walled_in = False, False

    def may_gain_from_another_guess(self, solution: Solution) -> bool:
        """Among obstacles, another way round may do where one has stalled."""
        is_stuck = self._has_rows and solution.reason in (Reason.STALLED, Reason.UNRESOLVED)
        is_hopeless = self.watches.blocked or self._is_walled_in
        return not is_hopeless and (solution.status == "infeasible" or is_stuck)

    def result(self, outcome: Solution, method: str) -> Solution:
        return outcome

    def run(self, method: str, random: Random) -> Solution:
        if self.watches.blocked:
            solution = self._blocked(method)
        elif self._plain:
            solution = self._checked(self._first_solve(self._plain, method, random), random)
        else:
            solution = self._kept_clear(method, random)
        return replace(solution, unchecked=[*solution.unchecked, *self.watches.unchecked])

    def _with_reserves(self) -> Task:
        """No planner serves a motion on contacts, so its first solve already keeps clear where it must."""
        if not (self.watches and self.task.schedule):
            return self.task
        grain, ends = _STEPPING, np.array([choices[0] for choices in self._choices])
        rows = (clearance(x, grain, self._end_rooms(x, ends), self.watches.where) for x in self.watches)
        return replace(self.task, reserves=tuple(rows))

    def _first_solve(self, plain: Continuation, method: str, random: Random) -> Solution:
        """With the reserves that it needs; or if they cannot be met from there, without them."""
        outcome = plain.run(method, random)
        solution = plain.result(outcome, method)
        if solution.status in ("converged", "iteration_limit") or not outcome[1].has_reserves:
            return solution
        return with_work_of([solution], self._solve(self.task, method, random))

    def _solve(self, task: Task, method: str, random: Random = None) -> Solution:
        start = time.perf_counter()
        solver = self._make(task)
        self.building += time.perf_counter() - start
        return solver.result(solver.run(method, random), method)

    def _blocked(self, method: str) -> Solution:
        guess = self._solve(replace(self.task, settings=replace(self.task.settings, iterations=0)), method)
        reason, message = Reason.INFEASIBLE, self.watches.blocked
        return replace(self.watches.judged(guess), status=reason.status, reason=reason, message=message)

    def _checked(self, plain: Solution, random: Random) -> Solution:
        """A solution that knows nothing of collisions, or else a corrected one."""
        watches, trajectory, judged = self.watches, plain.trajectory, self.watches.judged(plain)
        if plain.status != "converged" or not judged.closest or judged.closest.is_clear:
            return judged
        if self._router and watches.settle_walls(trajectory, self._router):
            return self._checked(plain, random)
        solution = with_work_of([plain], self._kept_clear(plain.method, random))
        if solution.reason in (Reason.OPTIMAL, Reason.INTERRUPTED):
            return solution
        # An end that is not given as a posture may still leave no choice but to collide.
        ends = positions(trajectory, seconds_of(trajectory, np.arange(len(watches.is_fixed), dtype=float)))
        return self._checked(plain, random) if watches.settle_ends(ends, ~watches.is_fixed) else solution

    @cached_property
    def _router(self) -> "Router | None":
        from symgen_runtime.planning.detours import Router

        model = self.task.robot.model
        return None if model.loops or model.nq != model.nv or integrated_joints(model) else Router(self.task)

    @cached_property
    def _choices(self) -> list[Array]:
        """For the start and each goal, some postures: clear ones if there are any, and the nearest first."""
        postures, choices, watches = posture_guesses(self.task), [], self.watches
        for place, posture in enumerate(postures):
            scenes = [watches.queries(scene) for span, scene in watches if span.start <= place <= span.end]
            is_open = self._router and not watches.is_fixed[place] and scenes
            choices.append(clear_postures(self.task, place, postures, scenes) if is_open else posture[None])
        return choices

    def _detours(self, router: "Router", random: Random) -> "list[Detour]":
        """Each phase's. A later try is quicker, and goes to any of a pose's postures."""
        seed = int((random or np.random.default_rng(self.task.settings.seed)).integers(2**62))
        here, detours = self._choices[0][0], list["Detour"]()
        for phase, goals in enumerate(self._choices[1:]):
            goals = goals if random is None else goals[random.permutation(len(goals))[:1]]
            queries = None if self._is_walled_in else self.watches.throughout(phase)
            detours.append(router.shortest(queries, here, goals, seed, random is None))
            here = detours[-1].path[-1]
        self._is_walled_in |= random is None and any(detour.is_walled_in for detour in detours)
        return detours

    def _kept_clear(self, method: str, random: Random) -> Solution:
        from symgen_runtime.solve.guided import guided  # most optima are clear, and need none of this

        task, watches = self._loosened(method), self.watches
        grain = Grain(_NODES, max(HULL_TOLERANCE, watches.tolerance), _CUSHION)
        ends, self._has_rows = np.array([choices[0] for choices in self._choices]), True
        if self._router and (isinstance(task.guess, str) or random):
            detours = self._detours(self._router, random)
            paths, berths = [x.path for x in detours], [x.berth for x in detours]
            scenes = [watches.throughout(k) if berth < np.inf else None for k, berth in enumerate(berths)]
            task, depth = guided(task, self._router, paths, scenes)
            ends = np.array([paths[0][0], *(path[-1] for path in paths)])
            random = (
                None if any(len(path) > 2 for path in paths) else random
            )  # a planned path is varied already
            grain = grain._replace(width=min(grain.width, min(berths) / 2))
            if random is None and all(scenes):
                grain = grain._replace(deepest=depth + _DEEPER)
        solution = self._refined(task, grain, [self._end_rooms(x, ends) for x in watches], method, random)
        if self._is_walled_in and solution.status != "converged":
            solution.message = f"the planner found no way round, and {solution.message}"
        return solution

    def _loosened(self, method: str) -> Task:
        from symgen_runtime.solve.guided import is_least_time

        task, settings = self.task, self.task.settings
        is_rough = self.watches.tolerance >= HULL_TOLERANCE and settings.tolerance == Settings.tolerance
        if is_rough and is_least_time(task) and family_of(task, method) == "spline":
            return replace(task, settings=replace(settings, tolerance=_TIMED_TOLERANCE))
        return task

    def _refined(
        self, task: Task, grain: Grain, rooms: list[tuple[float, float]], method: str, random: Random
    ) -> Solution:
        """Solves again with more nodes while the proof fails, and with sharper corners if asked."""
        watches, tried, clear = self.watches, list[Solution](), None
        for _ in range(_MOST_ROUNDS):
            rows = [clearance(watch, grain, room, watches.where) for watch, room in zip(watches, rooms)]
            solution = self._solve(replace(task, constraints=(*task.constraints, *rows)), method, random)
            if solution.reason is Reason.NOT_FINITE and grain.deepest < np.inf:
                grain = grain._replace(
                    deepest=np.inf
                )  # moving ends or a rollout have bent the guess into something
                continue
            found = watches.approaches(solution)
            tried.append(watches.judged(solution, found))
            if solution.status != "converged" or not found:
                break
            room = min(x.room for x in found)
            if tried[-1].status != "converged":
                if self._is_walled_in:
                    break  # it has jumped through between two nodes, and would again between more
                depth, nodes = max(-room, 0.0), min(2 * grain.nodes, _MOST_NODES)
                grain = Grain(nodes, grain.width, 2 * grain.cushion + 1.5 * depth, grain.deepest + 3 * depth)
            else:
                clear = tried[-1]
                if grain.width <= watches.tolerance or room >= 4 * grain.width + grain.cushion:
                    break
                nodes = min(_DENSER * grain.nodes, _MOST_NODES)
                grain = Grain(nodes, max(grain.width / _FINER, watches.tolerance), _CUSHION, grain.deepest)
            task, random = _resumed(task, solution), None
        kept = clear if clear and tried[-1].reason is not Reason.INTERRUPTED else tried[-1]
        return with_work_of(tried, kept)

    def _end_rooms(self, watch: Watch, ends: Array) -> tuple[float, float]:
        """At the waypoints where a watch starts and ends. A guess that overlaps tells nothing."""
        rooms = (
            self.watches.queries(watch.scene).nearest(ends[[int(x) for x in watch.span]], 0.1).rooms.tolist()
        )
        first, last = (
            room if room > 0 and place % 1 == 0 else np.inf for room, place in zip(rooms, watch.span)
        )
        return first, last


def _resumed(task: Task, solution: Solution) -> Task:
    """To go on from a solution, with its durations and on its knots."""
    motion, phases = solution.trajectory, list(task.phases)
    for k, spline in enumerate(motion.bases if is_polynomial(motion) else ()):
        duration = phases[k].duration._replace(guess=float(motion.durations[k]))
        phases[k] = replace(phases[k], duration=duration, breaks=spline.breaks)
    return replace(task, phases=tuple(phases), guess=replace(solution, reason=Reason.PREDICTED))
