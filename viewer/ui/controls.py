"""Input handling: turns mouse, key and 3D mouse events into changes of the session."""

import collections
import functools
import logging
import math
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import glfw
import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import TetraPuzzlesError
from viewer.gl.window import Window
from viewer.render.compositor import Compositor
from viewer.render.view_renderer import ViewRenderer
from viewer.state.layout import uv_in
from viewer.state.modes import shows_screen
from viewer.state.navigation import rotated, scaled, translated
from viewer.state.session import Session

from . import keys
from .space_mouse import SpaceMouse

if TYPE_CHECKING:
    from .panel import Panel

_DOUBLE_CLICK_SECONDS, _DOUBLE_CLICK_PIXELS = 0.4, 6
_ZOOM_PER_NOTCH = 1.2
_DRAG_ROTATION, _DRAG_ZOOM = math.pi, 3.0  # Radians and log scale, per window height.
# The 3D mouse's speeds at full deflection: in screen heights, radians and log scale.
_HEIGHTS_PER_SECOND, _RADIANS_PER_SECOND, _ZOOM_PER_SECOND = 0.8, 1.8, 1.4


class Controls:
    """Handles all input. GLFW's callbacks only queue events, for `process_events` to handle."""

    def __init__(
        self, window: Window, session: Session, view_renderer: ViewRenderer, compositor: Compositor
    ) -> None:
        self._window, self._session = window, session
        self._view_renderer, self._compositor = view_renderer, compositor
        self.space_mouse = SpaceMouse(session.mouse_options, window.wake)
        self.panel: Panel | None = None
        self._bindings = keys.bindings(session, window, view_renderer, compositor)
        self._events: collections.deque[Callable[[], None]] = collections.deque()
        self._cursor = np.multiply(glfw.get_cursor_pos(window.handle), window.pixels_per_unit)
        self._drag: Callable[[Array], None] | None = None
        self._last_click = -math.inf, self._cursor
        self._had_focus = False
        self.needs_presenting = False
        """Whether the window or its panel is out of date, even if the picture is not."""
        self._listen(window, glfw.set_cursor_pos_callback, self._on_cursor)
        self._listen(window, glfw.set_mouse_button_callback, self._on_button)
        self._listen(window, glfw.set_scroll_callback, self._on_wheel)
        self.listen_to_keys(window)

    @property
    def is_dragging(self) -> bool:
        """Whether the user is dragging the model, or holding a button down on the panel."""
        return self._drag is not None or (self.panel is not None and self.panel.is_held)

    @property
    def is_space_mouse_active(self) -> bool:
        """Whether the 3D mouse is deflected while one of the viewer's windows has the focus."""
        return self._had_focus and self.space_mouse.is_deflected

    @property
    def panel_is_stale(self) -> bool:
        return self.panel is not None and self.panel.is_stale

    def listen_to_keys(self, window: Window) -> None:
        """Handle a window's keys, and its requests to be redrawn."""
        self._listen(window, glfw.set_key_callback, self._on_key)
        self._listen(window, glfw.set_char_callback, self._on_character)
        self._listen(window, glfw.set_window_refresh_callback, self._on_exposure)

    def process_events(self) -> None:
        """Apply the 3D mouse's motion, and handle every queued event."""
        self._apply_space_mouse()
        while self._events:
            self.attempt(self._events.popleft())

    def attempt(self, action: Callable[[], None]) -> None:
        """Run an action. If it is refused, show and log the message, and carry on."""
        try:
            action()
        except TetraPuzzlesError as error:
            self._session.message = str(error)
            logging.getLogger("tetrapuzzles").warning(error)

    def _listen(self, window: Window, register: Any, handler: Callable[..., None]) -> None:
        """Register a GLFW callback that queues a call of `handler` with the event's arguments."""

        def queue(_: Any, *arguments: Any) -> None:
            self._events.append(functools.partial(handler, *arguments))

        register(window.handle, queue)

    def _apply_space_mouse(self) -> None:
        """Apply the 3D mouse's motion and clicks since the last call.

        They are discarded unless the viewer had the focus both then and now.
        """
        session, looking_glass = self._session, self._compositor.looking_glass
        self.space_mouse.mouse_options = session.mouse_options
        travel, zoom, clicks = self.space_mouse.take()
        had_focus = self._had_focus
        self._had_focus = self._window.is_focused or (
            looking_glass is not None and looking_glass.window.is_focused
        )
        if not (had_focus and self._had_focus):
            return
        rotation = travel[3:] * _RADIANS_PER_SECOND * (not session.rotation_locked)
        if zoom or rotation.any() or travel[:3].any():
            fit_volume = session.state.display.fit_volume
            pose = rotated(session.state.pose, rotation, session.pivot)
            pose = scaled(pose, math.exp(min(zoom * _ZOOM_PER_SECOND, 20)), fit_volume.centre)
            session.move_to(translated(pose, travel[:3] * _HEIGHTS_PER_SECOND * fit_volume.height))
        for button in clicks:
            (session.toggle_rotation_lock if button % 2 else session.fit)()
            self.needs_presenting = True

    def _on_exposure(self) -> None:
        self.needs_presenting = True

    def _on_character(self, code: int) -> None:
        self.needs_presenting = True
        if action := self._bindings.get(chr(code).lower()):
            action()

    def _on_key(self, key: int, _: int, action: int, modifiers: int) -> None:
        if action == glfw.RELEASE:
            return
        if key in keys.DIRECTIONS:
            keys.nudge(self._session, keys.DIRECTIONS[key], bool(modifiers & glfw.MOD_SHIFT))
        elif key == glfw.KEY_HOME:
            self._session.reset()
        elif key == glfw.KEY_ESCAPE:
            self._window.close()
        elif key == glfw.KEY_TAB and not modifiers & glfw.MOD_ALT:
            self._session.panel_shown, self.needs_presenting = not self._session.panel_shown, True

    def _on_cursor(self, x: float, y: float) -> None:
        before, self._cursor = self._cursor, np.multiply((x, y), self._window.pixels_per_unit)
        if self._drag is not None:
            if (self._cursor != before).any():
                self._drag((self._cursor - before) * [1, -1])
        elif self.panel is not None:
            self.needs_presenting |= self.panel.point_at(self._cursor)

    def _on_button(self, button: int, action: int, modifiers: int) -> None:
        """Pass a mouse button to the panel, or else start or end the drag that it stands for."""
        is_down = action == glfw.PRESS
        if self._drag is None and self.panel is not None and self.panel.click(button, is_down):
            self.needs_presenting = True
        elif not is_down:
            self._drag = None
        elif button != glfw.MOUSE_BUTTON_LEFT or modifiers & (glfw.MOD_CONTROL | glfw.MOD_SUPER):
            self._drag = self._pan
        elif modifiers & (glfw.MOD_SHIFT | glfw.MOD_ALT):
            self._drag = self._zoom if modifiers & glfw.MOD_SHIFT else self._dolly
        elif self._is_double_click():
            self._bring_to_screen()
        else:
            self._drag = self._orbit

    def _on_wheel(self, _: float, notches: float) -> None:
        """Scroll the panel, or else zoom about the surface point under the cursor."""
        if self.panel is not None and self.panel.scroll(notches):
            self.needs_presenting = True
            return
        state, uv = self._session.state, self._cursor_uv()
        pivot = (
            state.display.fit_volume.centre if uv is None else self._compositor.camera.point_at(uv)
        )
        surface = self._surface_at(uv)
        factor = _ZOOM_PER_NOTCH ** min(max(notches, -10), 10)
        self._session.move_to(scaled(state.pose, factor, pivot if surface is None else surface))

    def _is_double_click(self) -> bool:
        """Record a click, and return whether it completes a double click."""
        (then, there), now = self._last_click, time.monotonic()
        is_near = np.abs(self._cursor - there).max() <= _DOUBLE_CLICK_PIXELS
        is_double = is_near and now - then <= _DOUBLE_CLICK_SECONDS
        self._last_click = -math.inf if is_double else now, self._cursor
        return bool(is_double)

    def _bring_to_screen(self) -> None:
        """Move the surface point under the cursor to the centre of the screen plane."""
        state = self._session.state
        if (surface := self._surface_at(self._cursor_uv())) is not None:
            self._session.orbits_model = False
            self._session.move_to(translated(state.pose, state.display.fit_volume.centre - surface))

    def _cursor_uv(self) -> Array | None:
        """Return the cursor's `uv` in the image under it, or None if it is over no image.

        In pictures that do not show the whole screen, the screen's centre stands in for the cursor.
        """
        if not shows_screen(self._compositor.last_request.state):
            return np.full(2, 0.5)
        return uv_in(self._compositor.viewports, self._cursor + 0.5)

    def _surface_at(self, uv: Array | None) -> Array | None:
        if uv is None:
            return None
        return self._view_renderer.pick(self._session.state, self._compositor.camera, uv)

    def _orbit(self, pixels: Array) -> None:
        if not self._session.rotation_locked:
            state, (x, y) = self._session.state, pixels / self._window.size[1] * _DRAG_ROTATION
            self._session.move_to(rotated(state.pose, (-y, x, 0), self._session.pivot))

    def _pan(self, pixels: Array) -> None:
        camera = self._compositor.camera
        fractions = pixels * [1, -1] / self._compositor.viewports[0, 2:]
        offset = camera.point_at(fractions) - camera.point_at(np.zeros(2))
        self._session.move_to(translated(self._session.state.pose, offset))

    def _zoom(self, pixels: Array) -> None:
        state = self._session.state
        factor = math.exp(-pixels[1] / self._window.size[1] * _DRAG_ZOOM)
        self._session.move_to(scaled(state.pose, factor, state.display.fit_volume.centre))

    def _dolly(self, pixels: Array) -> None:
        state = self._session.state
        depth = -pixels[1] / self._window.size[1] * state.display.fit_volume.height
        self._session.move_to(translated(state.pose, (0, 0, depth)))
