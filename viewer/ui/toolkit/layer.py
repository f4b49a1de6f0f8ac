"""An ImGui context, with the viewer's fonts and style."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import resources

from imgui_bundle import imgui

from viewer.gl.window import Window

FONT_SIZE = 16
ACCENT = 0.16, 0.42, 0.68, 1.0

_FONTS = "Roboto/Roboto-Regular.ttf", "Font_Awesome_6_Free-Solid-900.otf"
_ICON_SIZE = 12


class Layer:
    """Something that ImGui draws over the window. Each layer has its own frames."""

    def __init__(self, window: Window) -> None:
        self.window, self._context = window, imgui.create_context()
        imgui.set_current_context(self._context)
        self._io, self._drawn_at = imgui.get_io(), time.perf_counter()
        self._io.set_ini_filename("")
        self._io.config_input_text_cursor_blink = False  # Frames are drawn only on demand.
        for number, name in enumerate(_FONTS):
            if (font := resources.files("imgui_bundle") / "assets" / "fonts" / name).is_file():
                config = imgui.ImFontConfig()
                config.merge_mode = bool(number and len(self._io.fonts.fonts))
                size = _ICON_SIZE if number else FONT_SIZE
                self._io.fonts.add_font_from_file_ttf(str(font), size, config)
        _set_style(window.scale)
        imgui.backends.opengl3_init("#version 410")

    @contextmanager
    def frame(self) -> Iterator[None]:
        """Handle the queued input, let the `with` block declare what to draw, and draw it."""
        imgui.set_current_context(self._context)
        now = time.perf_counter()
        self._io.delta_time, self._drawn_at = max(now - self._drawn_at, 1e-4), now
        self._io.display_size = imgui.ImVec2(*self.window.size)
        imgui.backends.opengl3_new_frame()
        imgui.new_frame()
        yield
        imgui.render()
        imgui.backends.opengl3_render_draw_data(imgui.get_draw_data())

    def close(self) -> None:
        imgui.set_current_context(self._context)
        imgui.backends.opengl3_shutdown()
        imgui.destroy_context(self._context)


def printable(text: object) -> str:
    """Return the text without the surrogates that stand for a file name's undecodable bytes."""
    return str(text).encode(errors="replace").decode()


def _set_style(scale: float) -> None:
    style, colour = imgui.get_style(), imgui.Col_
    style.window_rounding, style.frame_rounding, style.grab_rounding = 0, 4, 3
    style.window_border_size, style.window_padding = 0, imgui.ImVec2(12, 12)
    style.frame_padding, style.item_spacing = imgui.ImVec2(6, 5), imgui.ImVec2(6, 6)
    style.scrollbar_size, style.popup_rounding = 10, 4
    style.font_size_base, style.font_scale_dpi = FONT_SIZE, scale
    style.scale_all_sizes(scale)
    hovered = 0.25, 0.29, 0.36, 1
    for part, rgba in {
        colour.window_bg: (0.085, 0.09, 0.105, 1),
        colour.popup_bg: (0.12, 0.13, 0.15, 1),
        colour.scrollbar_bg: (0, 0, 0, 0),
        colour.text: (0.93, 0.94, 0.95, 1),
        colour.text_disabled: (0.6, 0.63, 0.68, 1),
        colour.separator: (0.19, 0.21, 0.25, 1),
        colour.header: (0.135, 0.15, 0.18, 1),
        colour.header_hovered: hovered,
        colour.frame_bg: (0.15, 0.17, 0.21, 1),
        colour.frame_bg_hovered: hovered,
        colour.button: (0.18, 0.2, 0.25, 1),
        colour.button_hovered: hovered,
        colour.button_active: ACCENT,
        colour.slider_grab: ACCENT,
        colour.plot_histogram: ACCENT,
    }.items():
        style.set_color_(part, imgui.ImVec4(*rgba))
