"""Random feasible moves of the Panda: how many converge, and whether Pinocchio agrees that they did."""

import sys
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import symgen
from benchmarks.measure import PROMISE
from benchmarks.peers.pinocchio_judge import Judge
from benchmarks.report import duration, table
from benchmarks.robots import PANDA, Spec
from benchmarks.tasks import panda_move

_SLACK = 1.02  # the duration over the least at which the minimum-jerk motion keeps the limits
_ACTIVE = 1e-3  # a limit with less room than this share is active


class Trial(NamedTuple):
    seconds: float
    iterations: int
    converged: bool
    excess: float
    cost_error: float
    miss: float

    @property
    def holds(self) -> bool:
        return self.excess <= PROMISE and self.cost_error <= PROMISE and self.miss <= 1e-6


def random_move(judge: Judge, seed: int) -> Spec:
    start, goal = np.random.default_rng(seed).uniform(judge.low[0], judge.high[0], (2, len(judge.low[0])))
    task = panda_move(start.tolist(), goal.tolist(), _SLACK * judge.least_duration(start, goal))
    if not judge.minimum_jerk(task).excess <= 0:
        raise SystemExit(f"pair {seed} is not known to be feasible: its minimum-jerk motion breaks a limit")
    return task


def _trial(robot: symgen.Robot, judge: Judge, seed: int) -> Trial:
    spec = random_move(judge, seed)
    start = time.perf_counter()
    result = symgen.solve(spec | {"robot": robot})
    seconds = time.perf_counter() - start
    effort, excess, miss = judge.verdict(spec, lambda times: result.sample(times).q)
    converged = result.status == "converged"
    trial = Trial(seconds, result.iterations, converged, excess, abs(result.cost / effort - 1), miss)
    if not (converged and trial.holds):
        print(f"pair {seed}: {result.status}: {result.message}; {trial}", file=sys.stderr)
    return trial


def run(quick: bool) -> Iterator[str]:
    robot, judge = symgen.load(PANDA), Judge(PANDA)
    symgen.solve(random_move(judge, 0) | {"robot": robot})  # builds the kernels
    trials = [_trial(robot, judge, seed) for seed in range(5 if quick else 200)]
    claimed = [trial for trial in trials if trial.converged]
    solved = [trial for trial in claimed if trial.holds]
    times, iterations = [t.seconds for t in trials], [t.iterations for t in trials]
    rows = {
        "Converged, and confirmed by Pinocchio": f"{len(solved)} ({len(solved) / len(trials):.1%})",
        "False `converged`": len(claimed) - len(solved),
        "Not converged": len(trials) - len(claimed),
        "Solved with a limit active": sum(trial.excess > -_ACTIVE for trial in solved),
        "Worst excess over a limit when `converged`": f"{max([0, *(t.excess for t in claimed)]):.1e}",
        "Worst error in the cost when `converged`": f"{max([0, *(t.cost_error for t in claimed)]):.1e}",
        "Median time": duration(float(np.median(times))),
        "Worst time": duration(max(times)),
        "Median iterations": f"{np.median(iterations):g}",
        "Most iterations": max(iterations),
    }
    yield table((f"{len(trials)} random moves of the Panda", ""), rows.items())
