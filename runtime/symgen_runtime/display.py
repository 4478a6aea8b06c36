"""What notebooks show for robots, systems, tasks and results. Every cell is escaped."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import TYPE_CHECKING

from symgen_runtime.terms.unknowns import Range

if TYPE_CHECKING:
    from symgen_runtime.result import Result
    from symgen_runtime.robot import Robot
    from symgen_runtime.system import System
    from symgen_runtime.task import Task

MAX_ROWS = 40
MARGINS_SHOWN = 5

Table = tuple[Sequence[str], Iterable[Sequence[object]]]


def _text(value: object) -> str:
    if isinstance(value, float):
        return "" if abs(value) == float("inf") else f"{value:.6g}"
    # Notebooks typeset whatever lies between two dollars in one piece of text.
    return escape(str(value)).replace("$", "<span>$</span>")


def _row(tag: str, cells: Sequence[object]) -> str:
    return "<tr>" + "".join(f'<{tag} style="text-align:left">{_text(x)}</{tag}>' for x in cells) + "</tr>"


def _card(title: str, *tables: Table) -> str:
    parts = [f"<strong>{_text(title)}</strong>"]
    for header, body in tables:
        if rows := list(body):
            shown = rows[:MAX_ROWS] + [[f"and {len(rows) - MAX_ROWS} more"]] * (len(rows) > MAX_ROWS)
            head = f"<thead>{_row('th', header)}</thead>" if header else ""
            parts.append(f"<table>{head}<tbody>{''.join(_row('td', row) for row in shown)}</tbody></table>")
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def robot_html(robot: "Robot") -> str:
    model, limits = robot.model, ("lower", "upper", "velocity", "effort")
    joints = [
        (j.name, j.kind, "yes" if j.actuated else "no", *(getattr(j.limits, key) for key in limits))
        for j in model.joints
    ]
    return _card(
        f"Robot {robot.name}: nq {robot.nq}, nv {robot.nv}",
        (("joint", "type", "actuated", *limits), joints),
        (("parameter", "value"), robot.parameters.items()),
        (("loop between", "and", "type"), [(*loop.frames, loop.kind) for loop in model.loops]),
        ((), [("frames", ", ".join(robot.frame_names))]),
    )


def system_html(system: "System") -> str:
    model = system.model
    limits = {name: interval for name, *interval in model.limits}
    states = [(x, rate.text, *limits.get(x, ("", ""))) for x, rate in zip(model.states, model.dynamics)]
    return _card(
        f"System {system.name}",
        (("state", "rate", "lower", "upper"), states),
        (("control", "lower", "upper"), [(u, *limits.get(u, ("", ""))) for u in model.controls]),
        (("definition", "formula"), [(name, formula.text) for name, formula in model.definitions]),
        (("parameter", "value"), system.parameters.items()),
    )


def _range(r: Range) -> str:
    return f"{r.lower:g}" if r.lower == r.upper else f"free, from {r.lower:g} to {r.upper:g}"


def task_html(task: "Task") -> str:
    facts = [("duration (s)", "; then ".join(map(_range, task.durations))), ("method", task.settings.method)]
    terms = [
        (role, term.label, ", ".join(term.quantity.names))
        for role, group in (("minimize", task.costs), ("keep", task.constraints), ("report", task.unenforced))
        for term in group
    ]
    parameters = task.parameter_values() | {name: _range(r) for name, r in task.free.items()}
    return _card(
        f"Task for {task.plant.name}",
        ((), facts),
        (("", "term", "of"), terms),
        (("parameter", "value"), parameters.items()),
    )


def result_html(result: "Result") -> str:
    facts = [
        ("method", result.method),
        ("cost", f"{result.cost:.9g}"),
        ("iterations", result.iterations),
        ("duration", f"{result.duration:.6g} s"),
        ("solve time", f"{1e3 * result.seconds:,.1f} ms"),
    ]
    # Measuring the margins may compile, so they are shown only once something has asked for them.
    margins = [
        (m.constraint + " (not enforced)" * (not m.enforced), m.name, m.value, m.bound, f"{m.margin:z.2%}")
        for m in vars(result).get("margins", [])[:MARGINS_SHOWN]
    ]
    optima = [(k, f"{cost:.9g}", len(starts)) for k, (cost, starts, _) in enumerate(result.optima, 1)]
    return _card(
        f"Result, {result.status}: {result.message}",
        ((), facts),
        (("parameter", "value"), result.parameters.items()),
        (("optimum", "cost", "starts"), optima),
        (("tightest limits", "of", "value", "bound", "margin"), margins),
    )
