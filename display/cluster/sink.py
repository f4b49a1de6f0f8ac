"""Where a back end's images go: files, or windows."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import TypeAlias

from display.core.lighting import Light
from display.core.scene import Backend, Look, Scene
from display.kinds.wall.display import Wall
from display.options import Drawing
from display.renderer import Renderer
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import UsageError

RENDERER_CACHE = 512 << 20
"""Bytes of decoded patches. What a renderer drops, it decodes again from the back end's cache."""


class Outlet(ABC):
    """Draws one share of the projectors."""

    def __init__(self, wall: Wall, drawing: Drawing, share: range, backend: Backend) -> None:
        self.backend, self.beams = backend, wall.projection.only(share)
        self._renderer = Renderer(
            wall,
            backend=backend,
            shading=drawing.shading,
            background=drawing.background,
            samples=drawing.samples,
        )

    def look(self, light: Light) -> Look:
        self._renderer.light = light
        return self._renderer.look()

    def load(self, scene: Scene) -> None:
        self.backend.load(scene)

    @abstractmethod
    def draw(self, scene: Scene, light: Light) -> None: ...

    @abstractmethod
    def finish(self) -> None:
        """Do whatever else must be done before the barrier."""

    def swap(self) -> None:
        """Show what was drawn since the last swap, if anything. All back ends do so together."""
        return

    def needs_redrawing(self) -> bool:
        return False

    def images(self) -> Array:
        """(share, height, width, 4) uint8: the last frame."""
        raise UsageError("Images in windows cannot be gathered.")


OpenOutlet: TypeAlias = Callable[[range], AbstractContextManager[Outlet]]
"""Makes the outlet for these projectors."""
