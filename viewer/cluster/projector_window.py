"""The window in which a cluster's back end shows its projectors' images."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import moderngl
import numpy as np

from display.backends.cpu.backend import CpuBackend
from display.backends.gl.backend import GlBackend
from display.backends.gl.context import INSTALL_OPENGL
from display.backends.gl.post_pass import FILL_VIEWPORT
from display.cluster.desktop import WindowLayout, window_layout
from display.cluster.sink import RENDERER_CACHE, OutputSink
from display.core.lighting import Light
from display.core.scene import Backend, Scene
from display.kinds.wall.display import Wall
from display.options import RenderOptions
from tetrapuzzles.common.errors import TetraPuzzlesError
from viewer.gl.window import Window, create, glfw

_FRAGMENT = """
#version 410 core
uniform sampler2D images;
uniform ivec2 corner, size;
in vec2 share;
out vec4 result;
void main() {
    ivec2 pixel = min(ivec2(vec2(share.x, 1.0 - share.y) * vec2(size)), size - 1);
    result = vec4(texelFetch(images, corner + pixel, 0).rgb, 1.0);
}
"""


class ProjectorWindow(OutputSink):
    """An output sink that draws each projector's image into its own part of one window.

    With the `gl` back end, the images go from the renderer to the window without leaving the GPU.
    """

    def __init__(
        self,
        wall: Wall,
        render_options: RenderOptions,
        projectors: range,
        window: Window,
        layout: WindowLayout,
    ) -> None:
        context = window.context
        uses_gl = render_options.backend == "gl" or (
            render_options.backend == "auto" and window.has_gpu
        )
        backend: Backend = (
            GlBackend(context, RENDERER_CACHE) if uses_gl else CpuBackend(RENDERER_CACHE)
        )
        super().__init__(wall, render_options, projectors, backend)
        self._window, self._layout = window, layout
        self._uploaded = context.texture(wall.size, 4)
        self._array = context.vertex_array(context.program(FILL_VIEWPORT, _FRAGMENT), [])
        self._array.program["size"] = wall.size
        self._is_drawn = self._is_damaged = False
        glfw.set_window_refresh_callback(window.handle, self._on_refresh)

    def load(self, scene: Scene) -> None:
        with _current(self._window.handle):
            super().load(scene)

    def draw(self, scene: Scene, light: Light) -> None:
        shading_parameters, backend, self._is_damaged = (
            self.shading_parameters(light),
            self.backend,
            False,
        )
        with _current(self._window.handle):
            self._window.use()
            self._window.context.screen.clear()
            if isinstance(backend, GlBackend) and shading_parameters.samples in (1, 4):
                for batch, atlas in backend.atlases(scene, self.beams, shading_parameters):
                    indices = np.arange(batch.stop - batch.start)
                    for index, corner in enumerate(atlas.corners(indices).tolist(), batch.start):
                        self._show(atlas.texture, corner, index)
            else:
                for index, image in enumerate(
                    backend.draw(scene, self.beams, shading_parameters, False).colours
                ):
                    self._uploaded.write(image)
                    self._show(self._uploaded, [0, 0], index)
        self._is_drawn = True

    def finish(self) -> None:
        with _current(self._window.handle):
            self._window.context.finish()

    def swap(self) -> None:
        if self._is_drawn:
            self._is_drawn = False
            with _current(self._window.handle):
                self._window.swap()
        if not glfw.get_current_context():  # Otherwise the viewer runs on this rank, and polls.
            glfw.poll_events()

    def needs_redrawing(self) -> bool:
        return self._is_damaged

    def _on_refresh(self, _: Any) -> None:
        self._is_damaged = True

    def _show(self, texture: Any, corner: list[int], index: int) -> None:
        """Draw the window's image number `index`, whose top left texel is at `corner`."""
        (_, tile, corners), (width, height) = self._layout, self._layout.size
        left, top = corners[index]
        box = np.array([left, height - top - tile[1], *tile]) * self._window.size[0] / width
        self._window.use()
        self._window.context.screen.viewport = tuple(box.round().astype(int).tolist())
        self._window.context.enable_only(moderngl.NOTHING)
        texture.use(0)
        self._array.program["corner"] = tuple(corner)
        self._array.render(moderngl.TRIANGLES, 3)


@contextmanager
def open_projector_window(
    wall: Wall, render_options: RenderOptions, projectors: range
) -> Iterator[OutputSink]:
    """Open the output sink for these projectors, and close its window on exit.

    If the profile lists `outputs`, the window has no border and covers them. Otherwise it is a
    small preview.
    """
    layout, errors = window_layout(wall, projectors), list[Any]()
    glfw.set_error_callback(lambda _, text: errors.append(text))
    has_outputs = bool(wall.cluster.outputs)
    hints: dict[int, int] = {
        glfw.DECORATED: not has_outputs,
        glfw.RESIZABLE: False,
        glfw.VISIBLE: False,
        glfw.FOCUS_ON_SHOW: False,
    }
    try:
        if not (handle := glfw.init() and create(layout.size, hints, None)):
            raise TetraPuzzlesError(
                f"It cannot open a window ({b'; '.join(errors).decode(errors='replace')}). "
                f"Start it on that computer's desktop: on Linux, set DISPLAY. {INSTALL_OPENGL}."
            )
        glfw.set_window_title(handle, f"Projectors {projectors[0]} to {projectors[-1]}")
        glfw.set_window_pos(handle, *layout.position)
        glfw.show_window(handle)
        if has_outputs:
            if "Wayland" in str(glfw.get_version_string()) and "WAYLAND_DISPLAY" in os.environ:
                raise TetraPuzzlesError(
                    "Wayland cannot place a window on the projectors. Install XWayland, or use an "
                    "X11 session."
                )
            glfw.set_input_mode(handle, glfw.CURSOR, glfw.CURSOR_HIDDEN)
        with _current(handle):
            window = Window(handle)
            glfw.swap_interval(int(window.has_gpu))
            sink = ProjectorWindow(wall, render_options, projectors, window, layout)
        yield sink
    finally:
        glfw.terminate()  # This also frees all OpenGL objects.


@contextmanager
def _current(handle: Any) -> Iterator[None]:
    """Make a window's OpenGL context current, and restore the previous one afterwards.

    In a job with a single rank, the same thread also uses the viewer's context.
    """
    before = glfw.get_current_context()
    glfw.make_context_current(handle)
    try:
        yield
    finally:
        glfw.make_context_current(before)
