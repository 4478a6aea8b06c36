"""Writing files so that a failure loses nothing."""

import contextlib
import os
import re
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

from symgen_runtime.errors import InputError


def _unwritable(path: Path, cause: object) -> InputError:
    return InputError(f"cannot write {path}: {cause}. Choose another place")


def _partial(target: Path) -> Path:
    return target.with_name(f".symgen-{os.urandom(6).hex()}.partial")


def require_writable(path: Path) -> None:
    """Finds out before long work, rather than after it, and changes nothing."""
    target = Path(os.path.realpath(path))
    try:
        if target.exists() and not target.is_file():
            raise _unwritable(path, "it is a folder" if target.is_dir() else "it is not a regular file")
        if target.exists() and not os.access(target, os.W_OK):
            raise _unwritable(path, "it is read-only")
        if not target.parent.is_dir():
            raise _unwritable(path, f"there is no folder {path.parent}")
        probe = _partial(target)
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise _unwritable(path, error.strerror) from None


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise _unwritable(folder, error.strerror) from None


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A stream that takes the place of `path` once it is whole. A symbolic link is followed."""
    target = Path(os.path.realpath(path))
    partial = _partial(target)
    try:
        with open(partial, "xb") as stream:
            yield stream
        if target.exists():
            shutil.copymode(target, partial)
        partial.replace(target)
    except OSError as error:
        raise _unwritable(path, error.strerror) from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def write_bytes(path: Path, content: bytes) -> None:
    with replacing(path) as stream:
        stream.write(content)


def has_content(path: Path, content: bytes) -> bool:
    try:
        return path.is_file() and path.read_bytes() == content
    except OSError:
        return False


def safe_names(names: Iterable[str]) -> dict[str, str]:
    """A file name for each name, distinct even where the file system ignores case."""
    safe, taken = {}, set()
    for name in names:
        stem = candidate = re.sub(r"[^A-Za-z0-9_-]+", "_", name)[:80].strip("_-") or "unnamed"
        count = 1
        while candidate.lower() in taken:
            count += 1
            candidate = f"{stem}-{count}"
        taken.add(candidate.lower())
        safe[name] = candidate
    return safe
