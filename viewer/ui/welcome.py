"""The window before it has a model: an invitation to open one, and the progress of opening it."""

import math
import time
from pathlib import Path
from typing import TYPE_CHECKING

import glfw

from display import Display
from tetrapuzzles.common.arrays import Array
from viewer.gl.window import Window
from viewer.state.notices import Notices
from viewer.state.options import WindowOptions
from viewer.streaming.opening import OpenedModel
from viewer.streaming.playlist import Playlist

from .events import InputRouter

if TYPE_CHECKING:
    from .toolkit.dialogs import Dialogs

_BACKGROUND = 0.06, 0.065, 0.075, 1
_BUSY_WAIT, _IDLE_WAIT = 0.05, 0.25  # In seconds.


class Welcome:
    """Runs the window until the first model is ready, and handles its input meanwhile.

    A model that opens quickly does so in a blank window, since loading the GUI would delay it.
    """

    is_dragging = False

    def __init__(
        self,
        window: Window,
        router: InputRouter,
        playlist: Playlist,
        display: Display,
        window_options: WindowOptions,
    ) -> None:
        self._window, self._router, self._playlist = window, router, playlist
        self._display, self._options, self._notices = display, window_options, Notices()
        self._dialogs: Dialogs | None = None

    def run(self) -> OpenedModel | None:
        """Return the model, or None if the window is closed first.

        A failure to open a file that was named on the command line is raised. Others are shown.
        """
        foreground, seconds = self._playlist.foreground, self._options.exit_after
        named = foreground.job
        deadline = math.inf if seconds is None else time.perf_counter() + seconds
        while self._playlist.current is None and not self._window.is_closing:
            if foreground.job is None and time.perf_counter() > deadline:
                break
            if foreground.job is None or foreground.is_worth_showing:
                self._present()
            self._window.wait(self._event_timeout())
            self._router.process(self, self._notices.attempt)
            if foreground.job is named:
                foreground.poll()
            else:
                self._notices.attempt(foreground.poll)
        if self._dialogs is not None:
            self._dialogs.close()
        return self._playlist.current

    def on_key(self, key: int, modifiers: int) -> None:
        if key == glfw.KEY_ESCAPE and not self._playlist.cancel():
            self._window.close()

    def on_character(self, character: str) -> None:
        if character == "o":
            self._playlist.choose()

    def on_drop(self, paths: list[Path]) -> None:
        self._playlist.open_files(paths, self._display)

    def on_cursor(self, cursor: Array) -> None:
        """There is nothing to point at yet."""

    def on_button(self, button: int, is_down: bool, modifiers: int) -> None:
        """There is nothing to drag yet."""

    def on_wheel(self, notches: float) -> None:
        """There is nothing to zoom yet."""

    def _event_timeout(self) -> float:
        job, is_shown = self._playlist.foreground.job, self._dialogs is not None
        if (job is not None and job.is_done) or (is_shown and self._router.has_work):
            return 0
        return _BUSY_WAIT if self._playlist.has_dialog else _IDLE_WAIT

    def _present(self) -> None:
        self._window.use()
        self._window.context.screen.clear(*_BACKGROUND)
        self._router.needs_presenting = False
        if (gui := self._router.load_gui()) is not None:
            gui.is_modal = True
            gui.draw(self._contents)
        self._window.swap()
        job = self._playlist.foreground.job
        status = "Drop a scan here" if job is None else f"{job.title}: {job.fraction:.0%}"
        self._window.set_title(f"{status} - TetraPuzzles")

    def _contents(self) -> None:
        from .toolkit import widgets
        from .toolkit.dialogs import Dialogs

        self._dialogs = self._dialogs or Dialogs(self._playlist, self.on_drop)
        if not self._playlist.has_dialog:
            with widgets.card("welcome", 28):
                widgets.heading("TetraPuzzles", 1.8)
                widgets.hint(
                    "Drop a scan on this window: a .tpz model, a mesh such as PLY, OBJ or GLB, or "
                    "a folder of tiles. A mesh is preprocessed once, into a model beside it."
                )
                if (notice := self._notices.current) is not None:
                    widgets.warning(notice.text)
                if widgets.button_row(widgets.Button("Open a file", "open", "", True)) is not None:
                    self._playlist.choose()
        self._dialogs.draw()
