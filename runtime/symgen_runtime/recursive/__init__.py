"""The papers' recursions in batched numpy: a backend that needs no compiler, and the generator's check.

The notation is that of Kim, Baek and Park, "Newton-type algorithms for robot motion optimization".
Every vector is a column, of shape (..., n, 1), and leading axes broadcast.
"""

from typing import Any

__all__ = ["RecursiveBackend"]


def __getattr__(name: str) -> Any:
    """The backend loads when asked for, since compiled solves need only a few of this package's modules."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from symgen_runtime.recursive.backend import RecursiveBackend

    return RecursiveBackend
