"""The output sink that writes each projector's image to a file, on the computer that draws it."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np

from display.backends.factory import open_backend
from display.core.lighting import Light
from display.core.scene import Backend, Scene
from display.io.pictures import numbered, save_pictures
from display.kinds.wall.display import Wall
from display.options import RenderOptions
from tetrapuzzles.common.arrays import Array

from .sink import RENDERER_CACHE, OutputSink


class FileSink(OutputSink):
    """Writes PNG files to `folder`. Without one it only keeps the images, to be gathered."""

    def __init__(
        self,
        wall: Wall,
        render_options: RenderOptions,
        projectors: range,
        backend: Backend,
        folder: Path | None,
    ) -> None:
        super().__init__(wall, render_options, projectors, backend)
        paths = numbered(folder, "projector", wall.projectors) if folder else []
        self._paths, self._images = paths[projectors.start : projectors.stop], np.empty(0, np.uint8)

    def draw(self, scene: Scene, light: Light) -> None:
        self._images = self.backend.draw(
            scene, self.beams, self.shading_parameters(light), False
        ).colours

    def finish(self) -> None:
        save_pictures(self._images, self._paths)

    def images(self) -> Array:
        return self._images


@contextmanager
def open_file_sink(
    wall: Wall, render_options: RenderOptions, folder: Path | None, projectors: range
) -> Iterator[OutputSink]:
    """Open a rendering back end, and yield a file sink for these projectors."""
    with closing(open_backend(render_options.backend, RENDERER_CACHE)) as backend:
        yield FileSink(wall, render_options, projectors, backend, folder)
