from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose

from symgen.cli.example import FOLDER

SYSTEM, TASK = FOLDER / "hopper_machine.yaml", FOLDER / "hopper.yaml"


def test_info_build_and_check(cli):
    facts = cli("info", SYSTEM, "--json").facts
    assert [state["name"] for state in facts["states"]] == ["height", "speed", "piston"]
    assert facts["suspicious"] == []
    built = cli("build", SYSTEM, "--json").facts
    assert [Path(built["folder"], kernel["file"]).is_file() for kernel in built["kernels"]] == [True] * 3
    assert cli("check", SYSTEM, "--json").facts["passed"]


def test_check_keeps_to_the_domain_and_info_sees_an_idle_control(cli):
    Path("tank.yaml").write_text("{states: [h], controls: [u, idle], dynamics: [u - sqrt(h)]}")
    assert cli("check", "tank.yaml").code == 0
    assert "idle moves no state" in cli("info", "tank.yaml").out


def test_a_systems_motion_files(cli):
    assert [cli("solve", TASK, "--out", name, "--rate", 50).code for name in ("a.csv", "a.npz")] == [0, 0]
    assert Path("a.csv").read_text().startswith("t,height,speed,piston,flow\n")
    rows, saved = np.loadtxt("a.csv", delimiter=",", skiprows=1), np.load("a.npz")
    assert_allclose(rows, np.column_stack([saved["t"], saved["states"], saved["controls"]]))
    assert_allclose(rows[:, :4], np.column_stack([saved["step_times"], saved["x"]]), atol=1e-9)
    assert_allclose(rows[:-1, 4:], saved["u"])
    assert (saved["gains"].shape, list(saved["control_names"])) == ((50, 1, 3), ["flow"])


def test_compare_runs_the_shooting_methods(cli):
    runs = cli("compare", TASK, "--json").facts["methods"]
    assert {run["method"] for run in runs} == {"slq", "ilqr", "ddp", "auto"}
