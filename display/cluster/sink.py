"""The interface of output sinks, which send a back end's images to files or to a window."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import TypeAlias

from display.core.lighting import Light
from display.core.scene import Backend, Scene, ShadingParameters
from display.kinds.wall.display import Wall
from display.options import RenderOptions
from display.renderer import Renderer
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import UsageError

RENDERER_CACHE = 512 << 20
"""A renderer's budget for decoded patches, in bytes. Evicted ones are decoded again."""


class OutputSink(ABC):
    """Draws one rank's projectors, and delivers their images."""

    def __init__(
        self, wall: Wall, render_options: RenderOptions, projectors: range, backend: Backend
    ) -> None:
        self.backend, self.beams = backend, wall.projection.only(projectors)
        self.shows_colour = not render_options.no_colour
        self._renderer = Renderer(
            wall,
            backend=backend,
            shading=render_options.shading,
            background=render_options.background,
            samples=render_options.samples,
        )

    def shading_parameters(self, light: Light) -> ShadingParameters:
        """Return the shading parameters for a frame with this light."""
        self._renderer.light = light
        return self._renderer.shading_parameters()

    def load(self, scene: Scene) -> None:
        self.backend.load(scene)

    @abstractmethod
    def draw(self, scene: Scene, light: Light) -> None:
        """Draw the scene for this rank's projectors, without showing it yet."""

    @abstractmethod
    def finish(self) -> None:
        """Complete the frame before the barrier: write the files, or wait for the GPU."""

    def swap(self) -> None:
        """Show what was drawn since the last swap, if anything. All back ends do so together."""
        return

    def needs_redrawing(self) -> bool:
        """Return whether the last frame was lost, as when a window has been uncovered."""
        return False

    def images(self) -> Array:
        """Return the last frame, as (projectors, height, width, 4) uint8."""
        raise UsageError("Images in windows cannot be gathered.")


SinkFactory: TypeAlias = Callable[[range], AbstractContextManager[OutputSink]]
"""A function that opens the output sink for a range of projectors."""
