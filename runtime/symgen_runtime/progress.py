"""How long work says where it is: to the logger `symgen`, or to a display that a program has set up."""

import contextlib
import os
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from typing import Protocol


class Activity:
    """Work under way. If its steps are even, they are worth counting aloud, and they tell the time left."""

    def __init__(self, title: str, total: int | None, done: int, is_even: bool) -> None:
        self.title, self.total, self.is_even = title, total, is_even
        self.done = self.done_before = done
        self.started, self.detail = time.monotonic(), ""

    def advance(self, steps: int = 1) -> None:
        self.done += steps
        if display := _own_display():
            display.refresh()


class Display(Protocol):
    def showing(self, activity: Activity) -> AbstractContextManager[None]: ...

    def describe(self, detail: str) -> None: ...

    def refresh(self) -> None: ...

    def set_aside(self) -> AbstractContextManager[None]: ...


_display: Display | None = None  # one for all threads, as a terminal is
_printer: Callable[[str], None] | None = None  # takes the lines that would go to the logger
_owner = 0  # the process that set it up; its forked workers stay silent


def _own_display() -> Display | None:
    return _display if _display and _owner == os.getpid() else None


@contextlib.contextmanager
def shown_on(display: Display | None, printer: Callable[[str], None] | None = None) -> Iterator[None]:
    global _display, _printer, _owner
    before, (_display, _printer, _owner) = (_display, _printer, _owner), (display, printer, os.getpid())
    try:
        yield
    finally:
        _display, _printer, _owner = before


def is_live() -> bool:
    """Whether each report replaces the last, so that they may come many times a second."""
    return _display is not None


def log(line: str) -> None:
    if _printer:
        return _printer(line)
    import logging  # which a command need not wait for

    return logging.getLogger("symgen").info("%s", line)


def report(detail: str) -> None:
    """What is happening now. It is of no use afterwards; what is belongs in a result or a warning."""
    if not is_live():
        log(detail)
    elif display := _own_display():
        display.describe(detail)


@contextlib.contextmanager
def activity(title: str, total: int | None = None, done: int = 0, is_even: bool = True) -> Iterator[Activity]:
    work, display = Activity(title, total, done, is_even), _own_display()
    with display.showing(work) if display else contextlib.nullcontext():
        yield work


def set_aside() -> AbstractContextManager[None]:
    """Makes room for a line that is to stay."""
    return display.set_aside() if (display := _own_display()) else contextlib.nullcontext()
