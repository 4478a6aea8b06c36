"""Whole `symgen` commands, with a build cache that starts empty."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import psutil
import yaml

from benchmarks.robots import Spec

_SAMPLING = 0.05  # seconds between looks at the memory


class Outcome(NamedTuple):
    seconds: float
    memory: int  # the peak of the resident bytes, summed over the process and its descendants
    facts: dict[str, Any]  # what --json printed

    @property
    def operations(self) -> dict[str, int]:
        """Of a build's kernels, without those of frames."""
        return {k["name"]: k["operations"] for k in self.facts["kernels"] if not k["frames"]}


@contextlib.contextmanager
def empty_cache() -> Iterator[None]:
    """Holds for this process and its children."""
    with tempfile.TemporaryDirectory() as folder, patch.dict(os.environ, SYMGEN_CACHE=folder):
        yield


def _resident(process: psutil.Process) -> int:
    total = 0
    with contextlib.suppress(psutil.NoSuchProcess):
        for member in (process, *process.children(recursive=True)):
            with contextlib.suppress(psutil.NoSuchProcess):
                total += member.memory_info().rss
    return total


def command(name: str, spec: Spec, *options: str) -> Outcome:
    """Runs `symgen build` on a robot, `symgen solve` on a task, or `symgen sweep` on a sweep."""
    files = {"input.yaml": spec}
    if "robot" in spec:
        files = {"input.yaml": spec | {"robot": "robot.yaml"}, "robot.yaml": spec["robot"]}
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(1) as pool:
        for file, content in files.items():
            Path(folder, file).write_text(yaml.safe_dump(content))
        arguments = [sys.executable, "-m", "symgen", name, "input.yaml", "--json", *options]
        start, memory = time.perf_counter(), 0
        child = subprocess.Popen(arguments, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
        process, ended = psutil.Process(child.pid), pool.submit(child.communicate)
        while not wait([ended], _SAMPLING).done:
            memory = max(memory, _resident(process))
        seconds = time.perf_counter() - start
    out, errors = ended.result()
    if child.returncode not in (0, 1) or not out:  # a solve that does not converge is a result too
        raise SystemExit(f"symgen {name} failed:\n{(errors + out).decode(errors='replace')[-3000:]}")
    return Outcome(seconds, memory, json.loads(out))


def cold(name: str, spec: Spec, rounds: int) -> Outcome:
    """The least time and the most memory of some runs, each with an empty cache."""
    outcomes = []
    for _ in range(rounds):
        with empty_cache():
            outcomes.append(command(name, spec))
    return Outcome(min(o.seconds for o in outcomes), max(o.memory for o in outcomes), outcomes[0].facts)
