import os
import subprocess
import sys
from pathlib import Path

import pytest

from symgen.cli import example, info

ODD = 'links: [{name: "\u81c2\\e[2J", joint: {name: j, type: revolute}, mass: 1, com: [0, 1, 0]}]'


@pytest.mark.parametrize("command", ["info", "build", "check", "solve", "compare", "example", "frobnicate"])
def test_bad_input_is_json_too(cli, command):
    run = cli(command, "absent.yaml", "--json")
    assert (run.code, run.facts["status"]) == (2, "error")
    assert run.err.startswith("error: ")


def test_an_error_has_its_file_and_line(cli):
    Path("r.yaml").write_text("name: r\nlnks: []\n")
    error = cli("--json", "info", "r.yaml").facts["error"]
    assert (error["file"], error["line"]) == ("r.yaml", 2)
    assert "'links'" in error["message"]


def test_interrupt(cli, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(info, "read_plant", interrupt)
    assert cli("info", "r.yaml").code == 130


def test_ascii_locale_and_control_characters(tmp_path):
    (tmp_path / "r.yaml").write_text(ODD, "utf-8")
    command = [sys.executable, "-m", "symgen", "info", "r.yaml"]
    env = os.environ | {"PYTHONIOENCODING": "ascii", "SYMGEN_CACHE": str(tmp_path / "cache")}
    run = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, check=True)
    assert rb"\u81c2\x1b[2J" in run.stdout
    assert not (tmp_path / "cache").exists()


def test_closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    run = subprocess.run([sys.executable, "-m", "symgen", "example"], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (run.returncode, run.stderr) == (141, b"")


def test_info_shows_dh_rows_as_written(cli):
    facts = cli("info", example.FOLDER / "ur5.yaml", "--json").facts
    links = facts["links"]
    assert [link["joint"] for link in links] == [joint["name"] for joint in facts["joints"]] + [None]
    assert [link["parent"] for link in links] == ["world"] + [link["name"] for link in links[:-1]]
    assert facts["mass"] == pytest.approx(3.7 + 8.393 + 2.33 + 2 * 1.219 + 0.1879)
    assert facts["joints"][0]["limits"]["jerk"] is None
    assert facts["suspicious"] == []


@pytest.mark.parametrize("name", sorted(path.stem for path in example.FOLDER.glob("*.yaml")))
def test_every_example_runs_as_it_suggests(cli, name):
    assert cli("example", "--json").facts["examples"][name]
    suggested = cli("example", name).out.partition("Next: symgen ")[2].split()
    assert cli(*suggested).code == 0


def test_example_never_overwrites(cli):
    Path("two_link.yaml").write_text("mine")
    assert cli("example", "two_link_lift").code == 2
    assert [path.read_text() for path in Path().iterdir()] == ["mine"]
    Path("two_link.yaml").unlink()
    cli("example", "two_link")
    assert cli("example", "two_link_lift", "--json").facts["written"] == ["two_link_lift.yaml"]
