"""Shared libraries for this CPU, kept in a per-user cache."""

import hashlib
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from benchmarks.machine import compiler_version, processor


def library(name: str, source: str, flags: Sequence[str], version: str = "") -> Path:
    """`name` ends in .c or .cpp. `version` stands for the headers that the source includes."""
    compiler = os.environ.get("CXX", "g++") if name.endswith(".cpp") else os.environ.get("CC", "gcc")
    identity = repr((source, flags, version, compiler_version(compiler), processor()))
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "symgen-benchmarks"
    target = cache / f"{Path(name).stem}-{hashlib.sha256(identity.encode()).hexdigest()[:16]}.so"
    if not target.exists():
        print(f"compiling {name} into {cache}, once; it may take minutes", file=sys.stderr)
        cache.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=cache) as folder:
            Path(folder, name).write_text(source)
            command = [*compiler.split(), *flags, "-march=native", "-shared", "-fPIC", name, "-lm"]
            done = subprocess.run([*command, "-o", "built.so"], cwd=folder, capture_output=True, text=True)
            if done.returncode:
                raise SystemExit(f"{name} did not compile:\n{done.stderr[-3000:]}")
            Path(folder, "built.so").replace(target)
    return target
