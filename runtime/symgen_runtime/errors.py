"""Every error and warning that symgen raises."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Location:
    """Where a value was written. Values given in Python have no line."""

    file: str
    line: int | None = None

    def __str__(self) -> str:
        return self.file if self.line is None else f"{self.file}:{self.line}"


class SymgenError(Exception):
    """The base of all errors. The message states the cause and then the fix."""

    def __init__(self, message: str, where: Location | None = None) -> None:
        super().__init__(message, where)
        self.message, self.where = message, where

    def __str__(self) -> str:
        return f"{self.where}: {self.message}" if self.where else self.message


class InputError(SymgenError, ValueError):
    """A file or an argument is wrong."""


class BuildError(SymgenError):
    """Code could not be generated, compiled or cached."""


class SymgenWarning(UserWarning):
    """Input was accepted, but probably does not say what its author meant."""


def unknown(kind: str, name: object, known: Iterable[str], where: Location | None = None) -> InputError:
    """The error for a name that is not among `known`, with the nearest one that is."""
    from difflib import get_close_matches

    names = list(known)
    folded = {candidate.casefold(): candidate for candidate in reversed(names)}
    nearest = get_close_matches(str(name)[:200].casefold(), folded, 1, 0.5)
    hint = f"Did you mean {folded[nearest[0]]!r}? " if nearest else ""
    listed = ", ".join(names[:30]) + (", ..." if len(names) > 30 else "")
    return InputError(f"unknown {kind} {name!r}. {hint}Known: {listed or 'none'}", where)
