"""The sources of the shared core: the batch driver, the solver loops and their cffi module."""

import contextlib
import io

import cffi

from symgen.compiler.codegen import series
from symgen.compiler.codegen.render import render
from symgen.compiler.codegen.schedule import CALLS


def kernel_header() -> dict[str, str]:
    return {"kernel.h": render("kernel/kernel.h", functions=CALLS)}


def core_headers(lanes: int) -> dict[str, str]:
    elementary = render("kernel/elementary.h", lanes=lanes, functions=CALLS, series=series)
    return kernel_header() | {"core.h": render("python/core.h", lanes=lanes), "elementary.h": elementary}


def _cffi_module(source: str | None) -> str:
    """The C of an extension module round `source`, or without it the Python that describes a library."""
    ffi, module = cffi.FFI(), io.StringIO()
    ffi.cdef(render("python/core_cdef.h"))
    ffi.set_source("symgen_core", source)  # type: ignore[arg-type]
    with contextlib.redirect_stdout(io.StringIO()):
        (ffi.emit_python_code if source is None else ffi.emit_c_code)(module)  # type: ignore[arg-type]
    return module.getvalue()


def extension_sources() -> dict[str, str]:
    """What makes the core a Python extension, which needs Python's headers."""
    return {"bridge.c": render("python/bridge.c"), "module.c": _cffi_module(render("python/loader.c"))}


def library_sources() -> tuple[dict[str, str], str]:
    """What makes the core a plain shared library, and its declarations, parsed once and for all."""
    return {"loader.c": render("python/loader.c")}, _cffi_module(None)


def core_sources(lanes: int) -> dict[str, str]:
    parts = "spline", "spline_nodes", "spline_kkt", "branch", "passive", "reachability", "barrier", "band"
    sources = "kernel/driver.c", *(f"solver/{part}.c" for part in parts)
    units = {name.partition("/")[2]: render(name, lanes=lanes) for name in sources}
    return core_headers(lanes) | units
