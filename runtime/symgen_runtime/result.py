"""What a solve returns."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple, Protocol, cast

import numpy as np
from numpy.typing import ArrayLike

from symgen_runtime.algebra import Array
from symgen_runtime.errors import InputError

if TYPE_CHECKING:
    from symgen_runtime.task import Task

Status = Literal["converged", "iteration_limit", "infeasible", "failed"]
PREDICTED = "library"  # the method of a guess that a motion library made
INTERRUPTED = "interrupted; this is the best motion so far"


class Iteration(NamedTuple):
    """The state before a step. With constraints, the gradient is the Lagrangian's."""

    cost: float
    gradient_norm: float
    violation: float  # the worst, as a fraction of its limit


@dataclass(frozen=True)
class Margin:
    """How close one row of a constraint comes to its bound, where it comes closest."""

    constraint: str
    name: str  # the joint, axis or pair of shapes
    time: float
    value: float
    bound: float
    margin: float  # the room left as a fraction of the limit; negative if it is broken
    enforced: bool = True

    def __str__(self) -> str:
        numbers = f"{self.value:.6g} against a bound of {self.bound:.6g}"
        return f"the {self.constraint} of {self.name} is {numbers} at t = {self.time:.4g} s"


@dataclass(frozen=True)
class Motion:
    """Samples of a motion, with the times' shape and one more axis. Passive joints have tau = 0."""

    t: Array
    q: Array
    v: Array
    a: Array
    tau: Array


@dataclass(frozen=True)
class SystemMotion:
    """Samples of a system's states and controls."""

    t: Array
    x: Array
    u: Array


class Trajectory(Protocol):
    @property
    def duration(self) -> float: ...

    def sample(self, times: Array) -> Any:
        """At a flat array of times within the duration: a Motion, or a SystemMotion."""

    def outline(self) -> Array:
        """Cheap numbers that are close for two motions of one task if the motions are."""


class Optimum(NamedTuple):
    cost: float
    starts: tuple[int, ...]  # the restarts that ended here; 0 is the task's own guess
    result: "Result"


@dataclass
class Result:
    status: Status
    message: str
    method: str
    cost: float
    history: list[Iteration] = field(repr=False)
    trajectory: Trajectory = field(repr=False)
    parameters: dict[str, float]
    joint_names: list[str] = field(repr=False)
    measure: Callable[[], list[Margin]] = field(repr=False)
    seconds: float = 0.0  # solving alone, without building
    optima: list[Optimum] = field(default_factory=list, repr=False)  # found by restarts, best first
    # What was solved, for the limits and obstacles in pictures. Files and pickles leave it out.
    task: "Task | None" = field(default=None, repr=False, compare=False, kw_only=True)
    _reporter: ClassVar[Callable[..., None] | None] = None
    _painter: ClassVar[Callable[..., Any] | None] = None
    _writer: ClassVar[Callable[..., None] | None] = (
        None  # files belong to symgen, which this package cannot import
    )
    _messenger: ClassVar[Callable[..., dict[str, Any]] | None] = None

    def __getstate__(self) -> dict[str, Any]:
        """`measure` holds compiled code, so a pickle takes its answer."""
        return vars(self) | {"measure": self.margins.copy, "task": None}

    def _repr_html_(self) -> str:
        from symgen_runtime.display import result_html

        return result_html(self)

    @property
    def iterations(self) -> int:
        return max(len(self.history) - 1, 0)

    @property
    def duration(self) -> float:
        return self.trajectory.duration

    @property
    def x(self) -> Array | None:
        """A shooting method's steps + 1 states."""
        return getattr(self.trajectory, "x", None)

    @property
    def u(self) -> Array | None:
        """A shooting method's controls, one for each step."""
        return getattr(self.trajectory, "u", None)

    @property
    def gains(self) -> Array | None:
        """A shooting method's feedback: from the state y, step k applies u[k] + gains[k] @ (y - x[k]).

        With quaternions, the positions' part of y - x[k] is `robot.difference` from x[k] to y.
        """
        return getattr(self.trajectory, "gains", None)

    @property
    def step_times(self) -> Array | None:
        """The times of a shooting method's states."""
        return getattr(self.trajectory, "step_times", None)

    @property
    def position_names(self) -> list[str]:
        """The columns of a sample's q: `joint_names`, unless a joint has a quaternion."""
        return self._coordinates("position_names")

    @property
    def velocity_names(self) -> list[str]:
        """The columns of a sample's v, a and tau."""
        return self._coordinates("velocity_names")

    def _coordinates(self, kind: str) -> list[str]:
        plant = getattr(self.trajectory, "plant", None) or getattr(self.trajectory, "robot", None)
        return list(getattr(plant, kind, self.joint_names))

    @property
    def control_names(self) -> list[str]:
        """The columns of `u`: a system's controls, or a robot's actuated joints."""
        return getattr(self.trajectory, "control_names", [])

    @cached_property
    def margins(self) -> list[Margin]:
        """For each constraint, and each of the robot's limits that the task left out; tightest first."""
        with np.errstate(all="ignore"):
            return sorted(self.measure(), key=lambda margin: margin.margin)

    def sample(self, times: ArrayLike) -> Any:
        """A robot's Motion, or a system's SystemMotion."""
        try:
            t = np.array(times, float)
        except (TypeError, ValueError):
            raise InputError("times must be an array of numbers") from None
        if not np.all(abs(t - self.duration / 2) <= self.duration * (0.5 + 1e-9)):
            raise InputError(f"times must lie between 0 and the duration, {self.duration!r} s")
        with np.errstate(all="ignore"):  # a failed solve's motion may overflow
            flat = self.trajectory.sample(np.clip(t.ravel(), 0, self.duration))
        shaped = {name: x.reshape(t.shape + x.shape[1:]) for name, x in vars(flat).items()}
        return type(flat)(**shaped)

    def save(self, path: str | os.PathLike[str], rate: float = 100.0, force: bool = False) -> None:
        """Write it whole to a .npz file for `symgen.load_result`, or only its samples to a .csv file.

        A .json or .yaml file gets `joint_trajectory`.
        `rate` is in samples a second. Only `force` replaces a file that symgen did not write.
        """
        if Result._writer is None:
            raise InputError("saving needs the symgen package; import symgen first")
        Result._writer(self, path, rate, force)

    def report(self, path: str | os.PathLike[str], force: bool = False, *, task: Any = None) -> None:
        """Write one offline .html file: a 3D animation, the curves and their limits, and the summary.

        A saved or pickled result needs its `task` to show obstacles, visuals and the first guess.
        """
        if Result._reporter is None:
            raise InputError("a report needs the symgen package; import symgen first")
        Result._reporter(self, path, force, task)

    def joint_trajectory(self, rate: float = 100.0) -> dict[str, Any]:
        """The actuated joints of one freedom, in the shape of ROS 2's trajectory_msgs/JointTrajectory."""
        if Result._messenger is None:
            raise InputError("a JointTrajectory needs the symgen package; import symgen first")
        return Result._messenger(self, rate)

    def plot(self, path: str | os.PathLike[str] | None = None, **options: Any) -> Any:
        """A matplotlib Figure of the curves against their limits, and of the convergence.

        `path` ends in .png, .svg or .pdf. The options are `task`, `show` and `force`.
        """
        return self._paint("plot", path, options)

    def strobe(self, path: str | os.PathLike[str] | None = None, **options: Any) -> Any:
        """A matplotlib Figure of the robot at evenly spaced times.

        The options are `frames`, `layout` ("overlay" or "strip"), `view`, `trace`, `ax`, and those of `plot`.
        """
        return self._paint("strobe", path, options)

    def gif(self, path: str | os.PathLike[str], **options: Any) -> None:
        """Write an animation. The options are `fps`, `speed`, `view`, `trace`, `task` and `force`."""
        self._paint("gif", path, options)

    def _paint(self, kind: str, path: object, options: dict[str, Any]) -> Any:
        if Result._painter is None:
            raise InputError("pictures need the symgen package; import symgen first")
        return Result._painter(self, kind, path, options)

    def contact_forces(self, times: ArrayLike) -> dict[str, Array]:
        """The ground's force on each contact, in world axes: the times' shape, and an axis of 3."""
        from symgen_runtime.contact import contact_forces

        motion, trajectory = self.sample(times), cast(Any, self.trajectory)
        if isinstance(motion, SystemMotion):
            return {}
        robot = getattr(trajectory, "plant", None) or trajectory.robot
        return contact_forces(robot, trajectory.mechanism, motion.q, motion.v)
