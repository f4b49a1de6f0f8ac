"""The window's input events, each of which goes to the GUI or else to the viewer's controls."""

import collections
import functools
import logging
import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import glfw
import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import TetraPuzzlesError
from tetrapuzzles.common.extras import require
from viewer.gl.window import Window

if TYPE_CHECKING:
    from .toolkit.gui import Gui

_JITTER_PIXELS = 2  # A mouse that lies still may move by this much.


class InputHandler(Protocol):
    """Receives the events that the GUI has not captured. Positions are in the window's pixels."""

    @property
    def is_dragging(self) -> bool:
        """Whether a drag is under way, so that the GUI must not take the mouse."""

    def on_cursor(self, cursor: Array) -> None: ...
    def on_button(self, button: int, is_down: bool, modifiers: int) -> None: ...
    def on_wheel(self, notches: float) -> None: ...
    def on_key(self, key: int, modifiers: int) -> None: ...
    def on_character(self, character: str) -> None: ...
    def on_drop(self, paths: list[Path]) -> None: ...


class InputRouter:
    """Owns the GUI and routes the events. GLFW's callbacks only queue them, for `process`."""

    def __init__(self, window: Window) -> None:
        self._window = window
        self.gui: Gui | None = None
        self._lacks_gui = False
        self._cursor_at_rest: Array | None = None
        """Where the cursor last counted as moved, so that a slow hand's small steps add up."""
        self.cursor = np.multiply(glfw.get_cursor_pos(window.handle), window.pixels_per_unit)
        self.touched_at = -math.inf
        """The `perf_counter` time of the user's last input."""
        self.needs_presenting = False
        """Whether the window or its panel is out of date, even if the picture is not."""
        self._events: collections.deque[tuple[bool, Callable[[InputHandler], None]]]
        self._events = collections.deque()
        self._listen(window, glfw.set_cursor_pos_callback, self._on_cursor)
        self._listen(window, glfw.set_mouse_button_callback, self._on_button)
        self._listen(window, glfw.set_scroll_callback, self._on_wheel)
        self._listen(window, glfw.set_drop_callback, self._on_drop)
        self.listen_to_keys(window)

    @property
    def has_work(self) -> bool:
        """Whether events or redraws are waiting."""
        is_unsettled = self.gui is not None and self.gui.is_unsettled
        return bool(self._events) or self.needs_presenting or is_unsettled

    def load_gui(self) -> "Gui | None":
        """Return the GUI, which is loaded on first use, or None on a platform without ImGui."""
        if self.gui is None and not self._lacks_gui:
            try:
                require("imgui_bundle", purpose="The panel")
            except TetraPuzzlesError as error:
                logging.getLogger("tetrapuzzles").warning(error)
                self._lacks_gui = True
                return None
            from .toolkit.gui import Gui

            self.gui = Gui(self._window)
            self.gui.point_at(self.cursor)
        return self.gui

    def listen_to_keys(self, window: Window) -> None:
        """Handle a window's keys, and its requests to be redrawn."""
        self._listen(window, glfw.set_key_callback, self._on_key, is_keyboard=True)
        self._listen(window, glfw.set_char_callback, self._on_character, is_keyboard=True)
        self._listen(window, glfw.set_window_refresh_callback, self._on_exposure)

    def process(self, handler: InputHandler, attempt: Callable[[Callable[[], None]], None]) -> None:
        """Handle the queued events in order, each through `attempt`.

        A key waits until the GUI has handled earlier clicks, since they decide who gets it.
        """
        while self._events and not (self._events[0][0] and self.gui and self.gui.is_behind):
            attempt(functools.partial(self._events.popleft()[1], handler))

    def touch(self) -> None:
        """Take note of input from the user."""
        self.touched_at = time.perf_counter()

    def close(self) -> None:
        if self.gui is not None:
            self.gui.close()

    def _listen(
        self, window: Window, register: Any, route: Callable[..., None], is_keyboard: bool = False
    ) -> None:
        """Register a GLFW callback that queues a call of `route` with the event's arguments."""

        def queue(_: Any, *arguments: Any) -> None:
            self._events.append((is_keyboard, functools.partial(route, *arguments)))

        register(window.handle, queue)

    def _on_exposure(self, _: InputHandler) -> None:
        self.needs_presenting = True

    def _on_cursor(self, x: float, y: float, handler: InputHandler) -> None:
        self.cursor = np.multiply((x, y), self._window.pixels_per_unit)
        if self._cursor_at_rest is None:  # The first event only says where the cursor lies.
            self._cursor_at_rest = self.cursor
        if np.abs(self.cursor - self._cursor_at_rest).max() > _JITTER_PIXELS or handler.is_dragging:
            self._cursor_at_rest = self.cursor
            self.touch()
        if self.gui is not None and not handler.is_dragging:
            self.gui.point_at(self.cursor)
        handler.on_cursor(self.cursor)

    def _on_button(self, button: int, action: int, modifiers: int, handler: InputHandler) -> None:
        self.touch()
        gui, is_down, self.needs_presenting = self.gui, action == glfw.PRESS, True
        if gui is not None and not handler.is_dragging:
            gui.point_at(self.cursor)
            if gui.click(button, is_down):
                return
            gui.stop_typing()
        handler.on_button(button, is_down, modifiers)

    def _on_wheel(self, _: float, notches: float, handler: InputHandler) -> None:
        self.touch()
        if not (self.gui is not None and self.gui.scroll(notches)):
            handler.on_wheel(notches)

    def _on_key(self, key: int, _: int, action: int, modifiers: int, handler: InputHandler) -> None:
        # A held Esc would close a drop-down, then leave the tool, and then quit.
        if action == glfw.PRESS or (action == glfw.REPEAT and key != glfw.KEY_ESCAPE):
            self.touch()
            self.needs_presenting = True
            if not (self.gui is not None and self.gui.press(key, modifiers)):
                handler.on_key(key, modifiers)

    def _on_character(self, code: int, handler: InputHandler) -> None:
        self.needs_presenting = True
        if not (self.gui is not None and self.gui.type(code)):
            handler.on_character(chr(code).lower())

    def _on_drop(self, names: list[str], handler: InputHandler) -> None:
        self.needs_presenting = True
        if names:
            handler.on_drop([Path(name) for name in names])
