"""A warm command loads only what it needs."""

import dataclasses
import json
import subprocess
import sys
from pathlib import Path

import pytest

import symgen
from symgen.cli import example
from symgen.cli.startup import methods_on_first_use

PROGRAM = """
import json, sys
from symgen.cli import main
code = main()
print(json.dumps([code, list(sys.modules)]))
"""
UNNEEDED = (
    *("sympy", "jinja2", "tqdm", "multiprocessing", "scipy", "numpy.random", "numpy.polynomial"),
    *("logging", "symgen.formats.task.contacts.legs", "symgen.formats.robot.mjcf.compiler"),
    *(
        "symgen.views",
        "symgen.sweep",
        "symgen.compiler.codegen",
        "symgen.cli.build",
        "symgen_runtime.control",
        "symgen_runtime.geometry.queries",
    ),
)


@pytest.mark.parametrize("name", ["two_link_lift", "hopper"])
def test_a_warm_solve_imports_nothing_heavy(name, tmp_path):
    command = [sys.executable, "-c", PROGRAM, "solve", example.FOLDER / f"{name}.yaml", "--out", "m.csv"]
    for _ in ("cold", "warm"):
        run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    code, modules = json.loads(run.stdout.splitlines()[-1])
    assert code == 0
    assert "symgen.compiler.native.core" in modules
    assert [module for module in UNNEEDED if module in modules] == []


def test_every_public_name_loads_on_first_use_and_no_module_can_take_its_place():
    assert all(getattr(symgen, name).__name__ == name for name in symgen.__all__)
    assert set(symgen.__all__) <= set(dir(symgen))
    assert {path.stem for path in Path(symgen.__file__).parent.iterdir()}.isdisjoint(symgen.__all__)


@pytest.mark.parametrize("module", ["symgen.api", __name__])
def test_a_dataclass_whose_methods_wait_behaves_as_any_other(module):
    before, fields = dict(vars(dataclasses)), {"x": int, "y": tuple}
    with methods_on_first_use():
        body = {
            "__module__": module,
            "__annotations__": fields,
            "y": dataclasses.field(default_factory=tuple),
        }
        Point = dataclasses.dataclass(frozen=True)(type("Point", (), body))
    assert vars(dataclasses) == before
    assert {Point(1), Point(x=1, y=()), Point(2)} == {dataclasses.replace(Point(2), x=1), Point(2)}
    assert repr(Point(1)) == "Point(x=1, y=())"
    with pytest.raises(dataclasses.FrozenInstanceError):
        Point(1).x = 2
    with pytest.raises(TypeError, match="'x'"):
        Point()


@pytest.mark.parametrize(
    ("arguments", "named"),
    [((1,), {}), ((1, [2]), {"z": 3}), ((), {"y": 0, "x": 1}), ((), {}), ((1, 2, 3), {}), ((1,), {"x": 1}),
     ((1,), {"seen": 1}), ((1,), {"w": 1})],
)  # fmt: skip
def test_a_record_is_made_alike_before_and_after_its_init_is_compiled(arguments, named):
    def made():
        field, body = dataclasses.field, {"__module__": "symgen.api"}
        body |= {"y": field(default_factory=list), "z": field(default=5, kw_only=True)}
        body |= {
            "seen": field(default_factory=list, init=False),
            "__post_init__": lambda p: p.seen.append(p.x),
        }
        body["__annotations__"] = dict.fromkeys(("x", "y", "z", "seen"), object)
        return dataclasses.dataclass(frozen=True)(type("Point", (), body))

    def outcome(Point):
        try:
            return vars(Point(*arguments, **named))
        except TypeError as error:
            return str(error).partition("() ")[2]

    with methods_on_first_use():
        Point = made()
    assert [outcome(Point) for _ in range(30)] == [outcome(made())] * 30


def test_a_program_leaves_with_its_code_its_output_and_its_exit_handlers():
    program = """
import atexit
from symgen.cli.startup import exit_quickly
exit_quickly(lambda: atexit.register(print, "after", end="") and print("before", end=" ") or 3)"""
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (run.returncode, run.stdout) == (3, "before after")


def test_yaml_works_with_patterns_that_wait():
    program = """
import re
from symgen.cli.startup import import_yaml
import_yaml()
import yaml
print(yaml.safe_load("[1, 2.5, 2020-01-02, x]"), yaml.safe_dump(["1.5", 2]), type(re.compile("x")))"""
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    assert run.stdout == "[1, 2.5, datetime.date(2020, 1, 2), 'x'] - '1.5'\n- 2\n <class 're.Pattern'>\n"
