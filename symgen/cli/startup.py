"""Keeps a command's start short. It all changes the whole process, so it is only for symgen as a program."""

import atexit
import contextlib
import dataclasses
import gc
import os
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import MISSING
from importlib import import_module
from itertools import count
from typing import Any, NoReturn

_RARE = 20  # calls; doing that many by hand takes about as long as compiling


class _Pattern:
    """A regular expression that is compiled when it is first used."""

    def __init__(self, pattern: str, flags: int = 0) -> None:
        self._source = pattern, flags

    def __getattr__(self, name: str) -> Any:
        return getattr(re.compile(*self._source), name)


def exit_quickly(main: Callable[[], int]) -> NoReturn:
    """Runs a program. Its threads and exit handlers finish as usual, but its modules are not taken apart."""
    codes: list[int] = []

    @atexit.register  # first, so that it runs last
    def leave() -> None:
        with contextlib.suppress(OSError, ValueError):  # Python then reports it
            for stream in filter(None, (sys.stdout, sys.stderr)):
                stream.flush()
            if codes:
                os._exit(codes[0])

    codes.append(main())
    sys.exit(codes[0])


def import_yaml() -> None:
    """Three quarters of its import go to patterns that reading with libyaml never uses."""
    compile_now, vars(re)["compile"] = re.compile, _Pattern
    try:
        import_module("yaml")
    finally:
        vars(re)["compile"] = compile_now


@contextlib.contextmanager
def loading_for_good() -> Iterator[None]:
    """Modules are never garbage, so the collector need not search them, as they load or at the exit."""
    gc.disable()
    try:
        import_yaml()
        yield
    finally:
        gc.freeze()
        gc.enable()
        atexit.register(gc.freeze)


def _initialized(record: Any, arguments: Sequence[Any], named: dict[str, Any]) -> bool:
    """Does what a dataclass's __init__ would. False if the arguments are wrong, which that then explains."""
    fields = dataclasses.fields(record)
    positional = [field.name for field in fields if field.init and not field.kw_only]
    given = dict(zip(positional, arguments)) | named
    needed = {field.name for field in fields if field.default is field.default_factory is MISSING}
    allowed = {field.name for field in fields if field.init}
    if len(given) != len(arguments) + len(named) or not needed <= given.keys() <= allowed:
        return False
    for field in fields:
        if field.name not in given:
            given[field.name] = field.default if field.default_factory is MISSING else field.default_factory()
        object.__setattr__(record, field.name, given[field.name])
    if hasattr(record, "__post_init__"):
        record.__post_init__()
    return True


@contextlib.contextmanager
def methods_on_first_use() -> Iterator[None]:
    """Before 3.13, Python compiles each method of each dataclass on its own, at import. That is a fifth of a
    warm solve, which calls few of them. So symgen's own are compiled when they are first called, and
    an __init__ only once it has been called often."""
    create = vars(dataclasses).get("_create_fn")
    if create is None:
        yield
        return

    def deferred(name: str, /, *source: Any, **scope: Any) -> Callable[..., Any]:
        if not (scope.get("globals") or {}).get("__name__", "").startswith("symgen"):
            return create(name, *source, **scope)
        compiled, calls = None, count()

        def method(*arguments: Any, **named: Any) -> Any:
            nonlocal compiled
            is_rare = compiled is None and type(arguments[0]).__init__ is method and next(calls) < _RARE
            if is_rare and _initialized(arguments[0], arguments[1:], named):
                return None
            compiled = compiled or create(name, *source, **scope)
            return compiled(*arguments, **named)

        method.__name__ = method.__qualname__ = name
        return method

    vars(dataclasses)["_create_fn"] = deferred
    try:
        yield
    finally:
        vars(dataclasses)["_create_fn"] = create
