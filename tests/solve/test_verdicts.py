"""A solve says what is wrong with a task, and what to change."""

import re

import numpy as np
import pytest

import symgen
from support.spline_tasks import slide, slider, two_link

BOX = {"position": {"x": [0, 2]}, "velocity": 1.5, "acceleration": 8, "effort": 9}
ARM = {"robot": two_link(), "start": {"q": [0, 0.5]}, "goal": {"q": [1, 0.5]}}
SYSTEM = {"states": ["x", "v"], "controls": ["u"], "dynamics": ["v", "u"]}


def phases(*goals):
    return {"sequence": [{"duration": 1, "goal": goal} for goal in goals], "duration": None, "goal": None}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"start": {"q": -0.001}}, r"the start of x is outside its position limit: -0.001 against \[0, 2\]"),
        ({"start": {"q": -0.001}, "solver": {"steps": 20}}, "the start of x is outside its position limit"),
        ({"goal": {"q": 2.1}}, "the goal of x is outside its position limit"),
        ({"start": {"q": 0, "v": 2}}, "the start of x is outside its velocity limit"),
        ({"goal": {"q": 1, "a": -9}}, "the goal of x is outside its acceleration limit"),
        ({"start": {"q": 0, "a": 5}, "limits": {"effort": 4}}, "the start of x is outside its effort limit"),
        (phases({"q": -1}, {"q": 1}), "the goal 1 of x is outside its position limit"),
        (
            {"constraints": {"joints": {"q": 3, "at": 0.5}}},
            "the via point of x is outside its position limit",
        ),
        (
            {"constraints": {"joints": {"tau": 10, "at": 0.5}}},
            "the via point of x is outside its effort limit",
        ),
        ({"constraints": {"limits": {"position": 0.9, "during": [0.5, 1]}}}, "the goal of x is outside"),
        (
            {"constraints": {"joints": {"q": 0.5, "at": "end"}}},
            "at the goal, the position of x must be both 1 and 0.5",
        ),
        (
            {"duration": 0.8},
            "x needs at least 0.8542 s to move by 1 within its velocity and acceleration limits",
        ),
        ({"limits": {"jerk": 10}}, "x needs at least 1.474 s to move by 1 within its jerk limit"),
        ({"limits": {"velocity": {"x": [-1, 0]}}}, "x must move by 1, which its velocity limit forbids"),
        ({"constraints": {"joints": {"q": 0.9, "at": 0.1}}}, "x needs at least 0.6 s.*to the via point"),
        ({"constraints": {"line": {"frame": "x_link", "speed": 0.5}}}, "the line takes 2 s at its speed"),
        (
            ARM
            | {"goal": {"q": [2, 0.5]}, "limits": {"position": {"elbow": [0, 1]}}}
            | {"constraints": {"line": {"frame": "tip"}}},
            "the line is out of reach 10% of the way along",
        ),
        ({"start": {"q": 0, "v": -0.1}}, "the start of x moves at -0.1, 0 from its position limit"),
        ({"goal": {"q": 0.05, "v": 1.4}}, "the goal of x moves at 1.4, 0.05 from its position limit"),
        ({"goal": {"frame": "x_link", "position": {"x": 2.5}}}, "the goal is out of reach.*off by 0.5"),
        (
            {"constraints": {"position": {"frame": "x_link", "min": {"x": 0.2}}}},
            "the start breaks a constraint",
        ),
        (
            {"robot": None, "system": SYSTEM, "start": [3, 0], "goal": [0, 0], "limits": {"x": 2}},
            "the start of x is outside its state limit",
        ),
    ],
)
def test_a_conflict_is_named_at_once(keys, message, tmp_path):
    keys = {"limits": BOX} | keys
    task = {
        "robot": slider(),
        "duration": 1,
        "start": {"q": 0},
        "goal": {"q": 1},
        "minimize": {"effort": 1},
    } | keys
    result = symgen.solve(symgen.load_task({key: x for key, x in task.items() if x is not None}, "recursive"))
    assert (result.status, result.iterations) == ("infeasible", 0)
    assert re.match(message, result.message), result.message
    result.save(tmp_path / "r.npz")


def test_ends_on_their_limits_and_a_duration_that_just_suffices_are_no_conflict():
    assert symgen.solve(slide(goal={"q": 2}, duration=1.6, limits=BOX)).status == "converged"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"minimize": {"effort": 1}}, "as the duration grows"),
        *(({"minimize": {"effort": 1}, "solver": {"steps": n}}, "as the duration grows") for n in (30, 31)),
        ({"minimize": {"jerk": 1}, "limits": {"velocity": 1}}, "as the duration grows"),
        ({"minimize": {"time": 1}}, "from taking no time"),
        ({"minimize": {"time": 1}, "solver": {"steps": 30}}, "from taking no time"),
        ({"minimize": {"time": 1, "final": "q.x"}}, "from taking no time"),
        ({"minimize": {"final": "exp(-q.x)"}, "goal": {"v": 0}, "duration": 1}, "as x runs away"),
        (
            {"robot": slider() | {"parameters": {"k": 1}}, "free": {"k": {"min": 1}}, "duration": 1}
            | {"minimize": {"running": "tau.x**2 / k"}},
            "as k runs away",
        ),
    ],
)
def test_a_cost_with_no_minimum_is_never_converged(keys, message):
    result = symgen.solve(slide(**{"duration": "free"} | keys))
    assert result.status == "failed" and "no minimum" in result.message and message in result.message


def test_a_duration_that_has_a_best_value_far_from_its_guess_is_converged():
    result = symgen.solve(slide(duration="free", minimize={"effort": 1, "running": 1 / 72}))
    assert (result.status, result.duration) == (
        "converged",
        pytest.approx(6, rel=1e-3),
    )  # of 6 / T^3 + T / 72


def test_missing_limits_and_a_detour_are_said_with_the_line_that_cures_it():
    swing = ARM | {"duration": 2, "start": {"q": [0, 0]}, "goal": {"q": [0.5, 0]}}
    result = symgen.solve(slide(**swing))
    assert result.status == "converged"
    assert any("speed of shoulder, elbow" in note for note in result.unchecked)
    weight = re.search(r"travels .* add `velocity: (\S+)`", result.message)[1]
    cured = symgen.solve(
        slide(**swing, minimize={"effort": 1, "velocity": weight}, limits={"velocity": 9, "effort": 99})
    )
    assert (abs(np.diff(cured.sample(np.linspace(0, 2, 200)).q, axis=0)).sum(axis=0) < 2).all()
    assert "travels" not in cured.message and cured.unchecked == []


@pytest.mark.parametrize(
    ("keys", "advice"),
    [
        ({"limits": {"effort": 1}}, "Try a longer duration"),
        (ARM | {"duration": 0.5, "limits": {"effort": {"shoulder": 5}}}, "Just holding the start takes 19"),
    ],
)
def test_an_infeasible_solve_says_what_to_change(keys, advice):
    result = symgen.solve(slide(**keys))
    assert result.status == "infeasible" and advice in result.message
