"""Backends by name."""

from symgen_runtime.backend import Backend
from symgen_runtime.dynamics.robot import Robot
from symgen_runtime.dynamics.system import System
from symgen_runtime.errors import unknown
from symgen_runtime.model.records import Model
from symgen_runtime.model.system import SystemModel

BACKENDS = ("generated", "recursive")


def make_plant(model: Model | SystemModel, backend: str) -> Robot | System:
    if isinstance(model, SystemModel):
        return System(model, make_backend(backend, None))
    return Robot(model, make_backend(backend, model))


def make_backend(name: str, model: Model | None) -> Backend:
    if name == "generated":
        from symgen.compiler.native.backend import GeneratedBackend

        return GeneratedBackend(model)
    if name == "recursive":
        from symgen_runtime.recursive.backend import RecursiveBackend

        return RecursiveBackend(model)
    raise unknown("backend", name, BACKENDS)
