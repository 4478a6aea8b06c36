"""A motion compiler for robots: from a robot file to an optimal motion, on generated C."""

from symgen.api import load, load_result, load_task, problem, solve
from symgen.equations import equations
from symgen.inverse_kinematics import inverse_kinematics
from symgen_runtime.errors import BuildError, InputError, SymgenError, SymgenWarning
from symgen_runtime.guesses import minimum_jerk
from symgen_runtime.result import Motion, Result
from symgen_runtime.robot import Robot
from symgen_runtime.simulation import computed_torque, simulate
from symgen_runtime.system import System
from symgen_runtime.task import Task

__version__ = "0.1.0"
__all__ = [
    "BuildError",
    "InputError",
    "Motion",
    "Result",
    "Robot",
    "SymgenError",
    "SymgenWarning",
    "System",
    "Task",
    "computed_torque",
    "equations",
    "inverse_kinematics",
    "load",
    "load_result",
    "load_task",
    "minimum_jerk",
    "problem",
    "simulate",
    "solve",
]
