"""The messages, the assignment of projectors, the window layout and the watchdog."""

import threading
import time
from types import SimpleNamespace

import numpy as np
import pytest

import display
import tetrapuzzles
from display.cluster.back_end import assign_projectors
from display.cluster.desktop import window_layout
from display.cluster.messages import Receiver, Sender
from display.cluster.watchdog import Watchdog

WALL = display.load_profile("holovizio")


def zoom_frames(model, count):
    for step in range(count):
        scale = 0.05 * 400 ** abs(np.sin(step / 11))
        pose = display.fit(model, WALL, zoom=scale, rotate=(7 * step, 0, 0))
        yield display.select(model, WALL, pose, tolerance=3), pose


@pytest.mark.parametrize("budget", [0, 300_000, 1 << 30])
def test_a_back_end_has_every_patch_that_it_is_asked_for(shell, budget):
    sender, receiver, seen, sent = Sender(budget), Receiver(budget), set(), 0
    sizes = shell.tables.nodes["size"]
    for cut, pose in zoom_frames(shell, 150):
        receiver.unpack(message := sender.pack(cut, pose, display.Light()))
        seen, sent = seen | {*message.nodes}, sent + message.header["patches"]
        for node in cut.nodes[::5].tolist():
            assert np.array_equal(receiver.read(node).vertices, shell.read_patch(node).vertices)
        assert receiver.cache.nbytes <= max(budget, sizes[cut.nodes].sum())
        receiver.unpack(still := sender.pack(cut, pose, display.Light()))
        assert still.body.nbytes == 4 * len(cut.nodes)
    assert sent == len(seen) if budget > sizes.sum() else sent > 2 * len(seen)


def test_caches_that_differ_are_noticed(shell):
    sender, receiver = Sender(1 << 30), Receiver(0)
    with pytest.raises(tetrapuzzles.TetraPuzzlesError, match="cache differs"):
        for cut, pose in zoom_frames(shell, 50):
            receiver.unpack(sender.pack(cut, pose, display.Light()))


def test_another_model_is_sent_afresh(shell):
    sender, receiver = Sender(1 << 30), Receiver(1 << 30)
    with tetrapuzzles.open(shell.path) as other:
        for model in (shell, other):
            cut = tetrapuzzles.uniform_cut(model, 20_000)
            receiver.unpack(message := sender.pack(cut, np.eye(4), display.Light()))
            assert message.header["patches"] == len(cut.nodes)


@pytest.mark.parametrize("ranks", [1, 2, 4, 17, 64, 65, 100])
def test_every_projector_is_drawn_once_and_ranks_get_equal_numbers(ranks):
    assignments = assign_projectors(64, ranks)
    assert len(assignments) == ranks and [k for projectors in assignments for k in projectors] == [
        *range(64)
    ]
    assert ranks == 1 or (
        not assignments[0] and np.ptp([len(projectors) for projectors in assignments[1:]]) <= 1
    )


def test_a_window_spans_its_outputs():
    wall = WALL.replace(cluster={"outputs": [[2944, 0], [1920, 0], [1920, 768], [2944, 768]]})
    window = window_layout(wall, range(8, 12))
    assert (window.position, window.size) == ((1920, 0), (2048, 1536))
    assert window.corners.tolist() == [[1024, 0], [0, 0], [0, 768], [1024, 768]]
    with pytest.raises(tetrapuzzles.TetraPuzzlesError, match="projectors 8 and 12"):
        window_layout(wall, range(8, 16))


@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")
def test_a_rank_that_spins_reports_itself(capsys):
    aborted = threading.Event()
    world = SimpleNamespace(rank=0, Abort=lambda _: aborted.set())
    watchdog = Watchdog(world, threading.Lock(), ["Rank 0"], timeout=0.3)
    watchdog.is_first_frame, started = False, time.monotonic()
    while not aborted.is_set() and time.monotonic() - started < 300:
        pass
    watchdog.stop()
    assert capsys.readouterr().err.startswith("Rank 0 hangs")
