"""Results go to standard output; progress, warnings and errors to standard error."""

import contextlib
import os
import sys
import warnings
from collections.abc import Iterator
from typing import TextIO

from symgen_runtime import progress
from symgen_runtime.errors import SymgenWarning


def printable(text: str) -> str:
    """Escapes control characters, so that a name from a file cannot drive the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def _write(stream: TextIO | None, text: str) -> None:
    if stream is None or not text:
        return
    encoding = stream.encoding or "utf-8"
    try:
        print(printable(text).encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
    except OSError:
        # Python flushes again as it exits, which would fail the same way.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        raise


def show(text: str) -> None:
    _write(sys.stdout, text)


def say(text: str) -> None:
    """A diagnostic. The work goes on even if nobody is reading."""
    with contextlib.suppress(OSError), progress.set_aside():
        _write(sys.stderr, text)


def _status_line() -> progress.Display | None:
    if sys.stderr is None or not sys.stderr.isatty() or os.environ.get("TERM") == "dumb":
        return None
    from symgen.cli.status_line import StatusLine

    return StatusLine(sys.stderr, printable)


@contextlib.contextmanager
def diagnostics() -> Iterator[None]:
    """Sends progress and warnings to standard error, a plain line each.

    On a terminal, progress goes to one line instead, which is gone at the end.
    """
    with warnings.catch_warnings(), progress.shown_on(_status_line(), say):
        warnings.simplefilter("default", SymgenWarning)
        warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
        yield
