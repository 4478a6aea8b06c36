"""Today's names, arguments, flags and keys include those of commit 259e465."""

import json
from functools import cache
from importlib import import_module

import pytest

from compatibility import observe

PYTHON, FLAGS, KEYS, HEADER = (
    json.loads((observe.RELEASED / f"{name}.json").read_text())
    for name in ("python", "flags", "json_keys", "header")
)
today = cache(observe.python_surface)


def accepts_the_same_calls(now, then):
    if now is None:
        return False
    by_name = {name: (index, kind, default) for index, (name, kind, default) in enumerate(now)}
    for index, (name, kind, default) in enumerate(then):
        if name not in by_name:
            return False
        place, new_kind, new_default = by_name.pop(name)
        if new_kind != kind and (kind.startswith("VAR") or new_kind != "POSITIONAL_OR_KEYWORD"):
            return False
        if (kind.startswith("POSITIONAL") and place != index) or default not in (None, new_default):
            return False
    return all(default is not None or kind.startswith("VAR") for _, kind, default in by_name.values())


@pytest.mark.parametrize("owner", PYTHON)
def test_members_and_their_parameters_remain(owner):
    now, then = today()[owner], PYTHON[owner]
    assert sorted(then.keys() - now.keys()) == []
    callables = [name for name in then if then[name] is not None]
    assert {name: now[name] for name in callables if not accepts_the_same_calls(now[name], then[name])} == {}


@pytest.mark.parametrize("path", ["algebra.vector", "terms.base.Cost", "terms.base.Quantity"])
def test_the_documented_runtime_names_import(path):
    module, _, name = path.rpartition(".")
    assert callable(getattr(import_module(f"symgen_runtime.{module}"), name))


def test_the_recursive_package_gives_its_backend():
    from symgen_runtime.recursive import RecursiveBackend, backend

    assert RecursiveBackend is backend.RecursiveBackend


@pytest.mark.parametrize("name", FLAGS)
def test_flags_remain(name):
    assert set(FLAGS[name]) <= set(observe.flags(name))


@pytest.mark.parametrize("name", KEYS)
def test_json_keys_remain(name, tmp_path):
    if name == "cache":
        observe.json_keys("build", tmp_path)  # so that there is an entry to list
    assert set(KEYS[name]) <= set(observe.json_keys(name, tmp_path))


def test_the_exported_header_keeps_its_functions_and_macros(tmp_path):
    assert set(HEADER["slider_kernels.h"]) <= set(observe.header(tmp_path / "c"))
