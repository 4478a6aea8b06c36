"""Find the best motion for a task, building what it needs."""

import argparse
import contextlib
import os
import tempfile
from pathlib import Path

from symgen.api import load_task, solve
from symgen.cli.arguments import add_force, add_task, positive, whole
from symgen.cli.console import say
from symgen.cli.report import Report, milliseconds, table
from symgen.outputs.motion import RATE, require_motion_path, write_motion
from symgen.outputs.summary import summary
from symgen_runtime.errors import InputError, SymgenError
from symgen_runtime.result import Margin, Result

MARGINS_SHOWN = 5


def configure(parser: argparse.ArgumentParser) -> None:
    add_task(parser)
    parser.add_argument("--method", metavar="M", help="overrides the task's method")
    parser.add_argument("--restarts", metavar="N", type=whole, help="overrides the task's restarts")
    parser.add_argument("--guess", metavar="FILE", type=Path, help="start from a result saved as .npz")
    parser.add_argument("--out", metavar="FILE", type=Path, help="write the motion to a .csv or .npz file")
    parser.add_argument("--rate", metavar="HZ", type=positive, help=f"samples a second in --out ({RATE:g})")
    add_force(parser)


def _margin_row(m: Margin) -> tuple[object, ...]:
    note = "" if m.enforced else "not enforced"
    return m.constraint, m.name, m.value, m.bound, f"{m.time:.4g} s", f"{m.margin:.2%}", note


def _lines(result: Result) -> list[str]:
    rows = [
        ("status", f"{result.status}: {result.message}"),
        ("method", result.method),
        ("cost", f"{result.cost:.9g}"),
        ("iterations", result.iterations),
        ("duration", f"{result.duration:.6g} s"),
        ("solve time", milliseconds(result.seconds)),
    ]
    lines = table((), rows)
    if result.parameters:
        lines += ["", *table(("parameter", "value"), result.parameters.items())]
    if result.optima:
        optima = [
            (k, f"{cost:.9g}", f"{optimum.duration:.6g} s", len(starts))
            for k, (cost, starts, optimum) in enumerate(result.optima, 1)
        ]
        lines += ["", *table(("optimum", "cost", "duration", "starts"), optima)]
    if result.margins:
        header = ("tightest limits", "of", "value", "bound", "at", "margin", "")
        lines += ["", *table(header, map(_margin_row, result.margins[:MARGINS_SHOWN]))]
    return lines


def _unwritten(result: Result, report: Report, error: SymgenError) -> Report:
    """A finished solve outlives a file that cannot be written: its summary is shown, and a copy is kept."""
    say(f"error: {error}")
    facts = {"error": {"message": error.message, "file": None, "line": None}, "rescued": None}
    with contextlib.suppress(SymgenError, OSError):
        copy = Path(tempfile.gettempdir()) / f"symgen-{os.urandom(6).hex()}.npz"
        write_motion(copy, result, min(RATE, 1000 / result.duration))
        say(f"The result is saved in {copy} instead")
        return Report(report.facts | facts | {"rescued": str(copy)}, report.lines, 2)
    return Report(report.facts | facts, report.lines, 2)


def run(args: argparse.Namespace) -> Report:
    if args.out:
        require_motion_path(args.out, args.force)
    elif args.rate:
        raise InputError("--rate sets the samples of an output file; add --out FILE.csv or --out FILE.npz")
    task = load_task(args.task, args.backend, args.guess)
    if args.out:  # again, now that the inputs are known
        require_motion_path(args.out, args.force)
    result = solve(task, args.method, args.restarts)
    facts, lines = summary(result), _lines(result)
    converged = result.status == "converged"
    if args.out:
        try:
            count = write_motion(args.out, result, args.rate or RATE, args.force)
        except SymgenError as error:
            return _unwritten(result, Report(facts, lines), error)
        facts["out"] = str(args.out)
        lines += ["", f"Wrote {count} samples to {args.out}{'' if converged else ', NOT converged'}"]
    return Report(facts, lines, 0 if converged else 1)
