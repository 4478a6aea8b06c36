"""Solve a family of tasks, on this machine's cores or on a cluster. Run it again to resume."""

import argparse

from symgen.cli.arguments import add_backend, whole
from symgen.cli.report import Report, table


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("sweep", metavar="SWEEP", help="a sweep file")
    parser.add_argument("--out", metavar="DIR", required=True, help="a new folder, or one to resume in")
    parser.add_argument("--workers", metavar="N", type=whole, help="local processes (one a core)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="solve on this Dask cluster instead")
    add_backend(parser)


def run(args: argparse.Namespace) -> Report:
    from symgen.sweep.run import run_sweep

    done = run_sweep(args.sweep, args.out, args.workers, args.scheduler, args.backend)
    statuses, header = dict(done.statuses.most_common()), ("index", "status", "message")
    facts = {
        "status": "done",
        "out": str(done.folder),
        **{key: getattr(done, key) for key in ("tasks", "solved", "resumed", "seconds")},
        "statuses": statuses,
        "failures": [dict(zip(header, failure)) for failure in done.failures],
    }
    rows = [("tasks", done.tasks), *statuses.items(), ("this run", f"{done.solved} in {done.seconds:.1f} s")]
    lines = table((), rows)
    if done.failures:
        lines += ["", *table(("first failures", *header[1:]), done.failures)]
    lines += ["", f"Read the results with symgen.load_sweep({str(done.folder)!r})"]
    return Report(facts, lines, 1 if done.failures else 0)
