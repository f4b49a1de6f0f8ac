"""The second window, which covers a Looking Glass's own monitor with its native image."""

import logging
from typing import Any

import glfw

from display.device_discovery import Unit
from display.kinds.looking_glass.calibration import Calibration
from viewer.state.options import WindowOptions

from .atlas import TextureAtlas
from .interlacing import Interlacer
from .window import Window, create, monitor_numbered, name_of

_HINTS = {glfw.DECORATED: False, glfw.FOCUSED: False, glfw.FOCUS_ON_SHOW: False}
_HINTS |= {glfw.FLOATING: True, glfw.VISIBLE: False}

_log = logging.getLogger("tetrapuzzles")


class LookingGlassWindow:
    """A borderless window that shares the main window's textures, and interlaces its views."""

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
    monitor = _find_monitor(unit) if chosen is None else monitor_numbered(chosen)
    if monitor is None:
        _log.info("No monitor looks like the Looking Glass. Extend the desktop, or give --monitor.")
        return None
    handle = create(glfw.get_video_mode(monitor).size, _HINTS, None, main.handle)
    if not handle:
        _log.warning("No window opens on the Looking Glass. Try --fullscreen --mode native.")
        return None
    glfw.set_window_title(handle, "Looking Glass")
    glfw.set_window_pos(handle, *glfw.get_monitor_pos(monitor))
    glfw.show_window(handle)
    looking_glass = LookingGlassWindow(handle, main, unit.calibration)
    if (size := looking_glass.window.size) != (panel := unit.calibration.panel):
        _log.warning(
            f"The Looking Glass has {panel[0]} x {panel[1]} pixels but its window has {size[0]} x "
            f"{size[1]}, which spoils the depth. Set that monitor to its own size, at 100 % scale."
        )
    return looking_glass


def _find_monitor(unit: Unit) -> Any:
    """Return the GLFW monitor that is the Looking Glass, or None.

    It is recognised by the position that Bridge reports, or else by "LKG" in its name, or else by
    its size in pixels. The primary monitor can only match by name.
    """
    assert unit.calibration is not None
    monitors, panel = glfw.get_monitors(), unit.calibration.panel
    corner = unit.head.corner if unit.head else None
    sized = [monitor for monitor in monitors[1:] if glfw.get_video_mode(monitor).size == panel]
    found = [monitor for monitor in monitors[1:] if tuple(glfw.get_monitor_pos(monitor)) == corner]
    found += [monitor for monitor in monitors if "LKG" in name_of(monitor).upper()]
    return next(iter(found or sized), None)
