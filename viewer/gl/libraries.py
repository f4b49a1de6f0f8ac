"""Loading the native libraries that a window needs: GLFW and moderngl.

The packages glfw and imgui-bundle each carry a build of GLFW, and imgui-bundle links to whichever
is loaded first. With glfw's, that fails if it is an older one or the one for Wayland, and macOS
loads both and mixes their classes. So imgui-bundle's build is loaded first, and glfw is told to use
it. On Linux it supports only X11, so a Wayland desktop shows the window through XWayland.
"""

import ctypes
import importlib.util
import os
import sys
from contextlib import suppress
from pathlib import Path

from tetrapuzzles.common.errors import TetraPuzzlesError
from tetrapuzzles.common.extras import require

HEADLESS_HINT = "`tetrapuzzles quilt` works without a window or OpenGL."

_GLFW_NAMES = {"win32": "glfw3.dll", "darwin": "libglfw.3.dylib", "linux": "libglfw.so.3"}


def load_libraries() -> None:
    """Import glfw and moderngl, or raise a TetraPuzzlesError that says what to install."""
    require("moderngl", purpose="The viewer")
    if (library := _glfw_of_imgui()) is not None and "PYGLFW_LIBRARY" not in os.environ:
        with suppress(OSError):
            ctypes.CDLL(str(library))
            if not _needs_wayland():
                os.environ["PYGLFW_LIBRARY"] = str(library)
    try:
        importlib.import_module("glfw")
    except ImportError as error:
        raise TetraPuzzlesError(
            f"The viewer cannot load GLFW ({error}). On Debian and Ubuntu: apt install libglfw3. "
            f"{HEADLESS_HINT}"
        ) from None


def _glfw_of_imgui() -> Path | None:
    """Return the path of imgui-bundle's GLFW, without the slow import of that package."""
    package = importlib.util.find_spec("imgui_bundle")
    if package is None or package.origin is None or sys.platform not in _GLFW_NAMES:
        return None
    return Path(package.origin).with_name(_GLFW_NAMES[sys.platform])


def _needs_wayland() -> bool:
    """Return whether the user asks for glfw's Wayland build, or the desktop has no XWayland."""
    is_asked_for = os.environ.get("PYGLFW_LIBRARY_VARIANT", "").lower() == "wayland"
    return is_asked_for or ("WAYLAND_DISPLAY" in os.environ and "DISPLAY" not in os.environ)
