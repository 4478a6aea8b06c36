import json
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import yaml

import symgen
from support.saved_results import BODY, SPLINE, STEPS, SYSTEM

FLAP = {"name": "flap", "joint": {"name": "no", "type": "revolute"}, "mass": 1, "inertia": 0.1}
IDLER = {
    "name": "idler",
    "joint": {"name": "j", "type": "revolute", "actuated": False},
    "inertia": 0.1,
    "mass": 1,
}


def solved(robot, solver, duration=1.0, **more):
    task = {"robot": robot, "duration": duration, "minimize": [{"effort": 1}], "solver": solver, **more}
    return symgen.solve(symgen.load_task(task, "recursive"))


def nanoseconds(message):
    times = [point["time_from_start"] for point in message["points"]]
    assert all(type(t["sec"]) is type(t["nanosec"]) is int and 0 <= t["nanosec"] < 10**9 for t in times)
    return [t["sec"] * 10**9 + t["nanosec"] for t in times]


@pytest.mark.parametrize(("name", "parse"), [("m.json", json.loads), ("m.yaml", yaml.safe_load)])
def test_a_file_holds_the_message_at_exact_times(cli, name, parse):
    task = {
        "robot": {"links": [FLAP]},
        "duration": 2.101,
        "start": {"q": 0},
        "goal": {"q": 1},
        "minimize": [{"effort": 1}],
        "solver": SPLINE,
    }
    Path("t.yaml").write_text(json.dumps(task))
    done = cli("solve", "t.yaml", "--backend", "recursive", "--out", name, "--rate", 30)
    assert "Wrote 65 samples" in done.out, done.err
    message = parse(Path(name).read_text())
    assert message == symgen.solve(symgen.load_task(task, "recursive")).joint_trajectory(30)
    assert message["header"] == {"stamp": {"sec": 0, "nanosec": 0}, "frame_id": ""}
    assert message["joint_names"] == ["no"]
    assert nanoseconds(message) == [*(round(Fraction(k * 10**9, 30)) for k in range(64)), 2_101_000_000]
    assert message["points"][-1]["positions"] == pytest.approx([1])


def test_only_motors_of_one_freedom_are_listed():
    result = solved({"links": [BODY, IDLER, FLAP]}, STEPS, 0.1234567896, start={"q": "home", "v": {"no": 2}})
    message = result.joint_trajectory(50)
    assert message["joint_names"] == ["no"]
    motion = result.sample(np.minimum(np.array(nanoseconds(message)) / 1e9, result.duration))
    for key, x in zip(
        ("positions", "velocities", "accelerations", "effort"), (motion.q, motion.v, motion.a, motion.tau)
    ):
        assert [point[key] for point in message["points"]] == x[:, -1:].tolist()


def test_a_system_is_refused_and_no_file_is_left(tmp_path):
    task = {"system": SYSTEM, "duration": 1, "start": 0, "minimize": [{"running": "u**2"}]}
    result = symgen.solve(symgen.load_task(task | {"solver": {"steps": 4, "iterations": 1}}, "recursive"))
    with pytest.raises(symgen.InputError, match="no joints"):
        result.save(tmp_path / "m.json")
    assert not list(tmp_path.iterdir())
