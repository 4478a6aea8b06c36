"""The functions behind `import symgen`."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from symgen.backends import make_plant
from symgen.readers.document import from_python, read_yaml
from symgen.readers.robot import plant_from_entry, read_plant
from symgen_runtime.errors import InputError
from symgen_runtime.result import Result
from symgen_runtime.task import Task

if TYPE_CHECKING:
    from symgen.sweep.library import MotionLibrary
    from symgen_runtime.nlp import Problem

Source = str | os.PathLike[str] | Mapping[str, Any]


def load(source: Source, backend: str = "generated", friction: bool = True) -> Any:
    """A Robot or a System, from a file or from a dict with a file's keys.

    The "generated" backend compiles each kernel when it is first needed; "recursive" needs no
    compiler. `friction=False` leaves out joint damping and dry friction.
    """
    if isinstance(source, Mapping):
        return make_plant(plant_from_entry(from_python(source, "robot"), friction), backend)
    return make_plant(read_plant(source, friction), backend)


def load_task(
    source: Source,
    backend: str = "generated",
    guess: "Result | MotionLibrary | str | os.PathLike[str] | None" = None,
) -> Task:
    """A task from a file, or from a dict with a task file's keys, whose `robot` may be a loaded one.

    `guess`, such as a result, a motion library or a saved one's path, overrides the task's own.
    """
    from symgen.readers.task import task_from_entry

    entry = from_python(source, "task") if isinstance(source, Mapping) else read_yaml(source)
    if guess is not None:
        entry = replace(entry, raw=entry.mapping() | from_python({"guess": guess}, "task").mapping())
    return task_from_entry(entry, backend)


def load_result(path: str | os.PathLike[str], backend: str = "recursive") -> Result:
    """A result that `Result.save` or `symgen solve --out` wrote as NPZ. It needs no other file."""
    from symgen.storage.results import read_result

    return read_result(path, backend)


def _joint_trajectory(result: Result, rate: float) -> dict[str, Any]:
    from symgen.outputs.motion import joint_trajectory

    return joint_trajectory(result, rate)


def _save(result: Result, path: str | os.PathLike[str], rate: float, force: bool) -> None:
    from symgen.outputs.motion import write_motion

    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected a path to save to, not a {type(path).__name__}")
    write_motion(Path(path), result, rate, force)


def _report(result: Result, path: str | os.PathLike[str], force: bool, task: Task | None) -> None:
    from symgen.report.page import write_report

    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected a path to write the report to, not a {type(path).__name__}")
    write_report(Path(path), result, force, task)


def _paint(result: Result, kind: str, path: Any, options: dict[str, Any]) -> Any:
    from symgen.outputs import pictures

    return getattr(pictures, kind)(result, path, **options)


Result._writer, Result._painter = _save, _paint
Result._reporter = _report
Result._messenger = _joint_trajectory


def solve(task: Task | Source, method: str | None = None, restarts: int | None = None) -> Result:
    """The best motion for a task. `method` and `restarts` override the task's own."""
    from symgen_runtime.solve import solve_task

    return solve_task(task if isinstance(task, Task) else load_task(task), method, restarts)


def problem(task: Task | Source, checks: int = 32, quadrature: int = 1) -> "Problem":
    """A spline task as objective, constraints and their exact derivatives, for scipy.optimize or IPOPT.

    Each span of the spline gets `checks` check points, and `quadrature` Gauss rules for the cost.
    """
    from symgen_runtime.nlp import Problem

    return Problem(task if isinstance(task, Task) else load_task(task), checks, quadrature)
