"""Find the best motion for a task, building what it needs."""

import argparse
from pathlib import Path

from symgen.api import load_task, solve
from symgen.cli.arguments import add_task, positive, whole
from symgen.cli.report import Report, milliseconds, table
from symgen.outputs.motion import RATE, require_motion_path, write_motion
from symgen.outputs.summary import summary
from symgen_runtime.errors import InputError
from symgen_runtime.result import Margin, Result

MARGINS_SHOWN = 5


def configure(parser: argparse.ArgumentParser) -> None:
    add_task(parser)
    parser.add_argument("--method", metavar="M", help="overrides the task's method")
    parser.add_argument("--restarts", metavar="N", type=whole, help="overrides the task's restarts")
    parser.add_argument("--out", metavar="FILE", type=Path, help="write the motion to a .csv or .npz file")
    parser.add_argument("--rate", metavar="HZ", type=positive, help=f"samples a second in --out ({RATE:g})")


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


def run(args: argparse.Namespace) -> Report:
    if args.out:
        require_motion_path(args.out)
    elif args.rate:
        raise InputError("--rate sets the samples of an output file; add --out FILE.csv or --out FILE.npz")
    result = solve(load_task(args.task, args.backend), args.method, args.restarts)
    facts, lines = summary(result), _lines(result)
    converged = result.status == "converged"
    if args.out:
        count = write_motion(args.out, result, args.rate or RATE)
        facts["out"] = str(args.out)
        lines += ["", f"Wrote {count} samples to {args.out}{'' if converged else ', NOT converged'}"]
    return Report(facts, lines, 0 if converged else 1)
