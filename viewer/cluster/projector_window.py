"""The window through which a back end feeds its projectors."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import moderngl
import numpy as np

from display.backends.cpu.backend import CpuBackend
from display.backends.gl.backend import GlBackend
from display.backends.gl.context import INSTALL_OPENGL
from display.backends.gl.post_pass import FILL_VIEWPORT
from display.cluster.desktop import Arrangement, arrange
from display.cluster.sink import RENDERER_CACHE, Outlet
from display.core.lighting import Light
from display.core.scene import Backend, Scene
from display.kinds.wall.display import Wall
from display.options import Drawing
from tetrapuzzles.common.errors import TetraPuzzlesError
from viewer.gl.window import Window, create, glfw

_SHOW = """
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


class ProjectorWindow(Outlet):
    """With `gl`, images go from the renderer to the window without leaving the GPU."""

    def __init__(
        self, wall: Wall, drawing: Drawing, share: range, window: Window, arrangement: Arrangement
    ) -> None:
        context = window.context
        uses_gl = drawing.backend == "gl" or (drawing.backend == "auto" and window.has_gpu)
        backend: Backend = (
            GlBackend(context, RENDERER_CACHE) if uses_gl else CpuBackend(RENDERER_CACHE)
        )
        super().__init__(wall, drawing, share, backend)
        self._window, self._arrangement = window, arrangement
        self._uploaded = context.texture(wall.size, 4)
        self._array = context.vertex_array(context.program(FILL_VIEWPORT, _SHOW), [])
        self._array.program["size"] = wall.size
        self._is_drawn = self._is_damaged = False
        glfw.set_window_refresh_callback(window.handle, self._note_damage)

    def load(self, scene: Scene) -> None:
        with _current(self._window.handle):
            super().load(scene)

    def draw(self, scene: Scene, light: Light) -> None:
        look, backend, self._is_damaged = self.look(light), self.backend, False
        with _current(self._window.handle):
            self._window.use()
            self._window.context.screen.clear()
            if isinstance(backend, GlBackend) and look.samples in (1, 4):
                for lot, atlas in backend.atlases(scene, self.beams, look):
                    places = np.arange(lot.stop - lot.start)
                    for place, corner in enumerate(atlas.corners(places).tolist(), lot.start):
                        self._show(atlas.texture, corner, place)
            else:
                for place, image in enumerate(backend.draw(scene, self.beams, look, False).colours):
                    self._uploaded.write(image)
                    self._show(self._uploaded, [0, 0], place)
        self._is_drawn = True

    def finish(self) -> None:
        with _current(self._window.handle):
            self._window.context.finish()

    def swap(self) -> None:
        if self._is_drawn:
            self._is_drawn = False
            with _current(self._window.handle):
                self._window.swap()
        if not glfw.get_current_context():  # Otherwise the viewer is here, and handles all events.
            glfw.poll_events()

    def needs_redrawing(self) -> bool:
        return self._is_damaged

    def _note_damage(self, _: Any) -> None:
        self._is_damaged = True

    def _show(self, texture: Any, corner: list[int], place: int) -> None:
        (_, tile, corners), (width, height) = self._arrangement, self._arrangement.size
        left, top = corners[place]
        box = np.array([left, height - top - tile[1], *tile]) * self._window.size[0] / width
        self._window.use()
        self._window.context.screen.viewport = tuple(box.round().astype(int).tolist())
        self._window.context.enable_only(moderngl.NOTHING)
        texture.use(0)
        self._array.program["corner"] = tuple(corner)
        self._array.render(moderngl.TRIANGLES, 3)


@contextmanager
def open_projector_window(wall: Wall, drawing: Drawing, share: range) -> Iterator[Outlet]:
    arrangement, complaints = arrange(wall, share), list[Any]()
    glfw.set_error_callback(lambda _, text: complaints.append(text))
    is_real = bool(wall.cluster.outputs)
    hints: dict[int, int] = {
        glfw.DECORATED: not is_real,
        glfw.RESIZABLE: False,
        glfw.VISIBLE: False,
        glfw.FOCUS_ON_SHOW: False,
    }
    try:
        if not (handle := glfw.init() and create(arrangement.size, hints, None)):
            raise TetraPuzzlesError(
                f"It cannot open a window ({b'; '.join(complaints).decode(errors='replace')}). "
                f"Start it on that computer's desktop: on Linux, set DISPLAY. {INSTALL_OPENGL}."
            )
        glfw.set_window_title(handle, f"Projectors {share[0]} to {share[-1]}")
        glfw.set_window_pos(handle, *arrangement.position)
        glfw.show_window(handle)
        if is_real:
            glfw.set_input_mode(handle, glfw.CURSOR, glfw.CURSOR_HIDDEN)
        with _current(handle):
            window = Window(handle)
            glfw.swap_interval(int(window.has_gpu))
            outlet = ProjectorWindow(wall, drawing, share, window, arrangement)
        yield outlet
    finally:
        glfw.terminate()  # Frees all that the context holds.


@contextmanager
def _current(handle: Any) -> Iterator[None]:
    """A lone rank has the viewer's context too."""
    before = glfw.get_current_context()
    glfw.make_context_current(handle)
    try:
        yield
    finally:
        glfw.make_context_current(before)
