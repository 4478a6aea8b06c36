"""Numbers that generated code takes at run time, for robots and for systems."""

import math
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, Self

import numpy as np

from symgen_runtime.errors import InputError, unknown


class Parametric:
    def __init__(self, names: Sequence[str], values: Sequence[float]) -> None:
        self._names, self._values = names, np.array(values, float)

    @property
    def parameters(self) -> Mapping[str, float]:
        return MappingProxyType(dict(zip(self._names, self._values.tolist())))

    def set_parameters(self, values: Mapping[str, float] | None = None, /, **named: float) -> None:
        """Change parameters. Nothing is rebuilt, and calls already running keep the old values."""
        changes: dict[str, Any] = {**(values or {}), **named}
        for name, value in changes.items():
            if name not in self._names:
                raise unknown("parameter", name, self._names)
            if not isinstance(value, int | float | np.integer | np.floating) or not math.isfinite(value):
                raise InputError(f"parameter {name!r} must be a finite number, not {value!r}")
        self._values = np.array(list({**self.parameters, **changes}.values()), float)

    def with_parameters(self, values: Mapping[str, float]) -> Self:
        """A copy with its own parameter values, which shares this one's compiled code."""
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        other.set_parameters(values)
        return other
