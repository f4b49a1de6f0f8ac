"""Long work in the background: its progress, its failure, and cancelling it."""

import threading

import pytest

import tetrapuzzles
from datasets.shell import write_shell
from display import load_profile
from tests.viewer.desktop import wait_for
from viewer.state.options import ViewerOptions
from viewer.streaming.jobs import Foreground
from viewer.streaming.playlist import Playlist


def finish(foreground):
    wait_for(lambda: foreground.job.is_done)
    foreground.poll()


def test_one_job_runs_at_a_time_and_a_full_disk_is_a_message():
    foreground, go_on = Foreground(), threading.Event()

    def work(progress):
        progress("Writing", 0.5)
        go_on.wait()
        raise OSError(28, "No space left on device")

    foreground.start("Saving a.svg", work, pytest.fail)
    wait_for(lambda: foreground.is_worth_showing)
    with pytest.raises(tetrapuzzles.TetraPuzzlesError, match=r"a\.svg has not finished"):
        foreground.start("Another", work, pytest.fail)
    assert (foreground.job.stage, foreground.job.fraction) == ("Writing", 0.5)
    go_on.set()
    with pytest.raises(tetrapuzzles.TetraPuzzlesError, match=r"a\.svg failed.*No space"):
        finish(foreground)


def test_a_cancelled_build_leaves_nothing_and_keeps_the_open_model(shell_tpz, tmp_path):
    mesh, mono = write_shell(tmp_path / "scan.ply", 2e4), load_profile("mono")
    playlist = Playlist([shell_tpz], ViewerOptions(), foreground := Foreground())
    playlist.open(0, mono)
    finish(foreground)
    playlist.open_files([mesh], mono)
    assert playlist.cancel()
    finish(foreground)
    assert playlist.current.model.read_patch(0) and playlist.sources == [shell_tpz]
    assert list(tmp_path.iterdir()) == [mesh]
    playlist.close()
