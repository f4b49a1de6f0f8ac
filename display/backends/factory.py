"""Choosing and creating a back end."""

from display.core.scene import Backend
from tetrapuzzles.common.errors import UsageError


def open_backend(name: str, cache: int) -> Backend:
    """Create the back end `auto`, `gl` or `cpu`, with a patch cache of `cache` bytes."""
    from .gl.context import gpu_context, headless_context

    if name not in ("auto", "gl", "cpu"):
        raise UsageError(f"There is no back end '{name}'. Give auto, gl or cpu.")
    context = None if name == "cpu" else headless_context() if name == "gl" else gpu_context()
    if context is None:
        from .cpu.backend import CpuBackend

        return CpuBackend(cache)
    from .gl.backend import GlBackend

    return GlBackend(context, cache, owns_context=True)
