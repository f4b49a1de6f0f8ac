"""Importing the libraries that are not installed everywhere.

They are those of the extras, and those that pyproject.toml's markers leave out on platforms for
which they have no wheel.
"""

import importlib
import platform
from typing import Any

from .errors import TetraPuzzlesError


def require(module: str, *, extra: str | None = None, purpose: str) -> Any:
    """Import `module`, or explain that `purpose` (such as "Reading glTF") needs it.

    `extra` installs it. Without one, it is a part of the plain install.
    """
    try:
        return importlib.import_module(module)
    except (ImportError, OSError) as error:
        package = module.replace("_", "-")
        if not isinstance(error, ModuleNotFoundError):
            remedy = "Install the system library that it names."
        elif _is_left_out(package, extra):
            remedy = (
                f"It is left out of the install on {platform.platform(terse=True)}, for which it "
                f"has no wheel. With a C++ compiler, you can try: pip install {package}"
            )
        elif extra is None:
            remedy = f"Run: pip install {package}"
        else:
            remedy = f'In the TetraPuzzles folder, run: pip install ".[{extra}]"'
        raise TetraPuzzlesError(
            f"{purpose} needs {module}, which cannot be imported ({error}). {remedy}"
        ) from None


def _is_left_out(package: str, extra: str | None) -> bool:
    """Return whether TetraPuzzles requires a package, but only on other platforms than this."""
    from importlib import metadata  # These are slow to import, and seldom needed.

    from packaging.requirements import Requirement

    try:
        requirements = map(Requirement, metadata.requires("tetrapuzzles") or [])
    except metadata.PackageNotFoundError:
        return False
    markers = [one.marker for one in requirements if one.name == package]
    applies = (marker is None or marker.evaluate({"extra": extra or ""}) for marker in markers)
    return bool(markers) and not any(applies)
