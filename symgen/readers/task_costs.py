"""The terms under `minimize`. Each has one reader, listed in COSTS."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from symgen.readers.entry import Entry
from symgen.readers.task_values import per_name
from symgen_runtime.algebra import Array
from symgen_runtime.errors import unknown
from symgen_runtime.model import Model
from symgen_runtime.system import SystemModel
from symgen_runtime.terms.base import Cost, Span
from symgen_runtime.terms.expression import Expression
from symgen_runtime.terms.joints import JointValues, variable_names
from symgen_runtime.terms.point import variable_orders
from symgen_runtime.terms.unknowns import PhaseDuration


@dataclass(frozen=True)
class Scope:
    """What a term is read against: the robot, and the part of the motion that the term is written in."""

    model: Model | SystemModel
    span: Span

    def robot(self, entry: Entry) -> Model:
        if isinstance(self.model, SystemModel):
            raise entry.error(
                f"{entry.label} is about a robot's joints or frames; for a system, write a formula"
            )
        return self.model

    @property
    def end(self) -> Span:
        return Span(self.span.end, self.span.end)

    def expression(self, entry: Entry) -> Expression:
        orders = self.model.orders if isinstance(self.model, SystemModel) else variable_orders(self.model)
        return Expression.of(entry.formula(orders), orders)


def joint_weights(entry: Entry, model: Model | SystemModel, variable: str) -> tuple[list[int], Array]:
    """The joints that a term covers and their weights. A map leaves the other joints' at 1."""
    names = variable_names(model, variable)
    joints = list(
        model.actuated if variable.startswith("tau") and isinstance(model, Model) else range(len(names))
    )
    return joints, per_name(entry, names, 1.0, 0.0, joints)[joints]


def _squares(variable: str, label: str, entry: Entry, scope: Scope) -> Iterator[Cost]:
    joints, weights = joint_weights(entry, scope.model if variable == "tau" else scope.robot(entry), variable)
    yield Cost(label, JointValues.of(scope.model, variable, joints), scope.span, weights, where=entry.where)


def _time(label: str, entry: Entry, scope: Scope) -> Iterator[Cost]:
    for end in range(int(scope.span.start) + 1, int(scope.span.end) + 1):
        yield Cost(label, PhaseDuration(), Span(end, end), np.array([entry.number(0)]), False, entry.where)


def _final_state(label: str, entry: Entry, scope: Scope) -> Iterator[Cost]:
    model, fields = scope.robot(entry), entry.fields(("q", "v", "q_weight", "v_weight"))
    if not fields:
        raise entry.error("final_state needs a target; give q, v or both")
    for variable, names in ("q", model.position_names), ("v", model.velocity_names):
        weight = fields.get(f"{variable}_weight")
        if variable == "q" and weight and "q" not in fields:
            raise weight.error("q_weight needs a target; add q")
        if variable in fields or weight:
            target = per_name(fields[variable], names, np.nan) if variable in fields else np.zeros(len(names))
            given = np.flatnonzero(np.isfinite(target))
            weights = per_name(weight, names, 1.0, 0.0) if weight else np.ones(len(names))
            quantity = JointValues.of(model, variable, given, target[given])
            yield Cost(label, quantity, scope.end, weights[given], where=entry.where)


def _formula(label: str, entry: Entry, scope: Scope) -> Iterator[Cost]:
    span = scope.span if label == "running" else scope.end
    yield Cost(label, scope.expression(entry), span, np.ones(1), False, entry.where)


COSTS: dict[str, Callable[[str, Entry, Scope], Iterator[Cost]]] = {
    "effort": partial(_squares, "tau"),
    "velocity": partial(_squares, "v"),
    "acceleration": partial(_squares, "a"),
    "jerk": partial(_squares, "jerk"),
    "torque_change": partial(_squares, "tau_rate"),
    "time": _time,
    "final_state": _final_state,
    "running": _formula,
    "final": _formula,
}


def named_items(entry: Entry, kind: str, known: dict[str, object]) -> Iterator[tuple[str, Entry]]:
    """The `name: value` pairs of a list of them, or of one map."""
    for item in entry.items() if entry.is_list else [entry]:
        if not item.is_map:
            raise item.expected(f"a {kind} and its value, such as `{next(iter(known))}: 1`")
        for name, value in item.mapping().items():
            if name not in known:
                raise unknown(kind, name, known, value.where)
            yield name, value


def read_costs(entry: Entry, scope: Scope) -> list[Cost]:
    costs = [
        cost
        for name, value in named_items(entry, "cost", dict(COSTS))
        for cost in COSTS[name](name, value, scope)
    ]
    return [cost for cost in costs if len(cost.weight)]
