"""Importing the libraries that are not part of the base install."""

import importlib
from typing import Any

from .errors import TetraPuzzlesError


def require(module: str, *, extra: str, purpose: str) -> Any:
    """Import `module`, or explain that `purpose` (such as "Reading glTF") needs this extra."""
    try:
        return importlib.import_module(module)
    except (ImportError, OSError) as error:
        if isinstance(error, ModuleNotFoundError):
            remedy = f'In the TetraPuzzles folder, run: pip install ".[{extra}]"'
        else:
            remedy = "Install the system library that it names."
        raise TetraPuzzlesError(
            f"{purpose} needs {module}, which cannot be imported ({error}). {remedy}"
        ) from None
