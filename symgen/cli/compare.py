"""Solve a task with every method that applies, side by side."""

import argparse
import logging
from typing import Any

from symgen.api import load_task, solve
from symgen.cli.arguments import add_task
from symgen.cli.report import Report, cell, milliseconds, table
from symgen_runtime.result import Result

log = logging.getLogger("symgen")


def configure(parser: argparse.ArgumentParser) -> None:
    add_task(parser)


def _facts(method: str, result: Result) -> dict[str, Any]:
    return {
        "method": method,
        "status": result.status,
        "message": result.message,
        "iterations": result.iterations,
        "seconds": result.seconds,
        "initial_cost": result.history[0].cost if result.history else None,
        "cost": result.cost,
        "gradient_norm": result.history[-1].gradient_norm if result.history else None,
    }


def run(args: argparse.Namespace) -> Report:
    from symgen_runtime.solve import methods_for

    task, runs = load_task(args.task, args.backend), []
    for method in methods_for(task):
        log.info("running %s", method)
        runs.append(_facts(method, solve(task, method)))

    rows = [
        (
            r["method"],
            r["status"],
            r["iterations"],
            milliseconds(r["seconds"]),
            cell(r["initial_cost"]),
            f"{r['cost']:.9g}",
            r["gradient_norm"] and f"{r['gradient_norm']:.1e}",
        )
        for r in runs
    ]
    lines = table(("method", "status", "iterations", "time", "initial cost", "cost", "gradient norm"), rows)
    if notes := [f"{r['method']}: {r['message']}" for r in runs if r["status"] != "converged"]:
        lines += ["", *notes]
    return Report({"methods": runs}, lines, 0 if len(notes) < len(runs) else 1)
