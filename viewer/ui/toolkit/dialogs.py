"""The dialogs that the user must answer or wait for: the file dialog, and a job's progress."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from imgui_bundle import imgui

from viewer.streaming.jobs import Job
from viewer.streaming.playlist import Playlist

from . import widgets
from .file_dialogs import FileDialog, file_dialog

_MIN_FRACTION_FOR_ESTIMATE = 0.05


class Dialogs:
    """Draws whichever dialog is due. `open_files` gets the files that the user chooses."""

    def __init__(self, playlist: Playlist, open_files: Callable[[list[Path]], None]) -> None:
        self._playlist, self._open_files = playlist, open_files
        self._files: FileDialog | None = None

    def draw(self) -> None:
        playlist = self._playlist
        if playlist.foreground.job is not None:
            _progress(playlist.foreground.job)
        elif playlist.is_choosing:
            self._files = self._files or file_dialog(playlist.folder)
            if (paths := self._files.draw()) is not None:
                playlist.is_choosing = False
                if paths:
                    self._open_files(paths)
        if not playlist.is_choosing:
            self.close()

    def close(self) -> None:
        if self._files is not None:
            self._files.close()
            self._files = None


def _progress(job: Job[Any]) -> None:
    with widgets.card("progress", 28):
        widgets.heading(job.title)
        widgets.hint("Stopping" if job.is_cancelled else job.stage or "Preparing")
        caption = f"{job.fraction:.0%}"
        if _MIN_FRACTION_FOR_ESTIMATE < job.fraction < 1:
            left = job.seconds * (1 - job.fraction) / job.fraction
            caption += f", about {left:.0f} s left" if left < 90 else f", {left / 60:.0f} min left"
        # A negative fraction makes the bar sweep, for work whose length is unknown.
        imgui.progress_bar(job.fraction or -job.seconds, (-1, 0), caption if job.fraction else "")
        imgui.spacing()
        if widgets.button_row(widgets.Button("Cancel")) is not None:
            job.cancel()
