"""Dear ImGui in a window: its context, its style, and the mouse events that it captures."""

import time
from collections.abc import Callable
from importlib import resources

import glfw
import numpy as np
from imgui_bundle import imgui

from tetrapuzzles.common.arrays import Array
from viewer.gl.atlas import Blitter, TextureAtlas
from viewer.gl.window import Window

_FONT, _FONT_SIZE = "assets/fonts/Roboto/Roboto-Regular.ttf", 15
_WIDTH = 320
_SECONDS_OF_REUSE = 0.25
# ImGui sizes widgets from the previous frame, and handles only one click per frame.
_FRAMES_TO_SETTLE = 3


class Gui:
    """One ImGui window at the top left. It is redrawn on demand, not continuously."""

    def __init__(self, window: Window) -> None:
        self._window, self._context = window, imgui.create_context()
        self._io = imgui.get_io()
        self._io.set_ini_filename("")
        self._drawn_at, self._pending_frames = time.monotonic(), _FRAMES_TO_SETTLE
        self._size: tuple[int, int] | None = None
        self._copy = TextureAtlas(Blitter(window.context))
        self._is_hovered = self._has_popup = False
        self._held: set[int] = set()
        font = resources.files("imgui_bundle") / _FONT
        if font.is_file():
            self._io.fonts.add_font_from_file_ttf(str(font), _FONT_SIZE)
        self.scale = max(glfw.get_window_content_scale(window.handle)[0], 1)
        _set_style(self.scale)
        imgui.backends.opengl3_init("#version 410")

    @property
    def width(self) -> int:
        """The width, in pixels, of the strip that the GUI takes up at the window's left."""
        return round(_WIDTH * self.scale)

    @property
    def is_held(self) -> bool:
        """Whether a mouse button that was pressed on the GUI is still down."""
        return bool(self._held)

    @property
    def is_unsettled(self) -> bool:
        """Whether ImGui needs more frames to finish reacting to the last event."""
        return self._pending_frames > 0

    def point_at(self, pixel: Array) -> bool:
        """Pass the cursor's position to ImGui, and return whether the GUI captured the event."""
        x, y = pixel.tolist()
        self._io.add_mouse_pos_event(x, y)
        was_hovered = self._is_hovered
        self._is_hovered = self._size is not None and bool((pixel < self._size).all())
        return self._capture(was_hovered or self._wants_mouse())

    def click(self, button: int, is_down: bool) -> bool:
        """Pass on a press or release if it is meant for the GUI, and return whether it was."""
        if not (button < 3 and (self._wants_mouse() if is_down else button in self._held)):
            return False
        (self._held.add if is_down else self._held.discard)(button)
        self._io.add_mouse_button_event(button, is_down)
        return self._capture(True)

    def scroll(self, notches: float) -> bool:
        """Pass on a turn of the wheel if it is meant for the GUI, and return whether it was."""
        if self._wants_mouse():
            self._io.add_mouse_wheel_event(0, notches)
        return self._capture(self._wants_mouse())

    def draw(self, contents: Callable[[], None], may_reuse: bool) -> None:
        """Draw the GUI, whose widgets `contents` declares.

        With `may_reuse`, a recent copy of its pixels may be shown instead. Such a copy is kept only
        on software OpenGL, where drawing the GUI is slow.
        """
        is_recent = time.monotonic() - self._drawn_at < _SECONDS_OF_REUSE
        if self._size is None:
            self._pending_frames = _FRAMES_TO_SETTLE
        elif may_reuse and is_recent and self._copy.count and not self._is_busy():
            self._copy.show(np.array([[0, 0, *self._copy.image_size]]), smooth=False)
            return
        self._pending_frames -= 1
        self._lay_out(contents)
        imgui.backends.opengl3_render_draw_data(imgui.get_draw_data())
        if self._size is not None and not self._window.has_gpu:
            self._copy.grab(self._size)

    def hide(self) -> None:
        self._size, self._is_hovered, self._pending_frames = None, False, 0

    def close(self) -> None:
        imgui.backends.opengl3_shutdown()
        imgui.destroy_context(self._context)

    def _lay_out(self, contents: Callable[[], None]) -> None:
        """Run one ImGui frame, which handles the queued input and builds the draw lists."""
        now, (width, height) = time.monotonic(), self._window.size
        self._io.delta_time, self._drawn_at = max(now - self._drawn_at, 1e-4), now
        self._io.display_size = imgui.ImVec2(width, height)
        imgui.backends.opengl3_new_frame()
        imgui.new_frame()
        imgui.set_next_window_pos((0, 0))
        imgui.set_next_window_size_constraints((self.width, 0), (self.width, height))
        flags = imgui.WindowFlags_
        imgui.begin("panel", None, flags.no_title_bar | flags.no_move | flags.always_auto_resize)
        contents()
        self._size = min(self.width, width), max(int(imgui.get_window_height()), 1)
        self._has_popup = imgui.is_popup_open("", imgui.PopupFlags_.any_popup)
        imgui.end()
        imgui.render()

    def _is_busy(self) -> bool:
        return self.is_unsettled or self._has_popup

    def _wants_mouse(self) -> bool:
        return self._size is not None and (self._is_hovered or self.is_held or self._has_popup)

    def _capture(self, is_captured: bool) -> bool:
        """Schedule redraws if the GUI captured an event, and return `is_captured`."""
        if is_captured:
            self._pending_frames = _FRAMES_TO_SETTLE
        return is_captured


def _set_style(scale: float) -> None:
    style, colour = imgui.get_style(), imgui.Col_
    style.window_rounding, style.frame_rounding, style.grab_rounding = 0, 3, 3
    style.window_border_size, style.window_padding = 0, imgui.ImVec2(10, 10)
    style.font_size_base, style.font_scale_dpi = _FONT_SIZE, scale
    style.scale_all_sizes(scale)
    for part, rgba in {
        colour.window_bg: (0.07, 0.075, 0.09, 1),
        colour.header: (0.17, 0.19, 0.23, 1),
        colour.frame_bg: (0.15, 0.17, 0.21, 1),
        colour.plot_histogram: (0.2, 0.4, 0.62, 1),
    }.items():
        style.set_color_(part, imgui.ImVec4(*rgba))
