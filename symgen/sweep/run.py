"""Running a sweep: finds what is left to do, has it solved, and stores the rows as they come."""

import contextlib
import os
import time
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from symgen.formats.sweeps import store
from symgen.formats.sweeps.store import Row
from symgen.formats.text.document import from_python, read_yaml
from symgen.sweep import cluster
from symgen.sweep.local import solve_locally
from symgen.sweep.plan import Plan, read_plan
from symgen_runtime.errors import InputError
from symgen_runtime.parallel import core_count
from symgen_runtime.progress import Activity, activity, is_live, log, report

MAX_WORKERS = 1024
_SHARD_ROWS, _SHARD_NUMBERS = 500, 2_000_000
_SOONEST, _LATEST = 1.0, 60.0  # seconds between shards, and between reports: a tenth of the run so far
_FAILURES_KEPT = 5
_BLOCK = 65_536


@dataclass
class SweepSummary:
    folder: Path
    tasks: int
    resumed: int = 0  # done before this run
    seconds: float = 0.0  # of this run
    statuses: Counter[str] = field(default_factory=Counter)  # of all the tasks
    failures: list[tuple[int, str, str]] = field(default_factory=list)  # a few: index, status and message

    @property
    def solved(self) -> int:
        """In this run, whatever their status."""
        return self.statuses.total() - self.resumed

    def _count(self, index: int, status: str, message: str) -> None:
        self.statuses[status] += 1
        if status != "converged":
            self.failures = sorted([*self.failures, (index, status, message)])[:_FAILURES_KEPT]


def run_sweep(
    sweep: str | os.PathLike[str] | Mapping[str, Any],
    out: str | os.PathLike[str],
    workers: int | None = None,
    scheduler: str | None = None,
    backend: str = "generated",
) -> SweepSummary:
    """Solve a sweep, from a file or a dict with a file's keys, into the folder `out`, or resume it there.

    It runs on `workers` local processes, one a core by default, or on the Dask cluster at `scheduler`.
    """
    if workers is not None and scheduler is not None:
        raise InputError("a cluster has its own workers; give either the workers or the scheduler")
    if workers is not None and not (isinstance(workers, Integral) and 1 <= workers <= MAX_WORKERS):
        raise InputError(f"workers must be a whole number from 1 to {MAX_WORKERS}, not {workers!r}")
    if not isinstance(out, str | os.PathLike) or not os.fspath(out):
        raise InputError(f"expected a folder to sweep into, not {out!r}")
    store.parquet()
    plan = read_plan(from_python(sweep, "sweep") if isinstance(sweep, Mapping) else read_yaml(sweep), backend)
    summary, start = SweepSummary(Path(out), plan.count), time.monotonic()
    with contextlib.ExitStack() as stack:
        client = (
            None if scheduler is None else stack.enter_context(contextlib.closing(cluster.connect(scheduler)))
        )
        stack.enter_context(store.claimed(summary.folder, plan.description()))
        indices = _left(summary)
        if left := plan.count - summary.resumed:
            work = stack.enter_context(activity("Solving tasks", plan.count, summary.resumed))
            report(f"solving {left:,} tasks" + f"; {summary.resumed:,} are done" * bool(summary.resumed))
            batches = (
                solve_locally(plan, indices, min(workers or core_count(), left))
                if client is None
                else cluster.solve_on_cluster(plan, indices, client)
            )
            _collect(plan, stack.enter_context(contextlib.closing(batches)), summary, work)
    summary.seconds = time.monotonic() - start
    return summary


def _left(summary: SweepSummary) -> Iterator[int]:
    """Counts what the folder holds, and returns the other indices."""
    done = np.zeros(summary.tasks, bool)
    for shard in store.read_shards(summary.folder, summary.tasks, ["index", "status", "message"]):
        if done[shard["index"]].any():
            raise InputError(f"{summary.folder} holds a task twice; remove the shards that were copied in")
        done[shard["index"]] = True
        for outcome in zip(shard["index"].tolist(), shard["status"], shard["message"]):
            summary._count(*outcome)
    summary.resumed = summary.statuses.total()
    blocks = range(0, summary.tasks, _BLOCK)
    return (first + int(k) for first in blocks for k in np.flatnonzero(~done[first : first + _BLOCK]))


def _collect(plan: Plan, batches: Iterator[list[Row]], summary: SweepSummary, work: Activity) -> None:
    numbers = plan.times * sum(map(len, plan.description()["motion"].values()))
    most, rows = min(_SHARD_ROWS, 1 + _SHARD_NUMBERS // numbers), list[Row]()
    start = time.monotonic()
    due = start + _SOONEST
    try:
        for batch in batches:
            rows += batch
            for row in batch:
                summary._count(row.index, row.status, row.message)
            if batch and is_live():
                failed = summary.statuses.total() - summary.statuses["converged"]
                report(f"{failed:,} not converged" if failed else "all converged so far")
            work.advance(len(batch))
            is_due = (now := time.monotonic()) >= due
            if rows and (is_due or len(rows) >= most):
                store.write_shard(summary.folder, plan.description(), rows, plan.values)
                rows = []
                if is_due:
                    if not is_live():
                        _report(summary, now - start)
                    due = now + min(max((now - start) / 10, _SOONEST), _LATEST)
    except KeyboardInterrupt:
        log(f"keeping {summary.statuses.total()} of {plan.count} tasks; run the sweep again to resume")
        raise
    finally:
        if rows:
            store.write_shard(summary.folder, plan.description(), rows, plan.values)


def _report(summary: SweepSummary, seconds: float) -> None:
    done, rate = summary.statuses.total(), summary.solved / seconds
    failed, left = done - summary.statuses["converged"], (summary.tasks - done) / rate
    pace = f"{rate:,.1f} a second, {left:,.0f} s left"
    report(f"{done:,} of {summary.tasks:,} done, {failed:,} not converged; {pace}")
