"""The C compiler, its flags for this CPU, and what identifies both."""

import contextlib
import os
import platform
import re
import shlex
import sys
import sysconfig
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from symgen.compiler.native.cache import remove
from symgen_runtime.errors import BuildError

FREE_SPACE = "Free some disk space (`symgen cache clear` may do), or set SYMGEN_CACHE to another disk"
ZIG = "ziglang"  # the package of the `compiler` extra, and the value of CC that chooses it
_PIP = "Run `pip install '.[compiler]'` in symgen's source folder"
_SYSTEM = (
    "Or install the system's (Debian and Ubuntu: apt install gcc libc6-dev; Fedora: dnf install gcc; "
    "macOS: xcode-select --install), or use the recursive backend, which needs none"
)
_REPLACE = f"{_PIP} for a compiler with its own headers, and set CC={ZIG}. {_SYSTEM}"
# How gcc and clang say that a header is missing, and macOS that its gcc is a stub.
_INCOMPLETE = r"\.h: No such file|\.h' file not found|xcode-select|xcrun: error"
# By default zig adds debug information and frame pointers, and checks that need its own libraries.
_ZIG_FLAGS = ("-g0", "-fomit-frame-pointer", "-fno-sanitize=undefined")


@cache
def _processor() -> str:
    """The first CPU's model and features, which -march=native builds for."""
    try:
        with open("/proc/cpuinfo") as file:
            first = file.read(16384).split("\n\n")[0].splitlines()
    except OSError:
        first = []
    keys = ("model name", "flags", "Features", "CPU part")
    known = " ".join(line for line in first if line.startswith(keys))
    return known or f"{platform.machine()} {platform.node()}"  # unknown features: trust this host alone


def _program(name: str) -> str | None:
    """Where the shell would find it."""
    paths = [name] if os.sep in name else [os.path.join(x, name) for x in os.get_exec_path() if x]
    return next((path for path in paths if os.path.isfile(path) and os.access(path, os.X_OK)), None)


def _compiler(named: list[str]) -> tuple[str, ...]:
    """The one that CC names, or else the system's, or else the one from PyPI."""
    if named[:1] != [ZIG]:
        for path in filter(None, map(_program, named[:1] or ["gcc", "cc", "clang"])):
            return (path, *named[1:])
        if named:
            raise BuildError(f"no C compiler was found at CC={named[0]}. {_REPLACE}")
    package = find_spec(ZIG)
    if package and package.origin and (zig := Path(package.origin).with_name("zig")).exists():
        return (str(zig), "cc", *named[1:])
    raise BuildError(f"no C compiler was found. {_PIP}, which brings one from PyPI. {_SYSTEM}")


def _is_zig(compiler: tuple[str, ...]) -> bool:
    """CC may also be `zig cc`, or `python -m ziglang cc`."""
    return any(Path(word).name in ("zig", "python-zig", ZIG) for word in compiler)


def _python_includes() -> tuple[str, ...]:
    folder = sysconfig.get_path("include")
    if not Path(folder, "Python.h").exists():
        return ()
    return f"-I{folder}", f"-I{np.get_include()}"


def _loaded_c_libraries() -> list[str]:
    """This process's own. Linking to them binds the right symbol versions, and needs no development files."""
    with contextlib.suppress(OSError):
        maps = os.fsdecode(Path("/proc/self/maps").read_bytes())
        return sorted(set(re.findall(r" (/.*/lib(?:c|m|dl)(?:-[\d.]+)?\.so[\d.]*)$", maps, re.MULTILINE)))
    return []


@dataclass(frozen=True)
class Toolchain:
    compiler: tuple[str, ...]
    flags: tuple[str, ...]
    lanes: int
    identity: str
    python_includes: tuple[str, ...]  # the flags that find Python's headers; none if it has none

    @classmethod
    def find(cls) -> "Toolchain":
        """CC names the compiler, SYMGEN_CFLAGS adds flags and SYMGEN_LANES sets the SIMD width."""
        if os.name != "posix":
            raise BuildError("generated code needs Linux, macOS or WSL. Use the recursive backend here")
        named = shlex.split(os.environ.get("CC", ""))
        compiler, includes = _compiler(named), _python_includes()
        features = _processor().split()
        widest = "8" if "avx512f" in features else "4" if "avx" in features else "2"
        lanes = os.environ.get("SYMGEN_LANES", widest)
        if lanes not in ("2", "4", "8"):
            raise BuildError(f"SYMGEN_LANES is {lanes!r}; set it to 2, 4 or 8")
        real = Path(compiler[0]).resolve()
        flags = ["-march=native" if platform.machine() == "x86_64" else "-mcpu=native", "-fPIC", "-pipe"]
        flags += ["-fvisibility=hidden", "-ffp-contract=fast", "-fno-math-errno", "-Wno-psabi"]
        flags += _ZIG_FLAGS if _is_zig(compiler) else ()
        if _is_zig(compiler) or "clang" in real.name or sys.platform == "darwin":
            # On Intel's processors, clang would split each vector in two.
            flags += ["-mprefer-vector-width=512"] if lanes == widest == "8" else []
        else:
            # At -O1, gcc fuses multiply-adds and orders instructions only with these.
            flags += ["-fexpensive-optimizations", "-fschedule-insns2"]
        flags += shlex.split(os.environ.get("SYMGEN_CFLAGS", ""))
        stamp = real.stat()
        identity = (real, stamp.st_size, stamp.st_mtime_ns, named, flags, lanes, _processor())
        abi = (sysconfig.get_config_var("SOABI"), np.__version__, bool(includes))
        return cls(compiler, tuple(flags), int(lanes), repr(identity + abi), includes)

    @property
    def assembles(self) -> bool:
        """Whether kernels are built from symgen's own assembly. A user's flags are meant for their C."""
        needed = {4: {"avx2", "fma"}, 8: {"avx512f", "avx512vl", "avx512dq"}}.get(self.lanes)
        is_plain = platform.machine() == "x86_64" and not os.environ.get("SYMGEN_CFLAGS", "").strip()
        return is_plain and needed is not None and needed <= set(_processor().split())

    def run(self, arguments: list[str], folder: Path) -> None:
        import signal
        import subprocess

        command = [*self.compiler, *self.flags, *arguments]
        # Messages in English, to be recognized; and only one disk that can fill up.
        variables = os.environ | {"LC_ALL": "C", "TMPDIR": str(folder)}
        scratch = folder / f"zig-{os.urandom(4).hex()}"  # or zig would keep a copy of each object for good
        variables |= dict.fromkeys(("ZIG_GLOBAL_CACHE_DIR", "ZIG_LOCAL_CACHE_DIR"), str(scratch))
        try:
            done = subprocess.run(
                command, cwd=folder, env=variables, capture_output=True, text=True, errors="replace"
            )
        except OSError as error:
            if not folder.is_dir():
                raise BuildError(f"{folder} was deleted during the build. Try again") from None
            raise BuildError(
                f"cannot run the C compiler {command[0]}: {error.strerror}. {_REPLACE}"
            ) from None
        finally:
            remove(scratch)
        if done.returncode:
            fix = "Check that CC is a working gcc or clang"
            if "No space left" in done.stderr or "quota exceeded" in done.stderr:
                fix = f"The disk of the build cache {folder.parent} is full. {FREE_SPACE}"
            elif done.returncode == -signal.SIGKILL or "Killed" in done.stderr:
                fix = "The compiler was killed, perhaps for lack of memory. Free some and try again"
            elif re.search(_INCOMPLETE, done.stderr):
                fix = f"The compiler lacks its headers. {_REPLACE}"
            raise BuildError(f"{shlex.join(command)} failed:\n{done.stderr[-2000:].strip()}\n{fix}")

    def link(self, objects: list[str], library: str, folder: Path) -> None:
        is_zig = _is_zig(self.compiler)  # which would first build its own run-time libraries, for a minute
        libraries = ["-rtlib=none"] if is_zig else []
        if sys.platform == "darwin":
            libraries += ["-lm", "-undefined", "dynamic_lookup"]
        else:
            libraries += ["-nostdlib", *_loaded_c_libraries()] if is_zig else ["-lm", "-ldl"]
        self.run(["-shared", *objects, "-o", library, *libraries], folder)
