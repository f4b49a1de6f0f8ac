"""Importing the libraries that are not installed everywhere."""

import importlib
from typing import Any

from .errors import TetraPuzzlesError


def require(module: str, *, extra: str | None = None, purpose: str) -> Any:
    """Import `module`, or explain that `purpose` (such as "Reading glTF") needs it.

    `extra` installs it. Without one, it is a part of the plain install that some platforms lack.
    """
    try:
        return importlib.import_module(module)
    except (ImportError, OSError) as error:
        if not isinstance(error, ModuleNotFoundError):
            remedy = "Install the system library that it names."
        elif extra is None:
            remedy = f"Run: pip install {module}"
        else:
            remedy = f'In the TetraPuzzles folder, run: pip install ".[{extra}]"'
        raise TetraPuzzlesError(
            f"{purpose} needs {module}, which cannot be imported ({error}). {remedy}"
        ) from None
