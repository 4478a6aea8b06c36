"""The per-user build cache: one folder an entry, made in private and published by a rename."""

import contextlib
import hashlib
import json
import os
import sys
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from symgen_runtime.errors import BuildError, SymgenWarning

LIBRARY = "library.so"
TABLE = "table.bin"
DECLARATIONS = "declarations.py"
_RECORD = "entry.json"


@dataclass(frozen=True)
class CacheEntry:
    folder: Path
    facts: dict[str, Any]


def cache_folder() -> Path:
    if chosen := os.environ.get("SYMGEN_CACHE"):
        return Path(chosen).expanduser().absolute()
    default = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    return Path(os.path.expanduser(os.environ.get("XDG_CACHE_HOME") or default)) / "symgen"


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def entry_name(label: str, *identity: str) -> str:
    return f"{label}-{_digest(repr(identity).encode())[:24]}"


def read_entry(folder: Path) -> CacheEntry | None:
    """The entry, unless it is missing or damaged: loading a truncated library would kill the process."""
    try:
        record = json.loads((folder / _RECORD).read_bytes())
        facts, digests = record["facts"], record["digests"]
        intact = record["seal"] == _digest(json.dumps([folder.name, facts, digests]).encode())
        if intact and all(_digest((folder / name).read_bytes()) == digests[name] for name in digests):
            return CacheEntry(folder, facts)
    except (OSError, ValueError, KeyError, TypeError):
        pass
    return None


def publish(private: Path, folder: Path, facts: dict[str, Any]) -> CacheEntry:
    loaded = (private / name for name in (LIBRARY, TABLE, DECLARATIONS))  # the sources are only for people
    digests = {path.name: _digest(path.read_bytes()) for path in loaded if path.exists()}
    seal = _digest(json.dumps([folder.name, facts, digests]).encode())
    (private / _RECORD).write_text(json.dumps({"facts": facts, "digests": digests, "seal": seal}))
    discard(folder)
    private.rename(folder)
    return CacheEntry(folder, facts)


def _private_name(folder: Path) -> Path:
    return folder.with_suffix(f".{os.urandom(4).hex()}.partial")


def remove(folder: Path) -> None:
    import shutil  # with the compressors that it loads, it takes as long as a small solve

    shutil.rmtree(folder, ignore_errors=True)


def discard(folder: Path) -> None:
    """Renames first, so that an entry is never half there. The caller holds its lock."""
    if folder.is_symlink() or not folder.is_dir():
        folder.unlink(missing_ok=True)
    else:
        remove(folder.rename(_private_name(folder)))


@contextlib.contextmanager
def locked(folder: Path, wait: bool = True) -> Iterator[None]:
    """Hold an entry's lock, which dies with its holder. Without `wait`, it may raise BlockingIOError."""
    import fcntl

    path = folder.with_suffix(".lock")
    while True:
        with open(path, "a") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
            try:  # each holder deletes the file, and the lock of a deleted file excludes nobody
                if not os.path.samestat(os.fstat(lock.fileno()), path.stat()):
                    continue
            except FileNotFoundError:
                continue
            try:
                yield
            finally:
                path.unlink(missing_ok=True)
                fcntl.flock(lock, fcntl.LOCK_UN)  # closing would not do, if a forked child has the file too
            return


@contextlib.contextmanager
def claimed(folder: Path) -> Iterator[Path]:
    """Hold an entry's lock, and yield an empty private folder."""
    with locked(folder):
        for abandoned in folder.parent.glob(f"{folder.name}.*.partial"):
            remove(abandoned)
        private = _private_name(folder)
        private.mkdir()
        try:
            yield private
        finally:
            remove(private)


def mark_used(entry: CacheEntry) -> None:
    with contextlib.suppress(OSError):
        os.utime(entry.folder)


def writable_folder() -> Path:
    """The cache, or a stand-in for this process if the cache cannot be written."""
    folder = cache_folder()
    with contextlib.suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK | os.X_OK):
            return folder
    return _stand_in(folder)


@cache
def _stand_in(folder: Path) -> Path:
    import atexit
    import tempfile

    problem = f"the build cache {folder} cannot be written"
    fix = "Set SYMGEN_CACHE to a folder that can"
    try:
        stand_in = tempfile.mkdtemp(prefix="symgen-")
    except OSError:
        raise BuildError(f"{problem}, and there is no temporary folder. {fix}") from None
    warnings.warn(f"{problem}, so this build will not be kept. {fix}", SymgenWarning, stacklevel=2)
    atexit.register(remove, Path(stand_in))
    return Path(stand_in)
