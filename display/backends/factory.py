"""Choosing and creating a back end. Each is imported only when it is needed."""

import functools

from display.core.scene import Backend
from tetrapuzzles.common.errors import UsageError

from .gl.context import gpu_context, headless_context


def open_backend(name: str, cache: int) -> Backend:
    """Create the back end `auto`, `gl` or `cpu`, with a patch cache of `cache` bytes.

    `auto` is `gl` on a real GPU, for as long as that works, and otherwise `cpu`.
    """
    if name not in ("auto", "gl", "cpu"):
        raise UsageError(f"There is no back end '{name}'. Give auto, gl or cpu.")
    context = None if name == "cpu" else headless_context() if name == "gl" else gpu_context()
    if context is None:
        return _cpu_backend(cache)
    from .checked import CheckedGlBackend

    fall_back = functools.partial(_cpu_backend, cache) if name == "auto" else None
    return CheckedGlBackend(context, cache, fall_back, owns_context=True)


def _cpu_backend(cache: int) -> Backend:
    from .cpu.backend import CpuBackend

    return CpuBackend(cache)
