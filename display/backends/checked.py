"""The `gl` back end with a check of the driver's errors, and a fall-back to the `cpu` one.

OpenGL reports most failures only through an error flag. Unless that is read, a full GPU draws a
blank picture and all seems well.
"""

import logging
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import Any

import moderngl

from display.core.projections import Projection
from display.core.scene import Backend, Frame, Scene, ShadingParameters
from tetrapuzzles.common.errors import TetraPuzzlesError

from .gl.backend import GlBackend

# moderngl itself asks some drivers about limits that they do not know, which is an invalid enum.
_HARMLESS_FLAGS = "GL_NO_ERROR", "GL_INVALID_ENUM"
_MAX_FLAGS = 8  # A driver may hold one flag of each kind, and a lost context never clears its own.
_MAX_CAUSE_LENGTH = 200


class CheckedGlBackend:
    """A `Backend` that draws with a `GlBackend` until OpenGL fails.

    It then warns, and carries on with the back end that `fall_back` creates. Without a `fall_back`
    it raises a TetraPuzzlesError. The other arguments are those of `GlBackend`. The attribute `gl`
    is None once it has fallen back.
    """

    def __init__(
        self,
        context: Any,
        budget: int,
        fall_back: Callable[[], Backend] | None,
        *,
        owns_context: bool = False,
    ) -> None:
        self.context, self._owns_context, self._fall_back = context, owns_context, fall_back
        self.gl: GlBackend | None = None
        self._backend: Backend
        self.name = GlBackend.name
        with self.checking(), self._current():
            self._backend = self.gl = GlBackend(context, budget, owns_context=owns_context)

    def load(self, scene: Scene) -> None:
        if self.gl is not None:
            with self.checking():
                self.gl.load(scene)
        if self.gl is None:
            self._backend.load(scene)

    def draw(
        self, scene: Scene, projection: Projection, shading: ShadingParameters, depths: bool
    ) -> Frame:
        if self.gl is not None:
            with self.checking():
                frame = self.gl.draw(scene, projection, shading, depths)
            if self.gl is not None:
                return frame
        return self._backend.draw(scene, projection, shading, depths)

    def clear_cache(self) -> None:
        self._backend.clear_cache()

    def close(self) -> None:
        self._backend.close()

    @contextmanager
    def checking(self) -> Iterator[None]:
        """Check a block's OpenGL calls. If `gl` is None afterwards, redo the block's work."""
        # These are others' errors. moderngl causes one whenever it reads a window's pixels.
        self._read_flags()
        try:
            yield
        except moderngl.Error as error:
            self._give_up(" ".join(str(error).replace("=", "").split())[:_MAX_CAUSE_LENGTH])
        else:
            if flags := self._read_flags():
                is_full = "GL_OUT_OF_MEMORY" in flags
                self._give_up("the GPU is out of memory" if is_full else ", ".join(flags))

    def _give_up(self, cause: str) -> None:
        if self._fall_back is None:
            raise TetraPuzzlesError(
                f"OpenGL failed ({cause}). Use --backend cpu, or update the graphics driver."
            ) from None
        logging.getLogger("tetrapuzzles").warning(
            f"OpenGL failed ({cause}). Going on with the cpu back end."
        )
        with suppress(moderngl.Error):
            if self.gl is not None:
                self.gl.close()
            elif self._owns_context:
                self.context.release()
        self.gl, self._backend = None, self._fall_back()
        self.name = self._backend.name

    def _read_flags(self) -> list[str]:
        """Clear OpenGL's error flags, and return the names of those that mean a failure."""
        flags = set()
        with self._current():
            for _ in range(_MAX_FLAGS):
                flags.add(flag := self.context.error)
                if flag == "GL_NO_ERROR":
                    break
        return sorted(flags.difference(_HARMLESS_FLAGS))

    def _current(self) -> AbstractContextManager[Any]:
        return self.context if self._owns_context else nullcontext()
