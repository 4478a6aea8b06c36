"""What to compile, and how. Imported only on a cache miss, because it brings in jinja2."""

from dataclasses import asdict
from typing import TYPE_CHECKING

from symgen.compiler.codegen.core import (
    core_headers,
    core_sources,
    extension_sources,
    kernel_header,
    library_sources,
)
from symgen.compiler.codegen.emit import emit
from symgen.compiler.codegen.render import render
from symgen.compiler.native.builder import Recipe
from symgen.compiler.native.cache import DECLARATIONS, TABLE
from symgen.compiler.native.toolchain import Toolchain

if TYPE_CHECKING:  # it brings in sympy, which can load while the core compiles
    from symgen.compiler.codegen.kernels import KernelGraph


def core_recipe(toolchain: Toolchain) -> Recipe:
    files, flags = core_sources(toolchain.lanes), ["-O2", f"-DLANES={toolchain.lanes}"]
    if toolchain.python_includes:
        files |= extension_sources()
        flags += toolchain.python_includes
    else:
        sources, declarations = library_sources()
        files |= sources | {DECLARATIONS: declarations}
        flags += ["-fvisibility=default", "-fno-semantic-interposition"]
    # cffi's module only passes calls on, and optimizing it would take a tenth of an arm's first build.
    units = [[*flags, *["-O0"] * (name == "module.c"), name] for name in files if name.endswith(".c")]
    return Recipe(dict(files), units)


def shooting_recipe(toolchain: Toolchain, nx: int, nu: int) -> Recipe:
    files = core_headers(toolchain.lanes) | {"shooting.c": render("solver/shooting.c", nx=nx, nu=nu)}
    return Recipe(dict(files), [["-O2", f"-DLANES={toolchain.lanes}", "shooting.c"]])


def control_recipe(toolchain: Toolchain) -> Recipe:
    files = core_headers(toolchain.lanes) | {"controller.c": render("control/controller.c", hosted=True)}
    return Recipe(dict(files), [["-O2", f"-DLANES={toolchain.lanes}", "controller.c"]])


def geometry_recipe(toolchain: Toolchain) -> Recipe:
    units = [f"{name}.c" for name in ("rows", "search", "convex", "planner", "rounding", "queries")]
    files = {name: render(f"geometry/{name}", lanes=toolchain.lanes) for name in ("geometry.h", *units)}
    flags = ["-O2", f"-DLANES={toolchain.lanes}"]
    return Recipe({**core_headers(toolchain.lanes), **files}, [[*flags, name] for name in units])


def kernel_recipe(toolchain: Toolchain, kernel: "KernelGraph", scalar: bool) -> Recipe:
    sources = emit(kernel, scalar, toolchain.lanes if toolchain.assembles else 0)
    files: dict[str, str | bytes] = {**sources.files, **kernel_header()}
    if sources.table:
        files[TABLE] = sources.table
    if sources.assembly:
        files["statements.s"] = sources.assembly
        units = [["statements.s"], ["-DASSEMBLED", f"-DLANES={toolchain.lanes}", next(iter(sources.files))]]
    else:
        widths = [toolchain.lanes, 1] if scalar else [toolchain.lanes]
        units = [["-O1", f"-DLANES={lanes}", name] for name in sources.files for lanes in widths]
    facts = {
        "operations": sources.operations,
        "tabled": bool(sources.table),
        "signature": asdict(kernel.signature),
        "pattern": kernel.pattern,
    }
    return Recipe(files, units, facts)
