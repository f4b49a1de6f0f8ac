"""Windows and their OpenGL contexts."""

import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any

import glfw
import moderngl

from display.backends.gl.context import INSTALL_OPENGL, is_gpu, versions_to_request
from tetrapuzzles.common.errors import TetraPuzzlesError, UsageError
from viewer.state.options import WindowOptions

from .libraries import HEADLESS_HINT

_CORE_PROFILE = {
    glfw.OPENGL_PROFILE: glfw.OPENGL_CORE_PROFILE,
    glfw.OPENGL_FORWARD_COMPAT: True,
    glfw.DEPTH_BITS: 0,
    glfw.STENCIL_BITS: 0,
    glfw.AUTO_ICONIFY: False,
}


class Window:
    """A GLFW window and its moderngl context. `size` is that of its framebuffer, in pixels."""

    def __init__(self, handle: Any, is_stereo: bool = False) -> None:
        self.handle, self.is_stereo = handle, is_stereo
        self._title = ""
        glfw.make_context_current(handle)
        # GLFW knows whether the context is GLX's or EGL's, which moderngl would have to guess.
        loader = SimpleNamespace(load_opengl_function=lambda name: glfw.get_proc_address(name) or 0)
        moderngl.init_context(loader)
        self.context: Any = moderngl.get_context()
        self.has_gpu = is_gpu(self.context)
        self.scale = max(glfw.get_window_content_scale(handle)[0], 1)
        """The factor by which the desktop enlarges text, in framebuffer pixels."""
        self._has_cursor = True
        # Each query is a round trip to the X server, so cache the size and the focus.
        self._on_resize(handle, *glfw.get_framebuffer_size(handle))
        self._on_focus(handle, glfw.get_window_attrib(handle, glfw.FOCUSED))
        glfw.set_framebuffer_size_callback(handle, self._on_resize)
        glfw.set_window_focus_callback(handle, self._on_focus)

    @property
    def is_closing(self) -> bool:
        return bool(glfw.window_should_close(self.handle))

    def close(self) -> None:
        glfw.set_window_should_close(self.handle, True)

    def set_title(self, title: str) -> None:
        if title != self._title:
            self._title = title
            glfw.set_window_title(self.handle, title.encode(errors="replace").decode())

    def show_cursor(self, is_shown: bool) -> None:
        if is_shown != self._has_cursor:
            self._has_cursor = is_shown
            mode = glfw.CURSOR_NORMAL if is_shown else glfw.CURSOR_HIDDEN
            glfw.set_input_mode(self.handle, glfw.CURSOR, mode)

    def clipboard(self) -> str:
        return _as_text(glfw.get_clipboard_string(self.handle))

    def set_clipboard(self, text: str) -> None:
        glfw.set_clipboard_string(self.handle, text)

    def wait(self, seconds: float) -> None:
        """Handle pending events. If there are none, wait up to `seconds` for one."""
        if seconds > 0:
            glfw.wait_events_timeout(seconds)
        else:
            glfw.poll_events()

    def wake(self) -> None:
        """Interrupt a `wait`. Any thread may call this."""
        glfw.post_empty_event()

    def use(self) -> None:
        """Make the whole window the target of drawing."""
        self.context.screen.use()
        self.context.screen.viewport = 0, 0, *self.size

    def swap(self) -> None:
        glfw.swap_buffers(self.handle)

    def _on_resize(self, handle: Any, width: int, height: int) -> None:
        self.size = max(width, 1), max(height, 1)
        self.pixels_per_unit = self.size[0] / max(glfw.get_window_size(handle)[0], 1)
        """Framebuffer pixels per unit of cursor position, which is above 1 on a HiDPI screen."""

    def _on_focus(self, _: Any, is_focused: int) -> None:
        self.is_focused = bool(is_focused)


@contextmanager
def open_window(window_options: WindowOptions, stereo: bool) -> Iterator[Window]:
    """Start GLFW and open the main window, and shut GLFW down on exit.

    With `stereo` it asks for quad buffers. `Window.is_stereo` tells whether it got them.
    """
    errors: list[str] = []
    glfw.set_error_callback(lambda _, text: errors.append(_as_text(text)))
    if not glfw.init():
        raise TetraPuzzlesError(
            f"The viewer cannot open a window ({'; '.join(errors)}). Run it on a desktop, "
            f"through `ssh -X`, or under xvfb-run (apt install xvfb). {HEADLESS_HINT}"
        )
    try:
        size, monitor = window_options.window, None
        if window_options.fullscreen:
            monitor = monitor_numbered(window_options.monitor or 0)
            size = glfw.get_video_mode(monitor).size
        handle = create(size, {glfw.STEREO: True}, monitor) if stereo else None
        is_stereo, handle = bool(handle), handle or create(size, {}, monitor)
        if not handle:
            raise TetraPuzzlesError(
                f"The viewer needs OpenGL 4.1 ({'; '.join(errors[-1:])}). {INSTALL_OPENGL}. "
                f"{HEADLESS_HINT}"
            )
        # Later errors only say that a desktop lacks some feature. Callers check what they need.
        glfw.set_error_callback(lambda *_: None)
        window = Window(handle, is_stereo)
        glfw.swap_interval(int(window.has_gpu))
        yield window
    finally:
        glfw.terminate()


def create(size: tuple[int, int], hints: Mapping[int, int], monitor: Any, share: Any = None) -> Any:
    """Create a window with OpenGL 4.1 or later, and return its GLFW handle, or None on failure.

    With a `monitor` it is full screen. `share` is a window whose textures it can also use.
    """
    glfw.default_window_hints()
    if sys.platform == "linux":
        glfw.window_hint_string(glfw.X11_CLASS_NAME, "TetraPuzzles")
    for hint, value in {**_CORE_PROFILE, **hints}.items():
        glfw.window_hint(hint, value)
    for version in versions_to_request():
        glfw.window_hint(glfw.CONTEXT_VERSION_MAJOR, version // 100)
        glfw.window_hint(glfw.CONTEXT_VERSION_MINOR, version // 10 % 10)
        if handle := glfw.create_window(*size, "TetraPuzzles", monitor, share):
            return handle
    return None


def monitor_numbered(number: int) -> Any:
    """Return the GLFW monitor that `--monitor` names, or raise an error that lists them all."""
    monitors = glfw.get_monitors()
    if number >= len(monitors):
        listed = ", ".join(f"{k} ({name_of(monitor)})" for k, monitor in enumerate(monitors))
        raise UsageError(f"There is no monitor {number}. Give --monitor one of: {listed}.")
    return monitors[number]


def name_of(monitor: Any) -> str:
    return _as_text(glfw.get_monitor_name(monitor))


def _as_text(text: str | bytes | None) -> str:
    return text.decode(errors="replace") if isinstance(text, bytes) else text or ""
