"""The interactive layer, which holds the panel and the dialogs, and the input that it captures."""

import time
from collections.abc import Callable

import glfw
import numpy as np
from imgui_bundle import imgui

from tetrapuzzles.common.arrays import Array
from viewer.gl.atlas import Blitter, TextureAtlas
from viewer.gl.window import Window

from .layer import Layer

_SECONDS_OF_REUSE = 0.25
_FRAMES_TO_SETTLE = 3  # ImGui sizes widgets from the previous frame.

_KEYS = {
    getattr(glfw, f"KEY_{name.upper().removesuffix('_ARROW')}"): getattr(imgui.Key, name)
    for name in (
        *("left_arrow", "right_arrow", "up_arrow", "down_arrow", "home", "end", "tab"),
        *("backspace", "delete", "enter", "escape", *"acvxyz"),
    )
} | {glfw.KEY_KP_ENTER: imgui.Key.keypad_enter}
_MODIFIERS = {
    glfw.MOD_CONTROL: imgui.Key.mod_ctrl,
    glfw.MOD_SHIFT: imgui.Key.mod_shift,
    glfw.MOD_ALT: imgui.Key.mod_alt,
    glfw.MOD_SUPER: imgui.Key.mod_super,
}


class Gui(Layer):
    """The widgets. They are redrawn on demand, not continuously.

    Each input method returns whether the GUI captured the event.
    """

    def __init__(self, window: Window) -> None:
        super().__init__(window)
        self.margin = 0
        """The width, in pixels, of the strip that the GUI takes up at the window's left."""
        self.is_modal = False
        """Whether a dialog is open, which captures the mouse everywhere."""
        self.is_behind = False
        """Whether a click or a key is still to be handled, which may move the keyboard's focus."""
        self._pending_frames = 0
        self._copy = TextureAtlas(Blitter(window.context))
        self._cursor_x = np.inf
        self._has_popup = self._closes_popup = self._is_typing = False
        self._held: set[int] = set()
        platform = imgui.get_platform_io()
        platform.platform_set_clipboard_text_fn = lambda _, text: window.set_clipboard(text)
        platform.platform_get_clipboard_text_fn = lambda _: window.clipboard()

    @property
    def is_held(self) -> bool:
        """Whether a mouse button that was pressed on the GUI is still down."""
        return bool(self._held)

    @property
    def is_unsettled(self) -> bool:
        """Whether ImGui needs more frames to finish reacting to the last event."""
        return self._pending_frames > 0

    def point_at(self, pixel: Array) -> bool:
        x, y = pixel.tolist()
        self._io.add_mouse_pos_event(x, y)
        was_wanted, self._cursor_x = self._wants_mouse(), x
        return self._capture(was_wanted or self._wants_mouse())

    def click(self, button: int, is_down: bool) -> bool:
        if not (button < 3 and (self._wants_mouse() if is_down else button in self._held)):
            return False
        (self._held.add if is_down else self._held.discard)(button)
        self._io.add_mouse_button_event(button, is_down)
        self.is_behind = True
        return self._capture(True)

    def scroll(self, notches: float) -> bool:
        if self._wants_mouse():
            self._io.add_mouse_wheel_event(0, notches)
        return self._capture(self._wants_mouse())

    def press(self, key: int, modifiers: int) -> bool:
        """Pass a key to the text field in use. Esc otherwise closes an open drop-down."""
        if key == glfw.KEY_ESCAPE and self._has_popup and not self._is_typing:
            self._closes_popup = self.is_behind = True
            return self._capture(True)
        if self._is_typing and key in _KEYS:
            chord = [own for bit, own in _MODIFIERS.items() if modifiers & bit]
            if chord or not glfw.KEY_A <= key <= glfw.KEY_Z:
                for is_down in (True, False):
                    for one in (*chord, _KEYS[key]):
                        self._io.add_key_event(one, is_down)
                self.is_behind = True
        return self._capture(self._is_typing)

    def type(self, code: int) -> bool:
        """Pass a character to the text field in use."""
        if self._is_typing:
            self._io.add_input_character(code)
        return self._capture(self._is_typing)

    def stop_typing(self) -> None:
        """Take the keyboard's focus from any text field, as a click on the picture does."""
        if self._capture(self._is_typing):
            imgui.set_current_context(self._context)
            imgui.internal.clear_active_id()
            self._is_typing = False

    def refresh(self) -> None:
        """Schedule redraws, because what the GUI shows has changed."""
        self._capture(True)

    def draw(self, contents: Callable[[], None], may_reuse: bool = False) -> None:
        """Draw the GUI, whose windows and widgets `contents` declares.

        With `may_reuse`, a recent copy of the margin's pixels may be shown instead. Such a copy is
        kept only on software OpenGL, where drawing the GUI is slow.
        """
        size = min(self.margin, self.window.size[0]), self.window.size[1]
        is_recent = time.perf_counter() - self._drawn_at < _SECONDS_OF_REUSE
        is_busy = self.is_unsettled or self._has_popup or self.is_modal
        if may_reuse and is_recent and self._copy.image_size == size and not is_busy:
            self._copy.show(np.array([[0, 0, *size]]), smooth=False)
            return
        with self.frame():
            if self._closes_popup:
                imgui.internal.close_popups_except_modals()
            contents()
            any_popup = imgui.PopupFlags_.any_popup
            self._has_popup, self._closes_popup = imgui.is_popup_open("", any_popup), False
        self._is_typing = self._io.want_text_input
        self._pending_frames = max(self._pending_frames - 1, 0)
        self._capture(len(self._context.input_events_queue) > 0)
        self.is_behind &= self.is_unsettled
        if self.margin and not self.window.has_gpu:
            self._copy.grab(size)

    def hide(self) -> None:
        """Forget the GUI's input, because none of it is shown."""
        self._pending_frames, self._held = 0, set()
        self._has_popup = self._is_typing = self.is_behind = False
        self._io.clear_events_queue()
        self._io.clear_input_mouse()

    def _wants_mouse(self) -> bool:
        is_hovered = 0 <= self._cursor_x < self.margin
        return is_hovered or self.is_modal or self.is_held or self._has_popup

    def _capture(self, is_captured: bool) -> bool:
        """Schedule redraws if the GUI captured an event, and return `is_captured`."""
        if is_captured:
            self._pending_frames = _FRAMES_TO_SETTLE
        return is_captured
