"""Checks of the computer and of the installed libraries."""

import importlib.metadata
import platform
from collections.abc import Iterator
from contextlib import suppress

import tetrapuzzles
from tetrapuzzles.common.errors import TetraPuzzlesError
from tetrapuzzles.common.extras import require
from tetrapuzzles.common.threads import usable_cores

from .findings import Finding

EXTRAS = {
    "dask": ("Preprocessing on a cluster", "distributed"),
    "open3d": ("Meshing point clouds", "open3d"),
    "usd": ("Reading USD", "pxr"),
    "hdr": ("Reading HDR textures", "OpenEXR", "tifffile", "imagecodecs"),
    "survey": ("Reading LAS, LAZ and E57", "laspy", "lazrs", "pye57"),
    "mpi": ("Rendering on a cluster", "mpi4py"),
    "video": ("Writing video", "av"),
    "calibration": ("Calibrating walls and domes", "cv2", "scipy"),
}
"""Each extra's purpose, and the modules that it brings."""

_REPORTED_PACKAGES = "numpy", "numba", "moderngl", "glfw", "imgui-bundle", "hidapi"


def check_computer() -> Iterator[Finding]:
    """Yield the versions and the hardware that a bug report needs."""
    versions = [f"{tetrapuzzles.__version__}, on Python {platform.python_version()}"]
    for package in _REPORTED_PACKAGES:
        with suppress(importlib.metadata.PackageNotFoundError):
            versions.append(f"{package} {importlib.metadata.version(package)}")
    yield Finding("ok", "TetraPuzzles", ", ".join(versions) + ".")
    yield Finding("ok", "Computer", f"{platform.platform()}, with {usable_cores()} cores.")


def check_extras() -> Iterator[Finding]:
    """Import each extra's libraries, and yield whether that works."""
    yield _check_imports("KTX2 textures", None, "Reading KTX2 textures", "opengl_basisu")
    for extra, (purpose, *modules) in EXTRAS.items():
        yield _check_imports(f"[{extra}]", extra, purpose, *modules)


def _check_imports(subject: str, extra: str | None, purpose: str, *modules: str) -> Finding:
    try:
        for module in modules:
            require(module, extra=extra, purpose=purpose)
    except TetraPuzzlesError as error:
        return Finding.of_error("absent", subject, error)
    return Finding("ok", subject, f"{purpose}.")
