"""Loads the compiled core, and through it each kernel."""

import contextlib
import importlib.machinery
import importlib.util
import os
from collections.abc import Callable
from functools import cached_property
from types import ModuleType
from typing import Any, Literal, TypeVar

import numpy as np

from symgen.compiler.native.builder import Job, Recipe, obtain
from symgen.compiler.native.cache import DECLARATIONS, LIBRARY, TABLE, CacheEntry
from symgen.compiler.native.plain_call import plain_call
from symgen.compiler.native.toolchain import Toolchain
from symgen_runtime.backend import FunctionKernel
from symgen_runtime.errors import BuildError
from symgen_runtime.parallel import thread_count
from symgen_runtime.signatures import Signature, checked

T = TypeVar("T")

_OPERATIONS_A_THREAD = 10**7  # about 0.2 ms, several times what starting and joining one takes
_OPERATIONS_A_COPY = 8  # moving a number between an array and its slot takes as long as this many


def retried(find_and_load: Callable[[], T]) -> T:
    """Another process may clear an entry between finding and loading it."""
    for _ in range(3):
        with contextlib.suppress(_Unloadable):
            return find_and_load()
    return find_and_load()


class _Unloadable(BuildError):
    pass


class Core:
    """The compiled code that all robots share: a Python extension, or without Python's headers a library."""

    def __init__(self, toolchain: Toolchain, entry: CacheEntry) -> None:
        self.toolchain, self.lanes = toolchain, toolchain.lanes
        self._bridge: ModuleType | None = None
        if toolchain.python_includes:
            module, self._bridge = (_import(name, entry) for name in ("symgen_core", "symgen_bridge"))
            self.ffi, self.lib = module.ffi, module.lib
        else:
            self.ffi, self.lib = _open_library(entry)
        self._kernels: dict[str, FunctionKernel] = {}
        self._loops: dict[tuple[int, int], Any] = {}
        self._kept: list[Any] = []  # what kernels point to

    def open(self, entry: CacheEntry, ctype: str) -> Any:
        error = self.ffi.new("const char **")
        pointer = self.lib.symgen_open(os.fsencode(entry.folder / LIBRARY), error)
        if not pointer:
            raise _unloadable(self.ffi.string(error[0]).decode(errors="replace"))
        return self.ffi.cast(ctype, pointer)

    def shooting_loops(self, nx: int, nu: int) -> Any:
        """The passes are compiled for their sizes, so that their small products unroll."""

        def generate() -> Recipe:
            from symgen.compiler.native.recipes import shooting_recipe

            return shooting_recipe(self.toolchain, nx, nu)

        def load() -> Any:
            (entry,) = obtain(self.toolchain, [Job("solver", "shooting", repr((nx, nu)), generate)])
            return self.open(entry, "symgen_shooting *")

        if (nx, nu) not in self._loops:
            self._loops[nx, nu] = retried(load)
        return self._loops[nx, nu]

    def _library(self, name: Literal["geometry", "control"]) -> Any:
        """C that is the same for all robots, and that only some tasks need."""

        def generate() -> Recipe:
            from symgen.compiler.native.recipes import control_recipe, geometry_recipe

            return (geometry_recipe if name == "geometry" else control_recipe)(self.toolchain)

        job = Job(name, name, "", generate)
        return retried(lambda: self.open(obtain(self.toolchain, [job])[0], f"symgen_{name} *"))

    @cached_property
    def geometry(self) -> Any:
        return self._library("geometry")

    @cached_property
    def control(self) -> Any:
        return self._library("control")

    def kernel(self, entry: CacheEntry) -> FunctionKernel:
        if entry.folder.name not in self._kernels:
            pointer = self.open(entry, "symgen_kernel *")
            if entry.facts["tabled"]:
                try:
                    table = self.ffi.from_buffer("unsigned[]", np.fromfile(entry.folder / TABLE, np.uint32))
                except OSError as error:
                    raise _unloadable(str(error)) from None
                self._kept.append(table)
                pointer.table = table
            call = self._callable(pointer, Signature(**entry.facts["signature"]))
            rows, columns = (np.array(indices, np.int32) for indices in entry.facts["pattern"])
            self._kernels[entry.folder.name] = FunctionKernel(call, rows, columns, pointer)
        return self._kernels[entry.folder.name]

    def tree_kernel(self, entry: CacheEntry) -> Callable[..., Any]:
        """It shares large batches among threads."""
        kernel = self.kernel(entry)
        pointer = kernel.pointer
        copied = sum(pointer.input_sizes) + sum(pointer.output_sizes[0 : pointer.output_count])
        work = entry.facts["operations"] + _OPERATIONS_A_COPY * copied + 1
        pointer.threads, pointer.least_share = (
            thread_count(),
            max(_OPERATIONS_A_THREAD // work, 2 * self.lanes),
        )
        return kernel.call

    def _callable(self, pointer: Any, signature: Signature) -> Callable[..., Any]:
        if self._bridge is None:
            return plain_call(self, pointer, signature)
        shapes = tuple(map(tuple, signature.outputs.values()))
        fallback = checked(signature, lambda inputs, outputs: call(*inputs, tuple(outputs)))
        call = self._bridge.bind(int(self.ffi.cast("uintptr_t", pointer)), shapes, fallback)
        return call


def _unloadable(cause: str) -> BuildError:
    return _Unloadable(
        f"cannot load compiled code: {cause}. Set SYMGEN_CACHE to a folder that allows programs to run"
    )


def _open_library(entry: CacheEntry) -> tuple[Any, Any]:
    """Its ffi and lib. An import of the declarations would leave bytecode in the entry."""
    names: dict[str, Any] = {}
    try:
        exec((entry.folder / DECLARATIONS).read_bytes(), names)
        return names["ffi"], names["ffi"].dlopen(str(entry.folder / LIBRARY), os.RTLD_NOW)
    except (OSError, ImportError) as error:
        raise _unloadable(str(error)) from None


def _import(name: str, entry: CacheEntry) -> ModuleType:
    loader = importlib.machinery.ExtensionFileLoader(name, str(entry.folder / LIBRARY))
    try:
        module = importlib.util.module_from_spec(
            importlib.machinery.ModuleSpec(name, loader, origin=loader.path)
        )
        loader.exec_module(module)
    except ImportError as error:
        raise _unloadable(str(error)) from None
    return module
