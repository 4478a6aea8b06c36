"""A motion problem as plain records, whichever method solves it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np

from symgen_runtime.algebra import Array
from symgen_runtime.display import card
from symgen_runtime.dynamics.integrators import TABLEAUX
from symgen_runtime.dynamics.mechanism import Force, Mechanism
from symgen_runtime.dynamics.robot import Robot
from symgen_runtime.dynamics.schedule import Schedule
from symgen_runtime.dynamics.system import System
from symgen_runtime.errors import InputError, Location
from symgen_runtime.model.records import Model
from symgen_runtime.model.shapes import Shape
from symgen_runtime.problem.path import Route
from symgen_runtime.problem.solution import Solution
from symgen_runtime.terms.base import Constraint, Cost
from symgen_runtime.terms.clearance import Collisions
from symgen_runtime.terms.unknowns import Range

SPLINE_METHODS = ("newton", "gauss_newton", "bfgs_newton", "bfgs", "steepest_descent")
SHOOTING_METHODS = ("slq", "ilqr", "ddp")
METHODS = ("auto", *SPLINE_METHODS, *SHOOTING_METHODS)
CLOSED_LOOP = "receding horizon"  # the method that a simulated controller's result names
INTEGRATORS = tuple(TABLEAUX)
CONTROL_POINTS = 20
MAX_RESTARTS = 100_000
_CONTACT_STEP, _FEWEST_CONTACT_STEPS = 0.13, 4  # of the robot's scale of time; in a phase

Family = Literal["spline", "shooting"]


@dataclass(frozen=True, eq=False)
class Waypoint:
    """Hard conditions on the joints at one instant. NaN leaves an entry free. A system's states are q."""

    q: Array
    v: Array
    a: Array
    near: Array  # a guess for the positions that are free
    where: Location | None = None

    @property
    def posture(self) -> Array:
        """q, with `near` for the entries that are free."""
        return np.where(np.isnan(self.q), self.near, self.q)


@dataclass(frozen=True, eq=False)
class Phase:
    duration: Range
    goal: Waypoint
    control_points: int | None = None
    steps: int | None = None
    breaks: Array | None = field(default=None, kw_only=True)  # the first knots, where a guess suggests them


@dataclass(frozen=True, eq=False)
class Samples:
    """A guess of states and controls. Each one's rows are spread evenly over the motion."""

    x: Array | None = None
    u: Array | None = None


@dataclass(frozen=True)
class Settings:
    method: str = "auto"
    family: Family | None = None  # where the settings imply one
    steps: int | None = None
    integrator: str | None = None  # if given, the discrete problem is the user's own
    degree: int = 5
    control_points: int | None = None  # CONTROL_POINTS, and more where the motion needs them
    position_limits: str = "exact"  # or "control_points": simpler, and a little conservative
    iterations: int | None = None
    tolerance: float = 1e-10  # on the decrease that is left, relative to the cost
    restarts: int = 1
    seed: int = 0
    where: Location | None = None
    is_rough: bool = field(default=False, kw_only=True)  # the result only serves as another solve's guess
    friction_widening: float = field(default=1.0, kw_only=True)  # of such a solve's `friction_speed`
    first_gap: float | None = field(default=None, kw_only=True)  # of a spline's barrier, to suit its guess

    def step_count(self, duration: float) -> int:
        return self.steps or min(max(round(duration / 0.02), 100), 1000)


@dataclass(frozen=True, eq=False)
class Task:
    """Made by `symgen.load_task`. A motion is a sequence of phases, and usually there is one."""

    plant: Robot | System
    start: Waypoint
    phases: tuple[Phase, ...]
    costs: tuple[Cost, ...]
    constraints: tuple[Constraint, ...]
    unenforced: tuple[Constraint, ...] = ()  # limits that are only reported
    free: dict[str, Range] = field(default_factory=dict)
    parameters: dict[str, float] = field(default_factory=dict)  # in place of the robot's values
    periodic: tuple[bool, ...] | None = None  # for each joint or state, whether its position repeats
    guess: str | Solution | Samples = "line"
    settings: Settings = Settings()
    where: Location | None = None
    forces: tuple[Force, ...] = field(default=(), kw_only=True)
    sharing: Array | None = field(
        default=None, kw_only=True
    )  # the weights by which redundant motors share effort
    schedule: Schedule | None = field(default=None, kw_only=True)  # of rigid contacts
    advance: Array | float = field(default=0.0, kw_only=True)  # of a periodic motion's positions
    shapes: tuple[Shape, ...] = ()  # the robot's and the obstacles
    route: Route | None = field(default=None, kw_only=True)  # if the task is to time a given path
    collisions: Collisions | None = field(default=None, kw_only=True)  # None if the task says nothing
    least_cost: float = field(default=-np.inf, kw_only=True)  # that any motion has, where that is known
    reserves: tuple[Constraint, ...] = field(default=(), kw_only=True)  # clearances, held once they break
    prepared: dict[Any, list[Any]] = field(default_factory=dict, init=False)  # idle solver workspaces

    @property
    def has_geometry(self) -> bool:
        model = self.plant.model
        return bool(self.collisions or (isinstance(model, Model) and (model.geometry or model.shapes)))

    def _repr_html_(self) -> str:
        facts = [("duration (s)", "; then ".join(map(str, self.durations))), ("method", self.settings.method)]
        terms = [
            (role, term.label, ", ".join(term.quantity.names))
            for role, group in (
                ("minimize", self.costs),
                ("keep", self.constraints),
                ("report", self.unenforced),
            )
            for term in group
        ]
        parameters = self.parameter_values() | {name: str(r) for name, r in self.free.items()}
        return card(
            f"Task for {self.plant.name}",
            ((), facts),
            (("", "term", "of"), terms),
            (("parameter", "value"), parameters.items()),
        )

    def __repr__(self) -> str:
        return f"<Task for {self.plant.name!r}: minimize {', '.join(cost.label for cost in self.costs)}>"

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"prepared": {}}

    @property
    def robot(self) -> Robot:
        if not isinstance(self.plant, Robot):
            raise InputError("spline methods need a robot; solve a system with slq, ilqr or ddp", self.where)
        return self.plant

    @cached_property
    def mechanism(self) -> Mechanism:
        return Mechanism(self.robot.model, self.forces, self.sharing)

    @property
    def names(self) -> list[str]:
        """The robot's joints, or the system's states."""
        return list(self.plant.joint_names if isinstance(self.plant, Robot) else self.plant.state_names)

    @property
    def durations(self) -> list[Range]:
        return [phase.duration for phase in self.phases]

    @property
    def step_counts(self) -> list[int]:
        """Of each phase, before any refinement."""
        if self.schedule and not self.settings.steps:
            pair = 2 * _CONTACT_STEP * self.schedule.time_scale  # so that a state lies at the top of a swing
            counts = [
                min(max(2 * round(r.guess / pair), _FEWEST_CONTACT_STEPS), 1000) for r in self.durations
            ]
        else:
            counts = [self.settings.step_count(r.guess) for r in self.durations]
        return [phase.steps or count for phase, count in zip(self.phases, counts)]

    def parameter_values(self) -> dict[str, float]:
        guesses = {name: bounds.guess for name, bounds in self.free.items()}
        return {**self.plant.parameters, **self.parameters, **guesses}


def family_of(task: Task, method: str = "auto") -> Family:
    """As the method or settings imply; else splines, unless underactuation or a term needs shooting."""
    if method != "auto":
        return "spline" if method in SPLINE_METHODS else "shooting"
    if task.schedule or (isinstance(task.plant, Robot) and task.plant.model.thrusters):
        return "shooting"
    plant = task.plant
    is_actuated = isinstance(plant, Robot) and len(plant.model.actuated) >= len(
        plant.model.positions(plant.model.freedoms)
    )
    return task.settings.family or ("spline" if is_actuated and not shooting_terms(task) else "shooting")


def shooting_terms(task: Task) -> list[Cost | Constraint]:
    """Those that splines cannot honour: integral constraints, and formulas that read the start."""
    terms: list[Cost | Constraint] = [*task.costs, *task.constraints]
    return [t for t in terms if t.quantity.starts or (isinstance(t, Constraint) and t.is_integral)]


def integrated_joints(model: Model) -> list[int]:
    """The entries of v that no spline gives."""
    return [] if model.loops else [i for i in range(model.nv) if i not in model.actuated]
