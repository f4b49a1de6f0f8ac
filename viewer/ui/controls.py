"""From the mouse, the keys and the 3D mouse to changes of the session."""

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
from viewer.render.compositor import Painter
from viewer.render.view_renderer import Drawer
from viewer.state.layout import spot_in
from viewer.state.modes import shows_screen
from viewer.state.navigation import moved, scaled, turned
from viewer.state.session import Session

from . import keys
from .space_mouse import SpaceMouse

if TYPE_CHECKING:
    from .panel import Panel

_DOUBLE_CLICK_SECONDS, _DOUBLE_CLICK_PIXELS = 0.4, 6
_ZOOM_A_NOTCH = 1.2
_DRAG_TURN, _DRAG_GROWTH = math.pi, 3.0  # For a drag of the window's height.
_HEIGHTS_A_SECOND, _RADIANS_A_SECOND, _GROWTH_A_SECOND = 0.8, 1.8, 1.4  # At full deflection.


class Controls:
    """GLFW's callbacks only queue their events, which `act` then handles in the loop's own time."""

    def __init__(self, window: Window, session: Session, drawer: Drawer, painter: Painter) -> None:
        self._window, self._session, self._drawer, self._painter = window, session, drawer, painter
        self.space_mouse = SpaceMouse(session.feel, window.wake)
        self.panel: Panel | None = None
        self._bindings = keys.bindings(session, window, drawer, painter)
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
    def is_handling(self) -> bool:
        """Whether the user has hold of the model, or of a slider."""
        return self._drag is not None or (self.panel is not None and self.panel.is_held)

    @property
    def is_flying(self) -> bool:
        return self._had_focus and self.space_mouse.is_deflected

    @property
    def panel_is_stale(self) -> bool:
        return self.panel is not None and self.panel.is_stale

    def listen_to_keys(self, window: Window) -> None:
        self._listen(window, glfw.set_key_callback, self._on_key)
        self._listen(window, glfw.set_char_callback, self._on_character)
        self._listen(window, glfw.set_window_refresh_callback, self._on_exposure)

    def act(self) -> None:
        self._fly()
        while self._events:
            self.attempt(self._events.popleft())

    def attempt(self, action: Callable[[], None]) -> None:
        """A refused action is told of, and the viewer goes on."""
        try:
            action()
        except TetraPuzzlesError as error:
            self._session.message = str(error)
            logging.getLogger("tetrapuzzles").warning(error)

    def _listen(self, window: Window, register: Any, handler: Callable[..., None]) -> None:
        def queue(_: Any, *facts: Any) -> None:
            self._events.append(functools.partial(handler, *facts))

        register(window.handle, queue)

    def _fly(self) -> None:
        session, glass = self._session, self._painter.glass
        self.space_mouse.feel = session.feel
        travel, growth, clicks = self.space_mouse.take()
        had_focus = self._had_focus
        self._had_focus = self._window.is_focused or (glass is not None and glass.window.is_focused)
        if not (had_focus and self._had_focus):
            return
        turn = travel[3:] * _RADIANS_A_SECOND * (not session.rotation_locked)
        if growth or turn.any() or travel[:3].any():
            stage = session.shot.display.stage
            pose = turned(session.shot.pose, turn, stage.centre)
            pose = scaled(pose, math.exp(min(growth * _GROWTH_A_SECOND, 20)), stage.centre)
            session.move_to(moved(pose, travel[:3] * _HEIGHTS_A_SECOND * stage.height))
        for button in clicks:
            (session.lock_rotation if button % 2 else session.fit)()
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
        is_down = action == glfw.PRESS
        if self._drag is None and self.panel is not None and self.panel.click(button, is_down):
            self.needs_presenting = True
        elif not is_down:
            self._drag = None
        elif button != glfw.MOUSE_BUTTON_LEFT or modifiers & (glfw.MOD_CONTROL | glfw.MOD_SUPER):
            self._drag = self._pan
        elif modifiers & (glfw.MOD_SHIFT | glfw.MOD_ALT):
            self._drag = self._grow if modifiers & glfw.MOD_SHIFT else self._push
        elif self._is_double_click():
            self._bring_to_screen()
        else:
            self._drag = self._orbit

    def _on_wheel(self, _: float, notches: float) -> None:
        if self.panel is not None and self.panel.scroll(notches):
            self.needs_presenting = True
            return
        shot, spot = self._session.shot, self._spot()
        pivot = shot.display.stage.centre if spot is None else self._painter.camera.point_at(spot)
        surface = self._surface_at(spot)
        factor = _ZOOM_A_NOTCH ** min(max(notches, -10), 10)
        self._session.move_to(scaled(shot.pose, factor, pivot if surface is None else surface))

    def _is_double_click(self) -> bool:
        (then, there), now = self._last_click, time.monotonic()
        is_near = np.abs(self._cursor - there).max() <= _DOUBLE_CLICK_PIXELS
        is_double = is_near and now - then <= _DOUBLE_CLICK_SECONDS
        self._last_click = -math.inf if is_double else now, self._cursor
        return bool(is_double)

    def _bring_to_screen(self) -> None:
        shot = self._session.shot
        if (surface := self._surface_at(self._spot())) is not None:
            self._session.move_to(moved(shot.pose, shot.display.stage.centre - surface))

    def _spot(self) -> Array | None:
        """Where the cursor is on the screen; its middle, in pictures that are not of the screen."""
        if not shows_screen(self._painter.painting.shot):
            return np.full(2, 0.5)
        return spot_in(self._painter.places, self._cursor + 0.5)

    def _surface_at(self, spot: Array | None) -> Array | None:
        if spot is None:
            return None
        return self._drawer.pick(self._session.shot, self._painter.camera, spot)

    def _orbit(self, pixels: Array) -> None:
        if not self._session.rotation_locked:
            shot, (x, y) = self._session.shot, pixels / self._window.size[1] * _DRAG_TURN
            self._session.move_to(turned(shot.pose, (-y, x, 0), shot.display.stage.centre))

    def _pan(self, pixels: Array) -> None:
        camera, shares = self._painter.camera, pixels * [1, -1] / self._painter.places[0, 2:]
        offset = camera.point_at(shares) - camera.point_at(np.zeros(2))
        self._session.move_to(moved(self._session.shot.pose, offset))

    def _grow(self, pixels: Array) -> None:
        shot, factor = (
            self._session.shot,
            math.exp(-pixels[1] / self._window.size[1] * _DRAG_GROWTH),
        )
        self._session.move_to(scaled(shot.pose, factor, shot.display.stage.centre))

    def _push(self, pixels: Array) -> None:
        shot = self._session.shot
        depth = -pixels[1] / self._window.size[1] * shot.display.stage.height
        self._session.move_to(moved(shot.pose, (0, 0, depth)))
