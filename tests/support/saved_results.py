"""One small result of every kind, solved roughly and without a compiler."""

from functools import cache

import numpy as np

import symgen
from support.linkages import redundant
from support.spline_tasks import slider, two_link

SPLINE = {"method": "gauss_newton", "degree": 3, "control_points": 5, "iterations": 1}
STEPS = {"method": "ilqr", "steps": 4, "integrator": "semi_implicit_euler", "iterations": 1}
LOAD = [{"frame": "tip", "force": [1, 0, -2], "moment": [0, 0.3, 0], "axes": "frame"}]
GROUND = {"contacts": {"toe": {"frame": "tip", "radius": 0.1}}, "stiffness": 20, "continuation": 0}
BODY = {
    "name": "body",
    "joint": {"name": "base", "type": "floating", "actuated": True},
    "mass": 1,
    "inertia": 0.2,
}
SYSTEM = {
    "states": ["y", "v"],
    "controls": ["u"],
    "parameters": {"k": 2},
    "define": {"spring": "Piecewise((k*y**2, y > 0.1 and not v >= 9), (-abs(y), True))"},
    "dynamics": ["v", "u - spring + sin(t)"],
}
ARM = {"robot": two_link(), "start": {"q": 0}, "goal": {"q": 0.3}, "parameters": {"payload": 0.5}}
LINKAGE = {
    "robot": redundant(),
    "start": {"q": {"left": 2.0, "right": 1.1}},
    "goal": {"q": {"left": 1.9, "right": 1.0}},
    "minimize": [{"effort": [1, 2, 3, 4]}],
}
KINDS = {
    "spline": ARM | {"loads": LOAD, "ground": GROUND, "solver": SPLINE},
    "sequence": {
        "robot": slider(limits={"effort": 50}),
        "duration": None,
        "start": {"q": 0},
        "sequence": [
            {"duration": 1, "goal": {"q": 1}, "control_points": 6},
            {"duration": 0.5, "goal": {"q": 0}},
        ],
        "solver": SPLINE,
    },
    "optima": {
        "robot": slider(),
        "start": {"q": 0},
        "goal": {"q": 1},
        "solver": SPLINE | {"iterations": 30, "restarts": 2},
    },
    "loops": LINKAGE | {"solver": SPLINE | {"iterations": 0}},
    "loop_steps": LINKAGE | {"goal": None, "duration": 0.05, "solver": STEPS | {"iterations": 0}},
    "passive": {
        "robot": two_link(actuated=False),
        "duration": 0.2,
        "start": {"q": 0},
        "solver": SPLINE | {"iterations": 0},
    },
    "steps": ARM | {"loads": LOAD, "ground": GROUND, "solver": STEPS},
    "floating": {
        "robot": {"links": [BODY]},
        "start": {"q": "home", "v": {"base": {"angular": [1, 2, 0]}}},
        "solver": STEPS,
    },
    "system": {
        "system": SYSTEM,
        "start": 0,
        "minimize": [{"running": "u**2"}, {"final": "10*(y - 1)**2"}],
        "solver": {"method": "ilqr", "steps": 6},
    },
}


def description(kind):
    keys = {"duration": 1, "minimize": [{"effort": 1}]} | KINDS[kind]
    return {key: value for key, value in keys.items() if value is not None}


@cache
def task(kind):
    return symgen.load_task(description(kind), "recursive")


@cache
def solved(kind):
    return symgen.solve(task(kind))


def samples(result):
    motion = result.sample(np.array([0, 0.137, 0.71, 1]) * result.duration)
    return np.column_stack(list(vars(motion).values()))
