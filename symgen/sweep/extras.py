"""Packages that only sweeps need."""

import importlib
from typing import Any

from symgen_runtime.errors import SymgenError


def require(module: str, extra: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise SymgenError(f"this needs {package}; install it with: pip install 'symgen[{extra}]'") from None
