"""One grid's program in a shooting solve, and the ways from it to the next."""

from collections.abc import Sequence
from functools import cached_property

from symgen_runtime.algebra import Array
from symgen_runtime.optimizers.ddp.method import Ddp
from symgen_runtime.optimizers.interior.barrier import Barrier, barrier_for
from symgen_runtime.problem.trajectory import Multipliers
from symgen_runtime.terms.base import Constraint
from symgen_runtime.transcription.shooting.accuracy import Inspector
from symgen_runtime.transcription.shooting.grid import Grid
from symgen_runtime.transcription.shooting.guess import Guess, resampled
from symgen_runtime.transcription.shooting.problem import ShootingProblem
from symgen_runtime.transcription.shooting.program import ShootingProgram


class Level:
    """It keeps the work arrays of whatever has been run on it."""

    def __init__(self, problem: ShootingProblem, grid: Grid, sizes: Array, Z: Array) -> None:
        self.grid, self.program = grid, ShootingProgram(problem, grid, sizes)
        self.program.rescale(Z)

    @cached_property
    def inspector(self) -> Inspector:
        return Inspector(self.program)

    @cached_property
    def barrier(self) -> Barrier:
        return barrier_for(self.program)

    @cached_property
    def ddp(self) -> Ddp:
        return Ddp(self.program)

    def fitting(self, given: Multipliers | None) -> Multipliers | None:
        """An earlier result's may be another program's."""
        sizes = len(self.program.y), len(self.program.costates)
        return given if given and (len(given.rows), len(given.costates)) == sizes else None

    def _next(
        self, problem: ShootingProblem, grid: Grid, Z: Array, multipliers: Multipliers | None
    ) -> tuple["Level", Guess]:
        level = Level(problem, grid, self.program.sizes, Z)
        carried = multipliers and Multipliers(*level.program.carried(self.program, *multipliers))
        return level, Guess(grid, Z, False, carried)

    def refined(self, finer: Grid, Z: Array, multipliers: Multipliers | None) -> tuple["Level", Guess]:
        """Multipliers are given for a motion that has just been inspected."""
        Z = resampled(self.program.problem, self.grid, Z, finer)
        if multipliers and finer.schedule:
            Z[:, : self.program.steps.nx] += self.inspector.probe.arches(finer.places)
        return self._next(self.program.problem, finer, Z, multipliers)

    def constrained(self, added: Sequence[Constraint], guess: Guess) -> tuple["Level", Guess]:
        problem = self.program.problem.with_constraints(added)
        level, guess = self._next(problem, self.grid, guess.Z, self.fitting(guess.multipliers))
        level.program.correction = self.program.correction
        return level, guess
