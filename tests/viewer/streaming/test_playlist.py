"""Going through several files, of which some are no models."""

from pathlib import Path
from unittest.mock import MagicMock

import pytest

import display
from tests.viewer.desktop import wait_for
from tetrapuzzles.common.errors import TetraPuzzlesError
from viewer.state.notices import Notices
from viewer.state.options import ViewerOptions
from viewer.streaming.jobs import Foreground
from viewer.streaming.playlist import Playlist

MONO = display.load_profile("mono")


@pytest.fixture
def playlist(monkeypatch):
    """A playlist of the stand-in models a, b and c, of which a is open and b cannot be opened."""

    def open_for_viewing(path, *_):
        if path.stem == "b":
            raise TetraPuzzlesError(f"{path} is damaged.")
        return MagicMock(path=path)

    monkeypatch.setattr("viewer.streaming.playlist.open_for_viewing", open_for_viewing)
    playlist = Playlist([Path(f"{name}.tpz") for name in "abc"], ViewerOptions(), Foreground())
    playlist.open(0, MONO)
    finish(playlist)
    return playlist


def finish(playlist):
    """Wait for the file that is being opened, and return the name of the model then on show."""
    wait_for(lambda: playlist.foreground.job.is_done)
    Notices().attempt(playlist.foreground.poll)
    return playlist.current.path.stem


@pytest.mark.parametrize(("steps", "shown"), [((1, 1, 1), "aca"), ((1, -1, -1, -1), "acca")])
def test_a_file_that_cannot_be_opened_does_not_bar_the_way(playlist, steps, shown):
    for step, name in zip(steps, shown, strict=True):
        playlist.step(step, MONO)
        assert finish(playlist) == name


def test_what_is_dropped_along_with_a_scan_is_not_taken_for_one(playlist, tmp_path):
    others = [Path(name) for name in ("scan.jpg", "scan.mtl", "scan.views.json")]
    scans = [Path("scan.OBJ"), Path("vase.tpz")]
    playlist.open_files([tmp_path, *others, *scans], MONO)
    assert finish(playlist) == "scan" and playlist.sources == [*scans, tmp_path]
