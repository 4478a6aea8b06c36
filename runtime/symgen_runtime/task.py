"""A motion problem as plain records, whichever method solves it."""

from dataclasses import dataclass, field
from typing import Any

from symgen_runtime.algebra import Array
from symgen_runtime.errors import Location
from symgen_runtime.result import Result
from symgen_runtime.robot import Robot
from symgen_runtime.terms.base import Constraint, Cost
from symgen_runtime.terms.unknowns import Range

SPLINE_METHODS = ("newton", "gauss_newton", "bfgs", "steepest_descent")
MAX_RESTARTS = 100_000


@dataclass(frozen=True, eq=False)
class Waypoint:
    """Hard conditions on the joints at one instant. NaN leaves an entry free."""

    q: Array
    v: Array
    a: Array
    where: Location | None = None


@dataclass(frozen=True, eq=False)
class Phase:
    duration: Range
    goal: Waypoint
    control_points: int | None = None


@dataclass(frozen=True)
class Settings:
    method: str = "auto"
    degree: int = 5
    control_points: int = 20
    position_limits: str = "exact"  # or "control_points": simpler, and a little conservative
    iterations: int | None = None
    tolerance: float = 1e-10  # on the decrease that is left, relative to the cost
    restarts: int = 1
    seed: int = 0
    where: Location | None = None


@dataclass(frozen=True, eq=False)
class Task:
    """Made by `symgen.load_task`. A motion is a sequence of phases, and usually there is one."""

    robot: Robot
    start: Waypoint
    phases: tuple[Phase, ...]
    costs: tuple[Cost, ...]
    constraints: tuple[Constraint, ...]
    unenforced: tuple[Constraint, ...] = ()  # limits that are only reported
    free: dict[str, Range] = field(default_factory=dict)
    parameters: dict[str, float] = field(default_factory=dict)  # in place of the robot's values
    periodic: tuple[bool, ...] | None = None  # for each joint, whether its position repeats too
    guess: str | Result = "line"
    settings: Settings = Settings()
    where: Location | None = None
    prepared: dict[Any, list[Any]] = field(default_factory=dict, init=False)  # idle solver workspaces

    def __repr__(self) -> str:
        return f"<Task for {self.robot.name!r}: minimize {', '.join(cost.label for cost in self.costs)}>"

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"prepared": {}}

    @property
    def durations(self) -> list[Range]:
        return [phase.duration for phase in self.phases]

    def parameter_values(self) -> dict[str, float]:
        guesses = {name: bounds.guess for name, bounds in self.free.items()}
        return {**self.robot.parameters, **self.parameters, **guesses}
