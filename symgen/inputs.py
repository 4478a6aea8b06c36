"""The files that a command has read, so that it never writes over one."""

import contextlib
import os
from collections.abc import Iterator
from contextvars import ContextVar

_inputs: ContextVar[set[str] | None] = ContextVar("inputs", default=None)


@contextlib.contextmanager
def protected_inputs() -> Iterator[None]:
    token = _inputs.set(set())
    try:
        yield
    finally:
        _inputs.reset(token)


def note_input(path: str | os.PathLike[str]) -> None:
    if (inputs := _inputs.get()) is not None:
        inputs.add(os.path.abspath(path))


def is_input(path: str | os.PathLike[str]) -> bool:
    """Under any name: links and a file system that ignores case give one file several."""
    return any(os.path.exists(name) and os.path.samefile(name, path) for name in _inputs.get() or ())
