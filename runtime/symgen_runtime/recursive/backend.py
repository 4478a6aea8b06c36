"""The recursive path behind the `Backend` interface."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from symgen_runtime.backend import Order, Stage, StageKernel
from symgen_runtime.errors import InputError
from symgen_runtime.model import Model
from symgen_runtime.recursive.kernels import build_kernel
from symgen_runtime.recursive.stages import build_stage_kernel
from symgen_runtime.recursive.tree import Trees


@dataclass(frozen=True)
class RecursiveBackend:
    """Evaluates a model in numpy alone."""

    model: Model | None

    @property
    def native(self) -> None:
        return None

    def kernel(self, name: str, frames: tuple[str, ...] = ()) -> Callable[..., Any]:
        if self.model is None:
            raise InputError(f"this system has no robot, so it has no {name}; give it a robot")
        return build_kernel(self.model, name, frames)

    def stage_kernels(self, wanted: Sequence[tuple[Stage, Order]]) -> list[StageKernel]:
        trees = None if self.model is None else Trees(self.model)
        return [build_stage_kernel(trees, stage, order) for stage, order in wanted]
