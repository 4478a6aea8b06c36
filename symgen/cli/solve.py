"""Find the best motion for a task, building what it needs."""

import argparse
import contextlib
import os
from pathlib import Path

from symgen.api import load_task, solve
from symgen.cli.arguments import add_force, add_task, positive, whole
from symgen.cli.console import say
from symgen.cli.report import Report, milliseconds, table
from symgen.formats.writers import RATE
from symgen.formats.writers.summary import caveats, summary
from symgen.result import MARGINS_SHOWN, Result
from symgen_runtime.errors import InputError, SymgenError
from symgen_runtime.progress import activity
from symgen_runtime.terms.margins import Margin


def configure(parser: argparse.ArgumentParser) -> None:
    add_task(parser)
    parser.add_argument("--method", metavar="M", help="overrides the task's method")
    parser.add_argument("--restarts", metavar="N", type=whole, help="overrides the task's restarts")
    parser.add_argument(
        "--guess", metavar="FILE", type=Path, help="start from a result, library or waypoints"
    )
    parser.add_argument("--out", metavar="FILE", type=Path, help="write a .csv, .npz, or ROS .json or .yaml")
    parser.add_argument("--rate", metavar="HZ", type=positive, help=f"samples a second in --out ({RATE:g})")
    parser.add_argument("--no-effort", action="store_true", help="leave `effort` out of a ROS trajectory")
    parser.add_argument("--mid-tick", action="store_true", help="sample each torque half a tick later")
    parser.add_argument("--report", metavar="FILE", type=Path, help="write an animated offline .html page")
    parser.add_argument("--plot", metavar="FILE", type=Path, help="plot the curves: .png, .svg or .pdf")
    parser.add_argument("--strobe", metavar="FILE", type=Path, help="draw some poses: .png, .svg or .pdf")
    parser.add_argument("--strip", action="store_true", help="put the poses of --strobe side by side")
    parser.add_argument("--gif", metavar="FILE", type=Path, help="write an animation to a .gif file")
    add_force(parser)


def _margin_row(m: Margin) -> tuple[object, ...]:
    note = "" if m.enforced else "not enforced"
    return m.constraint, m.name, m.value, m.bound, f"{m.time:.4g} s", f"{m.margin:z.2%}", note


def _lines(result: Result) -> list[str]:
    rows = [
        ("status", f"{result.status}: {result.message}"),
        ("method", result.method),
        ("cost", f"{result.cost:.9g}"),
        ("iterations", result.iterations),
        ("duration", f"{result.duration:.6g} s"),
        ("solve time", milliseconds(result.seconds)),
        *caveats(result),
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
    import tempfile

    from symgen.formats.writers.motion import write_motion

    say(f"error: {error}")
    facts = {"error": {"message": error.message, "file": None, "line": None}, "rescued": None}
    with contextlib.suppress(SymgenError, OSError):
        copy = Path(tempfile.gettempdir()) / f"symgen-{os.urandom(6).hex()}.npz"
        write_motion(copy, result, min(RATE, 1000 / result.duration))
        say(f"The result is saved in {copy} instead")
        return Report(report.facts | facts | {"rescued": str(copy)}, report.lines, 2)
    return Report(report.facts | facts, report.lines, 2)


def _require_outputs(args: argparse.Namespace) -> None:
    if args.out:
        from symgen.formats.writers.motion import require_motion_path

        require_motion_path(args.out, args.force, not args.no_effort, args.mid_tick)
    if args.report:
        from symgen.views.report.page import require_report_path

        require_report_path(args.report, args.force)
    if args.strip and not args.strobe:
        raise InputError("--strip sets the layout of a stroboscopic figure; add --strobe FILE.png")
    if args.plot and args.strobe and os.path.realpath(args.plot) == os.path.realpath(args.strobe):
        raise InputError(f"--plot and --strobe both name {args.plot}; give each its own file")
    for kind, path in _pictures(args).items():
        from symgen.views.pictures import FILMS, STILLS, require_picture_path

        require_picture_path(path, args.force, FILMS if kind == "gif" else STILLS)


def _pictures(args: argparse.Namespace) -> dict[str, Path]:
    return {kind: path for kind in ("plot", "strobe", "gif") if (path := getattr(args, kind))}


def run(args: argparse.Namespace) -> Report:
    _require_outputs(args)
    if args.rate and not args.out:
        raise InputError("--rate sets the samples of an output file; add --out FILE.csv or --out FILE.npz")
    if (args.no_effort or args.mid_tick) and not args.out:
        raise InputError("--no-effort and --mid-tick shape an output file; add --out FILE.yaml")
    task = load_task(args.task, args.backend, args.guess)
    _require_outputs(args)  # again, now that the inputs are known
    if args.strobe or args.gif:
        from symgen.views.pictures import require_body

        require_body(task.plant)
    with activity("Solving"):
        result = solve(task, args.method, args.restarts)
    facts, lines = summary(result), _lines(result)
    converged = result.status == "converged"
    if args.out:
        from symgen.formats.writers.motion import write_motion

        try:
            count, notes = write_motion(
                args.out, result, args.rate or RATE, args.force, not args.no_effort, args.mid_tick
            )
        except SymgenError as error:
            return _unwritten(result, Report(facts, lines), error)
        facts["out"] = str(args.out)
        lines += ["", f"Wrote {count} samples to {args.out}{'' if converged else ', NOT converged'}", *notes]
    if args.report:
        from symgen.views.report.page import write_report

        try:
            notes = write_report(args.report, result, args.force, task)
        except SymgenError as error:
            return _unwritten(result, Report(facts, lines), error)
        facts["report"] = str(args.report)
        lines += ["", f"Wrote a report to {args.report}", *notes]
    for k, (kind, path) in enumerate(_pictures(args).items()):
        options = {"layout": "strip"} if kind == "strobe" and args.strip else {}
        try:
            getattr(result, kind)(path, force=args.force, **options)
        except SymgenError as error:
            return _unwritten(result, Report(facts, lines), error)
        facts[kind] = str(path)
        lines += [""] * (k == 0) + [f"Wrote {path}"]
    return Report(facts, lines, 0 if converged else 1)
