"""Input handling: turns mouse, key and 3D mouse events into changes of the session."""

import math
import time
from collections.abc import Callable
from pathlib import Path

import glfw
import numpy as np

from tetrapuzzles.common.arrays import Array
from viewer.state.layout import uv_in
from viewer.state.modes import shows_screen
from viewer.state.navigation import rotated, scaled, translated
from viewer.state.study import MAX_POINTS

from . import actions, keys
from .components import Components
from .events import InputRouter
from .tools import section
from .tools.light import point_light
from .tools.measuring import pick_point
from .tools.picture import Picture

_DOUBLE_CLICK_SECONDS, _DOUBLE_CLICK_PIXELS = 0.4, 6
_CLICK_PIXELS = 4  # With a measuring tool, a shorter drag is a click.
_ZOOM_PER_NOTCH = 1.2
_DRAG_ROTATION, _DRAG_ZOOM = math.pi, 3.0  # Radians and log scale, per window height.
# The 3D mouse's speeds at full deflection: in screen heights, radians and log scale.
_HEIGHTS_PER_SECOND, _RADIANS_PER_SECOND, _ZOOM_PER_SECOND = 0.8, 1.8, 1.4


class Controls:
    """Handles all the input that the GUI leaves. A drag takes each step of the cursor, in
    pixels."""

    def __init__(self, components: Components, router: InputRouter) -> None:
        self._components, self._router = components, router
        self._window, self._session = components.window, components.session
        self._compositor, self._bindings = components.compositor, keys.bindings(components)
        self._cursor = router.cursor
        self._drag: Callable[[Array], None] | None = None
        self._pressed_at: Array | None = None
        """Where a measuring tool's button went down, until the cursor has moved away."""
        self._last_click = -math.inf, self._cursor
        self._had_focus = False

    @property
    def is_dragging(self) -> bool:
        return self._drag is not None

    @property
    def is_space_mouse_active(self) -> bool:
        """Whether the 3D mouse is deflected while one of the viewer's windows has the focus."""
        return self._had_focus and self._components.space_mouse.is_deflected

    def process_events(self) -> None:
        """Apply the 3D mouse's motion, the panel's actions, and the queued events."""
        attempt, deferred = self._session.notices.attempt, self._components.deferred
        self._apply_space_mouse()
        while deferred:
            attempt(deferred.popleft())
            self._router.needs_presenting = True
        self._router.process(self, attempt)

    def on_character(self, character: str) -> None:
        if not self._components.playlist.is_choosing and (action := self._bindings.get(character)):
            action()

    def on_key(self, key: int, modifiers: int) -> None:
        keys.press(self._components, key, modifiers)

    def on_drop(self, paths: list[Path]) -> None:
        if not self._session.options.window_options.kiosk:
            actions.open_files(self._components, paths)

    def on_cursor(self, cursor: Array) -> None:
        before, self._cursor = self._cursor, cursor
        if self._pressed_at is not None:
            if np.abs(cursor - self._pressed_at).max() <= _CLICK_PIXELS * self._window.scale:
                return
            before, self._pressed_at = self._pressed_at, None
        if self._drag is not None and (cursor != before).any():
            self._drag(cursor - before)
            if np.abs(cursor - self._last_click[1]).max() > _DOUBLE_CLICK_PIXELS:
                self._last_click = -math.inf, cursor  # A drag is no first half of a double click.

    def on_button(self, button: int, is_down: bool, modifiers: int) -> None:
        """Start or end the drag that a mouse button stands for."""
        has_control = modifiers & (glfw.MOD_CONTROL | glfw.MOD_SUPER)
        if not is_down:
            self._release()
        elif button != glfw.MOUSE_BUTTON_LEFT:
            self._drag = self._pan
        elif has_control and modifiers & glfw.MOD_SHIFT:
            self._drag = self._move_light
        elif has_control:
            self._drag = self._pan
        elif modifiers & (glfw.MOD_SHIFT | glfw.MOD_ALT):
            self._drag = self._zoom if modifiers & glfw.MOD_SHIFT else self._dolly
        else:
            self._use_tool()

    def on_wheel(self, notches: float) -> None:
        """Zoom about the surface point under the cursor."""
        state, uv = self._session.state, self._cursor_uv()
        pivot = (
            state.display.fit_volume.centre if uv is None else self._compositor.camera.point_at(uv)
        )
        surface = self._surface_at(uv)
        factor = _ZOOM_PER_NOTCH ** min(max(notches, -10), 10)
        self._session.move_to(scaled(state.pose, factor, pivot if surface is None else surface))

    def _use_tool(self) -> None:
        """Start what the left button does with the tool in hand. Most drags still orbit."""
        tool, picture = self._session.study.tool, Picture.of(self._compositor)
        if tool == "section" and picture is not None:
            self._drag = section.grab(self._session, picture, self._cursor, self._window.scale)
        if tool == "light":
            self._drag = self._move_light
            self._move_light(np.zeros(2))
        elif tool in MAX_POINTS:
            self._drag, self._pressed_at = self._orbit, self._cursor
        elif self._drag is None and self._is_double_click():
            self._bring_to_screen()
        elif self._drag is None:
            self._drag = self._orbit

    def _release(self) -> None:
        clicked, self._drag, self._pressed_at = self._pressed_at, None, None
        picture = Picture.of(self._compositor)
        if clicked is not None and picture is not None and self._session.study.tool in MAX_POINTS:
            pick_point(self._session, picture, clicked)

    def _apply_space_mouse(self) -> None:
        """Apply the 3D mouse's motion and clicks since the last call.

        They are discarded unless the viewer had the focus both then and now.
        """
        session, looking_glass = self._session, self._compositor.looking_glass
        self._components.space_mouse.mouse_options = session.mouse_options
        travel, zoom, clicks = self._components.space_mouse.take()
        had_focus = self._had_focus
        self._had_focus = self._window.is_focused or (
            looking_glass is not None and looking_glass.window.is_focused
        )
        if not (had_focus and self._had_focus):
            return
        if zoom or travel.any() or clicks:
            self._router.touch()
        rotation = travel[3:] * _RADIANS_PER_SECOND * (not session.rotation_locked)
        if zoom or rotation.any() or travel[:3].any():
            fit_volume = session.state.display.fit_volume
            pose = rotated(session.state.pose, rotation, session.pivot)
            pose = scaled(pose, math.exp(min(zoom * _ZOOM_PER_SECOND, 20)), fit_volume.centre)
            session.move_to(translated(pose, travel[:3] * _HEIGHTS_PER_SECOND * fit_volume.height))
        for button in clicks:
            (session.toggle_rotation_lock if button % 2 else session.fit)()

    def _is_double_click(self) -> bool:
        """Record a click, and return whether it completes a double click."""
        (then, there), now = self._last_click, time.perf_counter()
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
        return self._components.view_renderer.pick(self._session.state, self._compositor.camera, uv)

    def _orbit(self, step: Array) -> None:
        yaw, pitch = (step / self._window.size[1] * _DRAG_ROTATION).tolist()
        self._session.orbit(yaw, pitch)

    def _pan(self, step: Array) -> None:
        camera, fractions = self._compositor.camera, step / self._compositor.viewports[0, 2:]
        offset = camera.point_at(fractions) - camera.point_at(np.zeros(2))
        self._session.move_to(translated(self._session.state.pose, offset))

    def _zoom(self, step: Array) -> None:
        state = self._session.state
        factor = math.exp(step[1] / self._window.size[1] * _DRAG_ZOOM)
        self._session.move_to(scaled(state.pose, factor, state.display.fit_volume.centre))

    def _dolly(self, step: Array) -> None:
        state = self._session.state
        depth = step[1] / self._window.size[1] * state.display.fit_volume.height
        self._session.move_to(translated(state.pose, (0, 0, depth)))

    def _move_light(self, _: Array) -> None:
        point_light(self._session, self._compositor.picture_box, self._cursor)
