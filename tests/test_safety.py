"""A file's text stays text, and its size stays bounded."""

import csv
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import symgen
from symgen.cli import main
from symgen_runtime.errors import InputError

# Each would break the C, or leave the word `marker` in it, if it were pasted in.
NAMES = [
    "*/ marker",
    "double",
    "../marker",
    "a-b",
    "a_b",
    "=marker()",
    "a\n#error marker",
    "marker\0",
    ";=marker",
]


@pytest.fixture
def here(tmp_path, monkeypatch):
    folder = tmp_path / "outer" / "work"
    folder.mkdir(parents=True)
    monkeypatch.chdir(folder)
    return folder


def files(folder):
    return {path for path in folder.rglob("*") if path.is_file()}


def sliders(names):
    """Unconnected masses of 1, 2, 3, ... kg."""
    return [
        {"name": name, "parent": "world", "mass": mass, "joint": {"name": name, "type": "prismatic"}}
        for mass, name in enumerate(names, 1)
    ]


def test_bombs_are_refused_under_caps_on_memory_and_time(tmp_path):
    script = Path(__file__).parent / "support" / "oversized.py"
    run = subprocess.run(
        [sys.executable, "-P", script], cwd=tmp_path, capture_output=True, text=True, timeout=600
    )
    assert run.returncode == 0, run.stderr
    outcomes = [json.loads(line) for line in run.stdout.splitlines()]
    assert len(outcomes) > 30
    assert [(name, message) for name, expected, message in outcomes if expected not in message] == []


def test_names_reach_neither_the_c_nor_other_folders(here, tmp_path):
    link = sliders(["*/ marker\n#error\0"])[0] | {"mass": "double"}
    robot = {"name": "../../*/\n\0", "parameters": {"double": 2}, "links": [link]}
    robot["frames"] = {name: {"link": link["name"]} for name in ("../../a_b", "A_b")}
    Path("robot.yaml").write_text(json.dumps(robot))
    assert main(["build", "robot.yaml", "--out", "out"]) == 0
    (folder,) = (here / "out").iterdir()
    written = files(tmp_path) - {here / "robot.yaml"}
    assert {path.parent for path in written} == {folder}
    assert (
        len({path.name.lower() for path in folder.glob("frame_pose-*.c") if path.name.count(".") == 1}) == 3
    )
    assert all(re.fullmatch(r"[\w.-]+", path.name) for path in written)
    assert not any(b"marker" in path.read_bytes() for path in folder.glob("*.[ch]"))
    assert symgen.load("robot.yaml").inverse_dynamics([0], [0], [3]) == pytest.approx([6])


def test_a_systems_names_do_not_reach_the_c(here):
    system = {"name": "/marker*/", "parameters": {"NULL": 2}, "states": ["double", "marker"]}
    system |= {"controls": ["__import__"], "dynamics": ["NULL * marker", "__import__ - double"]}
    Path("system.yaml").write_text(json.dumps(system))
    assert main(["build", "system.yaml"]) == 0
    sources = files(here / "generated" / "marker")
    assert sources and not any(re.search(rb"marker|__import__", path.read_bytes()) for path in sources)
    assert symgen.load("system.yaml").dynamics([1, 3], [5]) == pytest.approx([6, 4])


def test_names_stay_apart_and_are_no_spreadsheet_formulas(here, tmp_path):
    goal = {name: k for k, name in enumerate(NAMES, 1)}
    task = {"robot": {"name": NAMES[2], "links": sliders(NAMES)}, "duration": 1, "start": {"q": 0}}
    task |= {"goal": {"q": goal}, "minimize": {"acceleration": 1}, "solver": {"control_points": 6}}
    Path("task.yaml").write_text(json.dumps(task))
    assert main(["solve", "task.yaml", "--backend", "recursive", "--out", "motion.csv"]) == 0
    assert files(tmp_path) == {here / "task.yaml", here / "motion.csv"}
    lines = Path("motion.csv").read_text().splitlines()
    for separator in ",;\t":
        assert not any(re.match(r'[\s"]*[-=+@]', cell) for cell in lines[0].split(separator))
    header, *rows = csv.reader(lines)
    assert len(set(header)) == len(header) == 1 + 4 * len(NAMES)
    assert np.array(rows, float)[-1, 1 : 1 + len(NAMES)] == pytest.approx(list(goal.values()))


@pytest.mark.parametrize("name", [name for name in NAMES if not name.isidentifier()])
def test_names_in_formulas_must_be_plain(name):
    system = {"states": ["x"], "controls": ["u"], "dynamics": [0]}
    for change in {"states": [name]}, {"controls": [name]}, {"parameters": {name: 1}}, {"define": {name: 1}}:
        with pytest.raises(InputError, match="cannot be a name"):
            symgen.load(system | change, "recursive")


@pytest.mark.parametrize(
    "rate",
    [
        "\"open('marker', 'w')\"",
        "\"__import__('os').mkdir('marker')\"",
        "!!python/object/apply:os.mkdir [marker]",
    ],
)
def test_python_in_a_file_is_not_run(here, rate):
    Path("system.yaml").write_text(f"states: [x]\ncontrols: [u]\ndynamics:\n- {rate}")
    assert main(["info", "system.yaml"]) == 2
    assert os.listdir() == ["system.yaml"]


@pytest.mark.parametrize("name", [*NAMES, "../examples/two_link", "__init__.py"])
def test_example_copies_only_examples(here, tmp_path, name):
    assert main(["example", name]) == 2
    assert not files(tmp_path)
