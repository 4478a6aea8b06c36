"""Writes a result's motion in the format that the file's name asks for."""

import math
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from symgen.formats.writers import RATE
from symgen.formats.writers.csv_file import write_csv
from symgen.formats.writers.files import replacing, require_writable
from symgen.formats.writers.npz_file import write_npz
from symgen.formats.writers.ros_file import ROS_WRITERS, message, objections, overshoots, whole_nanoseconds
from symgen_runtime.algebra import Array
from symgen_runtime.dynamics.motion import Motion, SystemMotion
from symgen_runtime.errors import InputError
from symgen_runtime.problem.solution import Solution

MAX_SAMPLES = 2_000_000
BLOCK = 4096  # samples at a time, which bounds the recursive backend's memory
WRITERS = {".csv": write_csv, ".npz": write_npz}


def require_motion_path(path: Path, force: bool = False, effort: bool = True, mid_tick: bool = False) -> None:
    if path.suffix.lower() not in (suffixes := [*WRITERS, *ROS_WRITERS]):
        raise InputError(
            f"cannot tell which format to write {path} in; end its name with one of {', '.join(suffixes)}"
        )
    if not effort and path.suffix.lower() not in ROS_WRITERS:
        raise InputError(
            f"only a ROS trajectory can leave out the effort; end {path}'s name with .yaml or .json"
        )
    if mid_tick and not effort:
        raise InputError("mid-tick sampling is of the effort, which is left out; ask for one of the two")
    require_writable(path, force)


def sample_times(duration: float, rate: float) -> Array:
    """Every 1 / rate seconds from 0, and the end, which may follow after a shorter step."""
    if not isinstance(rate, Real) or not 0 < float(rate) < math.inf:
        raise InputError(f"the rate must be a number of samples a second above 0, not {rate!r}")
    if duration * rate > MAX_SAMPLES:
        raise InputError(f"{duration:g} s at {rate:g} Hz is over {MAX_SAMPLES:,} samples; lower the rate")
    steps = max(math.ceil(duration * rate - 1e-6), 1)
    return np.append(np.arange(steps) / rate, duration)


def _sampled(result: Solution, times: Array) -> Motion | SystemMotion:
    blocks = [result.sample(times[k : k + BLOCK]) for k in range(0, len(times), BLOCK)]
    return type(blocks[0])(*(np.concatenate([getattr(b, name) for b in blocks]) for name in vars(blocks[0])))


def _ticks(result: Solution, times: Array, mid_tick: bool) -> Motion | SystemMotion:
    """A torque that is held for a tick is best taken at its middle; from its start it lags by half a tick."""
    motion = _sampled(result, times)
    if not mid_tick:
        return motion
    middle = _sampled(result, np.append((times[:-1] + times[1:]) / 2, times[-1]))
    if isinstance(motion, Motion) and isinstance(middle, Motion):
        return replace(middle, t=motion.t, q=motion.q, v=motion.v, a=motion.a)
    assert isinstance(motion, SystemMotion) and isinstance(middle, SystemMotion)
    return replace(motion, u=middle.u)


def joint_trajectory(
    result: Solution, rate: float = RATE, effort: bool = True, mid_tick: bool = False
) -> dict[str, Any]:
    times = whole_nanoseconds(sample_times(result.duration, rate))
    return message(result, _ticks(result, times, mid_tick), effort)


def write_motion(
    path: Path,
    result: Solution,
    rate: float = RATE,
    force: bool = False,
    effort: bool = True,
    mid_tick: bool = False,
) -> tuple[int, list[str]]:
    """Returns the number of samples, and what a controller may refuse in them."""
    require_motion_path(path, force, effort, mid_tick)
    if (suffix := path.suffix.lower()) in ROS_WRITERS:
        trajectory = joint_trajectory(result, rate, effort, mid_tick)
        with replacing(path, force) as stream:
            ROS_WRITERS[suffix](stream, trajectory)
        return len(trajectory["points"]), objections(trajectory) + overshoots(result, trajectory)
    motion = _ticks(result, sample_times(result.duration, rate), mid_tick)
    with replacing(path, force) as stream:
        WRITERS[suffix](stream, result, motion)
    return len(motion.t), []
