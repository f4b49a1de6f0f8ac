"""Creating OpenGL contexts without a window, and telling a GPU from a software driver."""

import itertools
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from tetrapuzzles.common.errors import TetraPuzzlesError
from tetrapuzzles.common.extras import require

MIN_VERSION = 410
MULTI_DRAW_VERSION = 430
"""The version of OpenGL from which one call can draw all of a frame's patches."""

INSTALL_OPENGL = (
    "Install your graphics driver, or on Debian and Ubuntu: "
    "apt install libegl1 libgl1 libgl1-mesa-dri libglx-mesa0 libegl-mesa0"
)

_SOFTWARE = "llvmpipe", "softpipe", "swrast", "swiftshader", "software", "basic render"
_LINUX_GPU_DEVICES = "dri/renderD*", "nvidia[0-9]*", "dxg"


def versions_to_request() -> tuple[int, ...]:
    """Return the OpenGL versions to ask a driver for, best first, written as 410 for 4.1.

    NVIDIA's driver gives exactly the version that is asked for. macOS has none above 4.1.
    """
    return (MIN_VERSION,) if sys.platform == "darwin" else (MULTI_DRAW_VERSION, MIN_VERSION)


def headless_context() -> Any:
    """Create a moderngl context of version 4.1 or later, or fail with what to install."""
    moderngl, failures = require("moderngl", purpose="The gl back end"), []
    for options, version in itertools.product(_context_options(), versions_to_request()):
        try:
            return moderngl.create_context(version, standalone=True, **options)
        except Exception as error:  # moderngl raises nothing more specific.
            failures.append(str(error))
    raise TetraPuzzlesError(
        f"OpenGL 4.1 is not available ({failures[0]}). Use --backend cpu, which needs none. "
        f"{INSTALL_OPENGL}"
    )


def gpu_context() -> Any | None:
    """Create a headless context on a real GPU, or return None if there is none."""
    if sys.platform == "linux" and not any(any(Path("/dev").glob(n)) for n in _LINUX_GPU_DEVICES):
        return None  # Spares loading a software driver only to learn that it is one.
    with suppress(TetraPuzzlesError):
        context = headless_context()
        if is_gpu(context):
            return context
        context.release()
    return None


def is_gpu(context: Any) -> bool:
    """Return whether the context's renderer is hardware and not a known software driver."""
    return not any(name in context.info["GL_RENDERER"].lower() for name in _SOFTWARE)


def _context_options() -> list[dict[str, Any]]:
    """Return the arguments of `moderngl.create_context` to try, in order of preference."""
    if sys.platform != "linux":
        return [{}]
    # Without these names glcontext looks for the links that only development packages install.
    return [{"backend": "egl", "libgl": "libGL.so.1", "libegl": "libEGL.so.1"}, {}]
