"""Optional packages, which come with an extra of the install."""

import importlib
from importlib.util import find_spec
from typing import Any

from symgen_runtime.errors import InputError


def advice(extra: str) -> str:
    # By path, since an index would look for another project of this name.
    return f"run `pip install '.[{extra}]'` in symgen's source folder"


def require(extra: str, *packages: str) -> None:
    """Raises unless the packages are installed. They load slowly, so this does not import them."""
    if missing := [name for name in packages if not find_spec(name)]:
        raise InputError(f"this needs {', '.join(missing)}; {advice(extra)}")


def optional_import(module: str, extra: str) -> Any:
    require(extra, module.partition(".")[0])
    return importlib.import_module(module)
