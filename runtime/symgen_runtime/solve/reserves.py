"""Clearances that a shooting solve takes on only in the phases where its iterates come to need them.

An optimum that passes one limb through another is no place to go on from, since its overlaps push both ways.
So the solve goes back a step, and takes on a clearance only if it is clear there, or nearly.
"""

from symgen_runtime.algebra import Array
from symgen_runtime.geometry.queries import Queries
from symgen_runtime.geometry.scene import Scene
from symgen_runtime.problem.task import Task
from symgen_runtime.solve.approach import queries_of
from symgen_runtime.terms.base import Constraint
from symgen_runtime.terms.clearance import Clearance
from symgen_runtime.transcription.shooting.program import ShootingProgram

_SHALLOW = 0.015  # metres: an overlap that has one way out
_MOST_SINGLY = 4  # phases; one that collides after those is no accident, and each costs a new start


class Reserves:
    def __init__(self, task: Task) -> None:
        self._all, self._queries = task.reserves, dict[Scene, Queries]()
        self._robot = task.robot.with_parameters(task.parameter_values())

    def _overlaps(self, constraint: Constraint, program: ShootingProgram, Z: Array, depth: float) -> bool:
        assert isinstance(constraint.quantity, Clearance)
        if (scene := constraint.quantity.scene) not in self._queries:
            self._queries[scene] = queries_of(self._robot, scene)
        q = Z[program.problem.covered(program.grid, constraint.span, False), : self._robot.nq]
        return bool((self._queries[scene].nearest(q, -depth, first_only=True).pairs >= 0).any())

    def needed(self, program: ShootingProgram, Z: Array, before: Array) -> list[Constraint]:
        """Those that the program lacks, that the states in Z break, and that can be met from `before`."""
        held = {c for group in program.problem.constraints for c in group.terms}
        waiting = [c for c in self._all if c not in held]
        broken = [c for c in waiting if self._overlaps(c, program, Z, 0.0)]
        wanted = waiting if broken and len(self._all) - len(waiting) >= _MOST_SINGLY else broken
        return [c for c in wanted if not self._overlaps(c, program, before, _SHALLOW)]
