"""The models that the viewer was given, of which one is open at a time."""

import dataclasses
import functools
import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path

from display import Display
from display.options import DEFAULT_POSE_OPTIONS
from tetrapuzzles.common.progress import Progress
from tetrapuzzles.storage.model import Model
from viewer.state.options import ViewerOptions

from .jobs import Foreground
from .opening import OpenedModel, open_for_viewing


class Playlist:
    """Opens its sources in the background, and keeps the current one's loading thread running.

    A source is a model's or a mesh's path, or else an open model, which stays its owner's to close.
    """

    def __init__(
        self, sources: Sequence[Path | Model], options: ViewerOptions, foreground: Foreground
    ) -> None:
        self.sources, self.index = list(sources), 0
        self._tried = 0
        """The index of the source that was last asked for, whether or not it opened."""
        self.current: OpenedModel | None = None
        self.is_choosing = False
        """Whether the user has asked for the file dialog, and has not yet answered it."""
        self._options, self.foreground, self._open = options, foreground, ExitStack()

    @property
    def folder(self) -> Path:
        """The folder in which the file dialog starts."""
        return Path.cwd() if self.current is None else self.current.model.path.absolute().parent

    @property
    def has_dialog(self) -> bool:
        """Whether the user is choosing a file, or waiting for a job."""
        return self.is_choosing or self.foreground.job is not None

    def choose(self) -> None:
        """Ask for the file dialog."""
        self.is_choosing = self.foreground.job is None

    def cancel(self) -> bool:
        """Close the file dialog or cancel the job, and return whether there was either."""
        had_dialog, self.is_choosing = self.has_dialog, False
        if self.foreground.job is not None:
            self.foreground.job.cancel()
        return had_dialog

    def opener(self, index: int, display: Display) -> Callable[[Progress], OpenedModel]:
        """Return the work that opens one of the sources, for a `Job`."""
        arguments = self.sources[index], display, self._options, self.current is not None
        return functools.partial(open_for_viewing, *arguments)

    def open(self, index: int, display: Display) -> None:
        """Start to open one of the sources, which becomes `current` when it is ready."""
        index %= len(self.sources)
        then = functools.partial(self.adopt, index)
        self.foreground.start(_title(self.sources[index]), self.opener(index, display), then)
        self._tried = index

    def step(self, step: int, display: Display) -> None:
        """Start to open the next source if `step` is 1, or the previous one if it is -1.

        The step after one that failed or was cancelled goes on past that source.
        """
        if len(self.sources) > 1:
            index = (self._tried + step) % len(self.sources)
            self.open(index + step if index == self.index else index, display)

    def open_files(self, paths: Sequence[Path], display: Display) -> None:
        """Start to open the first of these files. If that succeeds, they replace the sources.

        The options that placed and cut the former models do not apply to them.
        """
        paths = _scans_among(paths)
        drawing = dataclasses.replace(
            self._options.render_options, section=None, saved_section=None
        )
        options = self._options._replace(
            render_options=drawing, pose_options=DEFAULT_POSE_OPTIONS, pose=None
        )

        def then(opened: OpenedModel) -> None:
            self.sources, self._options = list(paths), options
            self.adopt(0, opened)

        self.is_choosing = False
        work = functools.partial(open_for_viewing, paths[0], display, options, True)
        self.foreground.start(_title(paths[0]), work, then)

    def adopt(self, index: int, opened: OpenedModel) -> None:
        """Close the current model, and make this one current."""
        self.close()
        if opened.model is not self.sources[index]:
            self._open.enter_context(opened.model)
        self._open.enter_context(opened.stream.store.loading(self.foreground.wake))
        self.index, self._tried, self.current = index, index, opened

    def close(self) -> None:
        self._open.close()


def _scans_among(paths: Sequence[Path]) -> Sequence[Path]:
    """Return the models and meshes, and then the folders. If there are none, return all the paths.

    People select an OBJ file together with its materials, its textures and their folder.
    """
    if len(paths) == 1:
        return paths
    from preprocess.readers import is_mesh_file  # Slow to import.

    files = [path for path in paths if path.suffix.lower() == ".tpz" or is_mesh_file(path)]
    folders = [path for path in filter(os.path.isdir, paths) if path not in files]
    return files + folders or paths


def _title(source: Path | Model) -> str:
    return f"Opening {(source.path if isinstance(source, Model) else source).name}"
