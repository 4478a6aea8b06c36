"""The cache's key must cover whatever shapes generated code. What does is found here by watching."""

import ast
import dataclasses
import inspect
import os
import shutil
import subprocess
import sys
import textwrap
from contextlib import contextmanager
from pathlib import Path

import jinja2
import pytest

import symgen
from symgen.cli.example import FOLDER
from symgen.compiler.codegen import render
from symgen.compiler.codegen.kernels import TracedFunction, trace_kernel
from symgen.compiler.native import recipes, sources
from symgen.compiler.native.builder import Job, Recipe, obtain
from symgen.compiler.native.toolchain import Toolchain
from symgen_runtime.dynamics.mechanism import Force
from symgen_runtime.recursive.backend import RecursiveBackend
from symgen_runtime.terms.base import Quantity

ROOTS = dict(sources.ROOTS)
TOOLCHAIN = Toolchain.find()


class SetUp(Exception):
    """A solver has asked for derivatives, so its functions are known and it need not run."""


@contextmanager
def watching():
    """Yields a set that receives the files that run and the templates that are read."""
    files, load = set(), jinja2.PackageLoader.get_source

    def get_source(*arguments):
        files.add((found := load(*arguments))[1])
        return found

    render._environment.cache_clear()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(jinja2.PackageLoader, "get_source", get_source)
        before = sys.gettrace()
        sys.settrace(lambda frame, *_: files.add(frame.f_code.co_filename))
        try:
            yield files
        finally:
            sys.settrace(before)


@pytest.fixture
def changed_by(tmp_path, monkeypatch):
    """The kinds of code whose key changes when a file is edited, or added, in a copy of the sources."""
    for name, root in ROOTS.items():
        monkeypatch.setitem(sources.ROOTS, name, shutil.copytree(root, tmp_path / name))

    def changed_by(file, kinds=("kernel", "function", "solver")):
        path, digest = tmp_path / file, sources.source_digest.__wrapped__
        path.parent.mkdir(exist_ok=True)
        before = {kind: digest(kind) for kind in kinds}
        with path.open("a") as stream:
            stream.write("\n")
        return {kind for kind in kinds if digest(kind) != before[kind]}

    return changed_by


def assert_covered(files, kind, changed_by, *among):
    paths = [Path(file) for file in files if Path(file).is_absolute()]
    names = {f"{n}/{p.relative_to(r)}" for p in paths for n, r in ROOTS.items() if p.is_relative_to(r)}
    assert names >= set(among)
    assert [name for name in sorted(names) if not changed_by(name, [kind])] == []


def test_the_key_covers_what_makes_a_robots_kernels(changed_by):
    code = f"""if True:
        import sys, types
        package = sys.modules["symgen"] = types.ModuleType("symgen")  # without the front door's imports
        package.__path__ = {list(symgen.__path__)!r}
        import symgen.compiler.native.recipes
        for module in list(sys.modules.values()):
            if not hasattr(module, "__path__"):
                print(getattr(module, "__file__", ""))
    """
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    imported = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True).splitlines()
    model = symgen.load(FOLDER / "two_link.yaml", "recursive").model
    with watching() as files:
        for name in ("forward_dynamics_derivatives", "inverse_dynamics_hessian", "frame_acceleration"):
            recipes.kernel_recipe(TOOLCHAIN, trace_kernel(model, name, ("tip",)), scalar=True)
    expected = "compiler/symbolic/tree.py", "runtime/errors.py", "templates/kernel/kernel.c.j2"
    assert_covered([*files, *imported], "kernel", changed_by, *expected)


def test_the_key_covers_what_makes_a_tasks_functions(changed_by, monkeypatch):
    asked, build = {}, RecursiveBackend.function_kernels

    def function_kernels(backend, wanted):
        asked.update({function.key: (backend.model, function) for function, _ in wanted})
        if any(order != "value" for _, order in wanted):
            raise SetUp
        return build(backend, wanted)

    monkeypatch.setattr(RecursiveBackend, "function_kernels", function_kernels)
    for name in ("two_link_lift", "closed_manipulator", "acrobot_spline", "acrobot", "hopper"):
        with pytest.raises(SetUp):
            symgen.solve(symgen.load_task(FOLDER / f"{name}.yaml", "recursive"))
    with watching() as files:
        for model, function in asked.values():
            recipes.kernel_recipe(TOOLCHAIN, TracedFunction(model, function).kernel("value"), scalar=True)
    expected = "terms/joints", "dynamics/loops/closure", "transcription/shooting/space"
    assert_covered(files, "function", changed_by, *(f"runtime/{name}.py" for name in expected))


def test_the_key_covers_what_makes_the_solvers(changed_by):
    with watching() as files:
        recipes.core_recipe(TOOLCHAIN)
        recipes.shooting_recipe(TOOLCHAIN, 2, 1)
    assert_covered(files, "solver", changed_by, "templates/solver/shooting.c.j2")


def test_an_edit_rebuilds_only_what_it_can_shape(changed_by):
    for folder in ("optimizers/ddp", "solve", "control", "recursive"):
        assert changed_by(f"runtime/{folder}/new.py") == set()
    assert changed_by("compiler/export/new.py") == changed_by("templates/export/new.j2") == set()
    assert changed_by("templates/solver/new.j2") == changed_by("templates/python/new.j2") == {"solver"}
    assert changed_by("runtime/new/new.py") == {"function"}
    assert changed_by("compiler/codegen/new/new.py") == {"kernel", "function", "solver"}


def test_a_missing_folder_is_an_error(changed_by, tmp_path):
    shutil.rmtree(tmp_path / "compiler/symbolic")
    with pytest.raises(symgen.BuildError, match="symbolic is missing"):
        changed_by("runtime/algebra.py")


def test_an_entry_is_named_after_its_sources(monkeypatch, tmp_path):
    monkeypatch.setenv("SYMGEN_CACHE", str(tmp_path))
    monkeypatch.setattr(Toolchain, "link", lambda *_: None)
    job = Job("kernel", "mass_matrix", "", lambda: Recipe({}, []))
    (first,) = obtain(TOOLCHAIN, [job])
    monkeypatch.setattr("symgen.compiler.native.builder.source_digest", lambda kind: "edited")
    assert obtain(TOOLCHAIN, [job])[0].folder != first.folder


def hidden_reads(cls, method):
    """Fields outside the repr that a method reads, itself or through the class's other members."""
    seen, waiting = set(), [method]
    while waiting:
        seen.add(name := waiting.pop())
        member = inspect.getattr_static(cls, name, None)
        if inspect.isfunction(code := getattr(member, "fget", getattr(member, "func", member))):
            nodes = ast.walk(ast.parse(textwrap.dedent(inspect.getsource(code))))
            own = (n for n in nodes if isinstance(n, ast.Attribute) and getattr(n.value, "id", "") == "self")
            waiting += {node.attr for node in own} - seen
    return {field.name for field in dataclasses.fields(cls) if not field.repr} & seen


def descendants(cls):
    return [found for child in cls.__subclasses__() for found in (child, *descendants(child))]


def test_no_term_traces_a_field_that_is_outside_its_repr():
    """The repr is the key, so code compiled for one value of such a field would serve for all."""

    @dataclasses.dataclass
    class Careless:
        gain: float = dataclasses.field(repr=False)

        @property
        def doubled(self):
            return 2 * self.gain

        def rows(self, point, numbers):
            return point.q * self.doubled

    assert hidden_reads(Careless, "rows") == {"gain"}
    for path in ROOTS["runtime"].rglob("[!_]*.py"):
        __import__(".".join(path.relative_to(ROOTS["runtime"].parent).with_suffix("").parts))
    terms = [(cls, "rows") for cls in descendants(Quantity)] + [
        (cls, "torques") for cls in descendants(Force)
    ]
    reads = {cls: hidden_reads(cls, name) for cls, name in terms if cls.__module__.startswith("symgen")}
    assert len(reads) > 15
    # Excess reads only the number of its bounds, which its inner quantity fixes.
    assert {cls.__name__: names for cls, names in reads.items() if names} == {"Excess": {"bounds"}}
