"""The terms under `minimize`. Each has one reader, listed in COSTS."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from symgen.formats.task.constraints import CONSTRAINTS, read_penalty
from symgen.formats.task.scope import Scope, named_items
from symgen.formats.text.entry import Entry
from symgen.formats.text.joint_values import read_joint_values
from symgen.formats.text.keys import (
    NUMBER,
    Key,
    Kind,
    deferred,
    number,
    read_fields,
    read_values,
    record,
)
from symgen.formats.text.values import VALUES, per_name
from symgen_runtime.algebra import Array
from symgen_runtime.model.records import Model
from symgen_runtime.model.system import SystemModel
from symgen_runtime.terms.base import Cost, Span
from symgen_runtime.terms.contacts import ContactForces
from symgen_runtime.terms.joints import JointValues, variable_names
from symgen_runtime.terms.orientations import error_names, joint_errors
from symgen_runtime.terms.power import MotorDraw, Power
from symgen_runtime.terms.unknowns import PhaseDuration


def joint_weights(entry: Entry, model: Model | SystemModel, variable: str) -> tuple[list[int], Array]:
    """The joints that a term covers and their weights. A map leaves the other joints' at 1."""
    names = variable_names(model, variable)
    joints = list(
        model.actuated if variable.startswith("tau") and isinstance(model, Model) else range(len(names))
    )
    return joints, per_name(entry, names, 1.0, 0.0, joints)[joints]


def _squares(variable: str, label: str, entry: Entry, scope: Scope) -> Iterator[Cost]:
    if variable.startswith("tau") and isinstance(model := scope.model, Model) and model.thrusters:
        shares = np.split(per_name(entry, model.control_names, 1.0, 0.0), [len(model.actuated)])
        thrusts = JointValues.of(model, variable.replace("tau", "thrust"), range(len(model.thrusters)))
        for rows, weight in zip((JointValues.of(model, variable, model.actuated), thrusts), shares):
            yield Cost(label, rows, scope.span, weight, where=entry.where)
        return
    joints, weights = joint_weights(entry, scope.model if variable == "tau" else scope.robot(entry), variable)
    yield Cost(label, JointValues.of(scope.model, variable, joints), scope.span, weights, where=entry.where)


def _power(label: str, entry: Entry, scope: Scope) -> Iterator[Cost]:
    model = scope.robot(entry)
    joints, weights = joint_weights(entry, model, "tau")
    names = tuple(model.velocity_names[j] for j in joints)
    yield Cost(label, Power(tuple(joints), names), scope.span, weights, where=entry.where)


def _contact_force(label: str, entry: Entry, scope: Scope) -> Iterator[Cost]:
    """A sole's moment counts as the force that would give it at the sole's corner."""
    if not (contacts := scope.contacts):
        raise entry.error("contact_force needs rigid `contacts`; add them")
    weights = per_name(entry, [contact.name for contact in contacts], 1.0, 0.0)
    arms = [[np.hypot(*c.half_sizes)] * (c.size - 3) + [1.0] * 3 for c in contacts]
    rows = np.concatenate([weight / np.square(arm) for weight, arm in zip(weights, arms)])
    yield Cost(label, ContactForces(contacts), scope.span, rows, where=entry.where)


_ENERGY = {
    "weight": Key(VALUES, "Each joint's weight (1)."),
    "regeneration": Key(number(0, 1), "The share of braking power that is recovered (0)."),
    "smoothing": Key(number(1e-6), "The power over which the change to braking is smoothed (1)."),
    "loss": Key(VALUES, "Each motor's heat for a unit of squared torque.", required=True),
}


def _energy(label: str, entry: Entry, scope: Scope) -> Iterator[Cost]:
    model, fields = scope.robot(entry), read_fields(entry, _ENERGY)
    joints, loss = joint_weights(fields["loss"], model, "tau")
    weights = joint_weights(fields["weight"], model, "tau")[1] if "weight" in fields else np.ones(len(joints))
    law = {"regeneration": 0.0, "smoothing": 1.0} | read_values(fields, _ENERGY)
    draw = MotorDraw(tuple(joints), tuple(model.velocity_names[j] for j in joints), loss, **law)
    yield Cost(label, draw, scope.span, weights, False, entry.where)


def _time(label: str, entry: Entry, scope: Scope) -> Iterator[Cost]:
    for end in range(int(scope.span.start) + 1, int(scope.span.end) + 1):
        yield Cost(label, PhaseDuration(), Span(end, end), np.array([entry.number(0)]), False, entry.where)


_FINAL_STATE = {
    "q": Key(VALUES, "The positions to end near."),
    "v": Key(VALUES, "The velocities to end near."),
    "q_weight": Key(VALUES, "The weights of the position errors (1)."),
    "v_weight": Key(VALUES, "The weights of the velocity errors (1)."),
}


def _final_state(label: str, entry: Entry, scope: Scope) -> Iterator[Cost]:
    model, fields = scope.robot(entry), read_fields(entry, _FINAL_STATE)
    if not fields:
        raise entry.error("final_state needs a target; give q, v or both")
    for variable in "q", "v":
        weight, names = fields.get(f"{variable}_weight"), error_names(model, variable)
        if variable == "q" and weight and "q" not in fields:
            raise weight.error("q_weight needs a target; add q")
        if variable in fields or weight:
            target = (
                read_joint_values(fields[variable], model, variable)
                if variable in fields
                else np.zeros(len(names))
            )
            weights = per_name(weight, names, 1.0, 0.0) if weight else np.ones(len(names))
            quantity = joint_errors(model, variable, target)
            given = [names.index(name) for name in quantity.names]
            yield Cost(label, quantity, scope.end, weights[given], where=entry.where)


def _formula(label: str, entry: Entry, scope: Scope) -> Iterator[Cost]:
    span = scope.span if label == "running" else scope.end
    yield Cost(label, scope.expression(entry), span, np.ones(1), False, entry.where)


def _track(label: str, entry: Entry, scope: Scope) -> Iterator[Cost]:
    from symgen.formats.task.tracking import read_tracking

    return read_tracking(label, entry, scope)


class CostType(NamedTuple):
    read: Callable[[str, Entry, Scope], Iterator[Cost]]
    kind: Kind
    about: str


def _squared(variable: str, what: str) -> CostType:
    return CostType(partial(_squares, variable), VALUES, f"The weights of the squared {what}.")


COSTS = {
    "effort": _squared("tau", "torques or controls"),
    "velocity": _squared("v", "joint velocities"),
    "acceleration": _squared("a", "joint accelerations"),
    "jerk": _squared("jerk", "joint jerks"),
    "torque_change": _squared("tau_rate", "rates of the torques"),
    "power": CostType(_power, VALUES, "The weights of the squared joint powers."),
    "energy": CostType(_energy, record(_ENERGY), "The energy that the motors draw."),
    "contact_force": CostType(_contact_force, VALUES, "The weights of the squared forces on rigid contacts."),
    "time": CostType(_time, NUMBER, "The weight of the duration."),
    "final_state": CostType(
        _final_state, record(_FINAL_STATE), "The squared distance from a state at the end."
    ),
    "track": CostType(
        _track, deferred("task.tracking", "TRACK"), "Follow a recorded or a minimum-jerk motion."
    ),
    "running": CostType(_formula, NUMBER, "A formula, integrated over time."),
    "final": CostType(_formula, NUMBER, "A formula, at the end."),
    **{
        name: CostType(read_penalty, record(c.keys(soft=True)), c.about)
        for name, c in CONSTRAINTS.items()
        if name != "integral"
    },
}
GAINS = ("running", "final", "time")  # the terms that may stand under `maximize`


def read_costs(entry: Entry, scope: Scope) -> Iterator[Cost]:
    for name, value in named_items(entry, "cost", COSTS):
        yield from (cost for cost in COSTS[name].read(name, value, scope) if len(cost.weight))


def read_gains(entry: Entry, scope: Scope) -> Iterator[Cost]:
    """What is to be maximized enters the cost with a minus sign."""
    for name, value in named_items(entry, "term to maximize", GAINS):
        for cost in COSTS[name].read(name, value, scope):
            yield replace(cost, label=f"-{name}", weight=-cost.weight)


def effort_sharing(costs: list[Cost]) -> Array | None:
    """The summed weights of the effort terms, by which redundant motors share a load."""
    efforts = [
        cost.weight
        for cost in costs
        if isinstance(rows := cost.quantity, JointValues) and rows.variable == "tau" and not rows.has_target
    ]
    return np.sort(efforts, axis=0).sum(axis=0) if efforts else None
