"""How time and memory grow with the control points, the batch and the joints."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

import symgen
from benchmarks.commands import cold, command, empty_cache
from benchmarks.measure import allocated, least_times, require_same
from benchmarks.report import duration, megabytes, ratio, table
from benchmarks.robots import UR5, Spec
from benchmarks.tasks import chain_curl, ur5_move

Rows = Iterator[tuple[str, ...]]
_count = "{:,}".format


def _row(label: str, pair: Sequence[float], show: Callable[[float], str]) -> tuple[str, ...]:
    small, large = pair
    return label, show(small), show(large), ratio(large, small)


def _solves(specs: list[Spec], quick: bool) -> Rows:
    loaded = [spec | {"robot": symgen.load(spec["robot"])} for spec in specs]
    tasks = [symgen.load_task(spec) for spec in loaded]
    results = [symgen.solve(task) for task in tasks]
    iterations = [result.iterations for result in results]
    times = least_times(*(partial(symgen.solve, task) for task in tasks), quick=quick)
    yield "Status", *(result.status for result in results), ""
    yield "Cost", *(f"{result.cost:.6g}" for result in results), ""
    yield _row("Solve", times, duration)
    yield _row("Iterations", iterations, _count)
    yield _row("Time an iteration", np.divide(times, iterations).tolist(), duration)
    yield _row("Memory of a solve", [allocated(partial(symgen.solve, spec)) for spec in loaded], megabytes)


def _batches(sizes: Sequence[int], quick: bool) -> Rows:
    robot, recursive = symgen.load(UR5), symgen.load(UR5, backend="recursive")
    states = [np.random.default_rng(0).normal(size=(3, size, robot.nv)) for size in sizes]
    for kernel in ("inverse_dynamics", "forward_dynamics_derivatives"):
        calls = [partial(getattr(robot, kernel), *state) for state in states]
        for call, state in zip(calls, states):
            require_same(kernel, call(), getattr(recursive, kernel)(*state))
        yield _row(f"`{kernel}`, time", least_times(*calls, quick=quick), duration)
        yield _row(f"`{kernel}`, results", [np.asarray(call()).nbytes for call in calls], megabytes)


def _joints(sizes: Sequence[int], quick: bool) -> Rows:
    specs = [chain_curl(size) for size in sizes]
    builds = [cold("build", spec["robot"], 1) for spec in specs]
    yield _row("Operations built", [sum(build.operations.values()) for build in builds], _count)
    yield _row("Cold `symgen build`", [build.seconds for build in builds], duration)
    yield _row("Its peak memory", [build.memory for build in builds], megabytes)
    small = cold("solve", specs[0], 1)
    with empty_cache():  # the warm solves reuse what this cold one builds
        large = command("solve", specs[1])
        yield _row("Cold `symgen solve`", [small.seconds, large.seconds], duration)
        yield _row("Its peak memory", [small.memory, large.memory], megabytes)
        yield from _solves(specs, quick)


def run(quick: bool) -> Iterator[str]:
    points, batches, joints = (12, 120), (256, 2560), (2, 6) if quick else (6, 60)
    parts = (
        ("Control points of `ur5_move`", points, _solves([ur5_move(n) for n in points], quick)),
        ("Batch on the UR5", batches, _batches(batches, quick)),
        ("Joints of a spatial chain", joints, _joints(joints, quick)),
    )
    for title, sizes, rows in parts:
        yield table((title, *map(_count, sizes), "Growth"), rows)
