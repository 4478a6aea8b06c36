"""The import directions that docs/architecture.md states, read from the sources."""

import ast
import re
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def imports(folder):
    """(file, module) for every import under a folder, lazy ones included."""
    files = sorted((ROOT / folder).rglob("*.py"))
    assert files
    for path in files:
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((path, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{path} has a relative import"
                yield from ((path, f"{node.module}.{alias.name}") for alias in node.names)


def within(module, *packages):
    return any(module == package or module.startswith(f"{package}.") for package in packages)


def test_the_runtime_imports_only_numpy_scipy_and_cffi():
    allowed = ("symgen_runtime", "numpy", "scipy", "cffi", *sys.stdlib_module_names)
    assert [pair for pair in imports("runtime") if not within(pair[1], *allowed)] == []


@pytest.mark.parametrize(
    ("folder", "forbidden"),
    [
        ("symgen/codegen", ("symgen_runtime.recursive", "symgen.readers", "symgen.native", "symgen.cli")),
        ("symgen/symbolic", ("symgen_runtime.recursive", "symgen.readers", "symgen.native", "symgen.cli")),
        ("symgen/native", ("symgen_runtime.recursive", "symgen.readers", "symgen.cli")),
        ("symgen/readers", ("symgen.codegen", "symgen.symbolic", "symgen.cli")),
        *(
            (f"symgen/{name}", ("symgen.cli",))
            for name in ("export", "outputs", "pictures", "report", "sweep")
        ),
        ("symgen", ("pinocchio", "casadi", "crocoddyl", "benchmarks")),
    ],
)
def test_imports_point_one_way(folder, forbidden):
    assert [pair for pair in imports(folder) if within(pair[1], *forbidden)] == []


def test_c_lives_in_the_templates():
    c_text = re.compile(r"#include\b|\bfor \(int |\btypedef\b|\bstatic const\b")
    sources = [path for folder in ("symgen", "runtime") for path in (ROOT / folder).rglob("*.py")]
    assert [path for path in sources if c_text.search(path.read_text("utf-8"))] == []
