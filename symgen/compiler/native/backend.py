"""The generated backend: finds or builds each kernel, and loads it through the cffi core."""

import os
from collections.abc import Callable, Sequence
from functools import cache, cached_property, partial
from typing import Any, NamedTuple

from symgen.compiler.native.builder import Job, Recipe, obtain
from symgen.compiler.native.cache import CacheEntry, cache_folder
from symgen.compiler.native.core import Core, retried
from symgen.compiler.native.toolchain import Toolchain
from symgen_runtime.backend import Function, FunctionKernel, Order
from symgen_runtime.errors import InputError
from symgen_runtime.model.records import WORLD, Model

# Derivatives grow with the pairs of freedoms on a common path to the root. A humanoid has about
# 400 of them, and a chain of 100 joints 5,050.
MAX_PAIRS = 5_050
MAX_FREEDOMS = 300

_cores: dict[str, Core] = {}


class _Loaded(NamedTuple):
    """A model's code in this process. Libraries stay loaded for good, so none is found and verified twice."""

    toolchain: Toolchain
    kernels: dict[tuple[str, Order], FunctionKernel]
    tree_kernels: dict[tuple[str, tuple[str, ...], bool], Callable[..., Any]]


_loaded: dict[tuple[object, ...], _Loaded] = {}


def _settings() -> tuple[object, ...]:
    """All that chooses the compiler, its flags and the cache."""
    return cache_folder(), *map(os.environ.get, ("CC", "PATH", "SYMGEN_CFLAGS", "SYMGEN_LANES"))


def _core_recipe(toolchain: Toolchain) -> Recipe:
    from symgen.compiler.native.recipes import core_recipe

    return core_recipe(toolchain)


def require_size(model: Model) -> None:
    depth, pairs = {WORLD: 0}, 0
    for index, link in enumerate(model.links):
        depth[index] = depth[link.parent] + link.joint.nv
        pairs += sum(range(depth[link.parent] + 1, depth[index] + 1))
    if pairs > MAX_PAIRS or model.nv > MAX_FREEDOMS:
        raise InputError(
            f"the robot is too large to generate code for: it has {model.nv} freedoms (the limit is "
            f"{MAX_FREEDOMS}) and {pairs} pairs of them on a common path to the root (the limit is "
            f"{MAX_PAIRS}, a chain of 100). Lock some joints, or use the recursive backend",
            model.where,
        )


class GeneratedBackend:
    def __init__(self, model: Model | None) -> None:
        self.model = model

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.model,)  # another process builds for its own CPU

    @property
    def _identity(self) -> str:
        return self.model.identity if self.model else "None"

    @cached_property
    def _loaded(self) -> _Loaded:
        key = self._identity, *_settings()
        return _loaded.get(key) or _loaded.setdefault(key, _Loaded(Toolchain.find(), {}, {}))

    @property
    def _toolchain(self) -> Toolchain:
        return self._loaded.toolchain

    @cached_property
    def native(self) -> Core:
        if self._toolchain.identity not in _cores:
            self._obtain([])
        return _cores[self._toolchain.identity]

    def _obtain(self, jobs: list[Job]) -> list[CacheEntry]:
        """The core joins the first request, so that it compiles while the kernels are generated."""
        toolchain = self._toolchain
        if self.model is not None:
            require_size(self.model)
        if toolchain.identity in _cores:
            return obtain(toolchain, jobs)

        def with_core() -> list[CacheEntry]:
            core, *entries = obtain(
                toolchain, [Job("solver", "core", "", partial(_core_recipe, toolchain)), *jobs]
            )
            _cores.setdefault(toolchain.identity, Core(toolchain, core))
            return entries

        return retried(with_core)

    def build(
        self, wanted: Sequence[tuple[str, tuple[str, ...]]], functions: Sequence[tuple[Function, Order]] = ()
    ) -> list[CacheEntry]:
        """The cache entries of kernels, each given as (name, frames), and then those of functions."""
        return self._obtain([self._kernel_job(*key) for key in wanted] + self._function_jobs(functions))

    def _kernel_job(self, name: str, frames: tuple[str, ...], sparse: bool = False) -> Job:
        def generate() -> Recipe:
            from symgen.compiler.codegen.kernels import trace_kernel
            from symgen.compiler.native.recipes import kernel_recipe

            assert self.model is not None
            return kernel_recipe(self._toolchain, trace_kernel(self.model, name, frames, sparse), scalar=True)

        return Job("kernel", name, self._identity + repr((frames, sparse)), generate)

    def kernel(self, name: str, frames: tuple[str, ...], sparse: bool = False) -> Callable[..., Any]:
        def load() -> Callable[..., Any]:
            (entry,) = self._obtain([self._kernel_job(name, frames, sparse)])
            return self.native.tree_kernel(entry)

        if (name, frames, sparse) not in (loaded := self._loaded.tree_kernels):
            loaded[name, frames, sparse] = retried(load)
        return loaded[name, frames, sparse]

    def _load(self, build: Callable[[], list[CacheEntry]]) -> list[FunctionKernel]:
        return retried(lambda: [self.native.kernel(entry) for entry in build()])

    def _function_jobs(self, wanted: Sequence[tuple[Function, Order]]) -> list[Job]:
        functions = {function.key: function for function, _ in wanted}

        @cache
        def traced(key: str) -> Any:
            from symgen.compiler.codegen.kernels import TracedFunction

            return TracedFunction(self.model, functions[key])

        def generate(key: str, order: Order) -> Recipe:
            from symgen.compiler.native.recipes import kernel_recipe

            return kernel_recipe(self._toolchain, traced(key).kernel(order), scalar=order == "value")

        keys = [(function.key, order) for function, order in wanted]
        return [
            Job("function", f"function_{order}", self._identity + key, partial(generate, key, order))
            for key, order in keys
        ]

    def function_kernels(self, wanted: Sequence[tuple[Function, Order]]) -> list[FunctionKernel]:
        keys = [(function.key, order) for function, order in wanted]
        loaded = self._loaded.kernels
        if missing := {key: item for key, item in zip(keys, wanted) if key not in loaded}:
            loaded.update(zip(missing, self._load(partial(self.build, [], list(missing.values())))))
        return [loaded[key] for key in keys]
