"""Sweeps: their rate, their memory, and what a motion library saves."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import yaml

import symgen
import symgen_examples
from benchmarks.commands import Outcome, command
from benchmarks.measure import PROMISE, converged, require_same
from benchmarks.report import duration, megabytes, ratio, table
from benchmarks.robots import Spec

_EXAMPLES = Path(symgen_examples.__file__).parent
_LIFT = yaml.safe_load((_EXAMPLES / "two_link_lift.yaml").read_text("utf-8"))
_LIFT["robot"] = str(_EXAMPLES / _LIFT["robot"])
_EASY = _LIFT | {"minimize": [{"acceleration": 1}], "limits": [], "solver": {"control_points": 6}}
_VALUES = {"goal.q.elbow": {"min": -0.6, "max": 0.6}, "parameters.payload": {"min": 0.2, "max": 0.7}}


def _sweep(task: Spec, count: int, workers: int, out: Path, seed: int = 0) -> Outcome:
    spec = {"task": task, "sample": {"count": count, "seed": seed, "values": _VALUES}}
    outcome = command("sweep", spec, "--out", str(out), "--workers", str(workers))
    if outcome.facts["statuses"] != {"converged": count}:
        raise SystemExit(f"not every task of the sweep converged: {outcome.facts['failures']}")
    return outcome


def _rates(count: int, folder: Path) -> str:
    times = {n: _sweep(_LIFT, count, n, folder / f"workers{n}").seconds for n in (1, 2)}
    require_same("1 and 2 workers", *(symgen.load_sweep(folder / f"workers{n}")["cost"] for n in times))
    rows = [(n, count, duration(t), f"{count / t:.1f}", ratio(times[1], t)) for n, t in times.items()]
    return table(("Workers", "Tasks", "Time", "Solves a second", "Speed-up"), rows, labels=0)


def _memory(counts: tuple[int, int], folder: Path) -> str:
    runs = {count: _sweep(_EASY, count, 2, folder / f"tasks{count}") for count in counts}
    rows = [(f"{n:,}", f"{n / run.seconds:.1f}", megabytes(run.memory)) for n, run in runs.items()]
    return table(("Tasks", "Solves a second", "Peak memory"), rows, labels=0)


def _savings(count: int, folder: Path) -> str:
    symgen.MotionLibrary.from_sweep(folder / "workers1").save(library := folder / "library.npz")
    results = {}
    for name, guess in (("`line`", "line"), ("library", str(library))):
        _sweep(_LIFT | {"guess": guess}, count, 2, out := folder / f"guess{len(results)}", seed=1)
        results[name] = symgen.load_sweep(out)
    rows = []
    for name, found in results.items():
        change = found["cost"] / results["`line`"]["cost"] - 1
        counts = (change < -PROMISE).sum(), (abs(change) <= PROMISE).sum(), (change > PROMISE).sum()
        work = f"{found['iterations'].mean():.1f}", duration(np.mean(found["seconds"]))
        rows.append((name, *work, f"{found['cost'].mean():.5g}", *counts, f"{max(change.max(), 0):.2%}"))
    costs = ("Mean cost", "Lower", "Same", "Higher", "Worst rise")
    return table(("Guess", "Mean iterations", "Mean solve", *costs), rows)


def run(quick: bool) -> Iterator[str]:
    for task in (_LIFT, _EASY):  # builds the kernels
        converged("two_link_lift", symgen.load_task(task)).sample([0.0])
    with tempfile.TemporaryDirectory() as name:
        yield _rates(60 if quick else 300, Path(name))
        yield _memory((50, 500) if quick else (1_000, 10_000), Path(name))
        yield _savings(30 if quick else 100, Path(name))
