"""Starting motions that every method shares."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from symgen_runtime.algebra import Array
from symgen_runtime.model import Model
from symgen_runtime.result import Motion
from symgen_runtime.task import Task
from symgen_runtime.terms.joints import JointValues
from symgen_runtime.terms.limits import joint_bounds
from symgen_runtime.terms.unknowns import Range


def minimum_jerk(start: ArrayLike, goal: ArrayLike, duration: float, times: ArrayLike) -> Motion:
    """The rest-to-rest quintic at some times. It knows no robot, so its torques are zero."""
    t, first = np.asarray(times, float), np.asarray(start, float)
    s, move = np.clip(t / duration, 0, 1)[..., None], np.asarray(goal, float) - first
    q = first + move * s**3 * (10 - 15 * s + 6 * s**2)
    v = move * 30 * (s * (1 - s)) ** 2 / duration
    a = move * 60 * s * (1 - s) * (1 - 2 * s) / duration**2
    return Motion(t, q, v, a, np.zeros_like(q))


def posture_guesses(task: Task) -> Array:
    """A position for the start and for each phase's end. A free joint takes its neighbours', or its home."""
    model = task.plant.model
    postures = np.array([task.start.q, *(phase.goal.q for phase in task.phases)])
    for cost in task.costs:
        values = cost.quantity
        if (
            isinstance(values, JointValues)
            and values.variable == "q"
            and cost.span.start in range(1, len(postures))
        ):
            row, columns = postures[int(cost.span.start)], list(values.indices)
            row[columns] = np.where(np.isnan(row[columns]), values.constants, row[columns])
    home = np.zeros(postures.shape[1])
    if isinstance(model, Model):
        home = np.clip([joint.home for joint in model.joints], *joint_bounds(model, "position"))
    steps = np.arange(len(postures))
    for column, rest in zip(postures.T, home):
        known = np.isfinite(column)
        column[:] = np.interp(steps, steps[known], column[known]) if known.any() else rest
    return postures


def smooth_noise(count: int, size: int, random: np.random.Generator, most: int = 5) -> Array:
    """A few random sine waves over `count` samples, of order 1 and zero at both ends."""
    waves = np.arange(1, random.integers(2, most + 2))
    amplitudes = random.normal(size=(len(waves), size)) / np.sqrt(len(waves))
    return np.sin(np.pi * np.linspace(0, 1, count)[:, None] * waves) @ amplitudes


def wander(task: Task, path: Array, joints: Sequence[int], random: np.random.Generator) -> Array:
    model = task.robot.model
    lower, upper = (x[list(joints)] for x in joint_bounds(model, "position"))
    slides = np.array([model.joints[j].kind == "prismatic" for j in joints])
    reach = np.minimum(np.where(slides, max(np.ptp(path, axis=0).max() / 2, 0.1), 2.0), (upper - lower) / 3)
    moved = path + random.uniform(0.2, 1) * reach * smooth_noise(len(path), len(joints), random)
    return np.clip(moved, np.minimum(lower, path), np.maximum(upper, path))


def random_values(ranges: Sequence[Range], random: np.random.Generator) -> Array:
    """Each near its guess, and within its range."""
    spread = [r.guess * np.exp(random.uniform(-0.7, 0.7)) for r in ranges]
    return np.array(
        [np.clip(x, (r.lower + r.guess) / 2, (r.upper + r.guess) / 2) for x, r in zip(spread, ranges)]
    )
