"""The second window, which covers a Looking Glass's own monitor with its native image."""

import logging
from typing import Any

import glfw

from display.device_discovery import Unit
from display.kinds.looking_glass.bridge import Head
from display.kinds.looking_glass.calibration import Calibration
from viewer.state.options import WindowOptions

from .atlas import TextureAtlas
from .interlacing import Interlacer
from .window import Window, create, monitor_numbered, name_of

_log = logging.getLogger("tetrapuzzles")


class LookingGlassWindow:
    """A full-screen window that shares the main window's textures, and interlaces its views."""

    def __init__(self, handle: Any, main: Window, calibration: Calibration) -> None:
        self._main, self.window = main, Window(handle)
        glfw.swap_interval(0)  # Waiting for two monitors in turn would halve the frame rate.
        self._interlacer = Interlacer(self.window.context, calibration)
        glfw.make_context_current(main.handle)

    def show(self, views: TextureAtlas, calibration: Calibration, smooth: bool) -> None:
        """Interlace and present the views, then make the main window's context current again."""
        self._main.context.finish()  # The other context must see the finished views.
        glfw.make_context_current(self.window.handle)
        if calibration != self._interlacer.calibration:
            self._interlacer = Interlacer(self.window.context, calibration)
        self.window.use()
        self._interlacer.interlace(views, (0, self.window.size[1] - calibration.panel[1]), smooth)
        self.window.swap()
        glfw.make_context_current(self._main.handle)


def open_looking_glass_window(
    main: Window, unit: Unit, window_options: WindowOptions
) -> LookingGlassWindow | None:
    """Open a window on the monitor of a calibrated Looking Glass.

    Return None if there is no calibration, if no such monitor or window is to be had, or if the
    main window already shows the native image in full screen.
    """
    if unit.calibration is None or (window_options.fullscreen and window_options.mode == "native"):
        return None
    chosen = None if window_options.fullscreen else window_options.monitor
    monitor = (
        find_monitor(unit.calibration, unit.head) if chosen is None else monitor_numbered(chosen)
    )
    if monitor is None:
        _log.info("No monitor looks like the Looking Glass. Extend the desktop, or give --monitor.")
        return None
    handle = _create_full_screen(monitor, main)
    if not handle:
        _log.warning("No window opens on the Looking Glass. Try --fullscreen --mode native.")
        return None
    glfw.set_window_title(handle, "Looking Glass")
    glfw.set_input_mode(handle, glfw.CURSOR, glfw.CURSOR_HIDDEN)
    looking_glass = LookingGlassWindow(handle, main, unit.calibration)
    glfw.focus_window(main.handle)  # A full-screen window always takes the focus when it opens.
    if (size := looking_glass.window.size) != (panel := unit.calibration.panel):
        _log.warning(
            f"The Looking Glass has {panel[0]} x {panel[1]} pixels but its window has {size[0]} x "
            f"{size[1]}, which spoils the depth. Set that monitor to its own size, at 100 % scale."
        )
    return looking_glass


def find_monitor(calibration: Calibration, head: Head | None) -> Any:
    """Return the GLFW monitor that is the Looking Glass, or None.

    The position that Bridge reports counts most, then "LKG" in the monitor's name, then its size in
    pixels. The primary monitor must match by name.
    """
    corner, likenesses = head.corner if head else None, []
    for number, monitor in enumerate(monitors := glfw.get_monitors()):
        is_placed = tuple(glfw.get_monitor_pos(monitor)) == corner
        is_named = "LKG" in name_of(monitor).upper()
        is_sized = tuple(glfw.get_video_mode(monitor).size) == calibration.panel
        if is_named or (number > 0 and (is_placed or is_sized)):
            likenesses.append((is_placed, is_named, is_sized, -number))
    return monitors[-max(likenesses)[-1]] if likenesses else None


def _create_full_screen(monitor: Any, main: Window) -> Any:
    """Create a window that fills a monitor in its present video mode, and return its handle.

    A borderless window would not do: Wayland cannot position it, and on macOS the menu bar pushes
    it down.
    """
    mode = glfw.get_video_mode(monitor)
    bits = zip((glfw.RED_BITS, glfw.GREEN_BITS, glfw.BLUE_BITS), mode.bits, strict=True)
    hints = dict(bits) | {glfw.REFRESH_RATE: mode.refresh_rate, glfw.CENTER_CURSOR: False}
    return create(mode.size, hints, monitor, main.handle)
