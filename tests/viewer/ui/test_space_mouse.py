import socket
import struct
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest

from viewer.state.options import SpaceMouseOptions
from viewer.ui.space_mouse import SpaceMouse
from viewer.ui.space_mouse.source import Button, Deflection
from viewer.ui.space_mouse.spacenavd import Spacenavd

CENTRED = Deflection(0, 0, 0, 0, 0, 0)


def replay(events, mouse_options=None, frames=()):
    """Return the total motion of (time, event) pairs, collected at the times `frames` and at 10."""
    clock = SimpleNamespace(now=0.0)
    mouse, taken = (
        SpaceMouse(mouse_options or SpaceMouseOptions(), lambda: None, lambda: clock.now),
        [],
    )
    for clock.now, event in sorted(
        [*events, *((t, None) for t in (*frames, 10))], key=lambda e: e[0]
    ):
        if event is None:
            taken.append(mouse.take())
        else:
            mouse.handle(event)
    travels, zooms, clicks = zip(*taken, strict=True)
    return sum(travels), sum(zooms), [click for some in clicks for click in some]


@pytest.mark.parametrize("frames", [0, 3, 600])
def test_motion_follows_real_time_and_stops_on_release(frames):
    times = np.random.default_rng(frames).uniform(0, 10, frames)
    travel, _, _ = replay([(1, CENTRED._replace(x=1)), (3.5, CENTRED)], frames=times)
    assert travel == pytest.approx([2.5, 0, 0, 0, 0, 0])


@pytest.mark.parametrize("strongest", [0, 0.3, 1, 2])
def test_leakage_into_other_axes_does_nothing(strongest):
    leak = max(30 / 350, 0.12 * strongest)
    travel, _, _ = replay([(0, Deflection(leak, -leak, leak, strongest, -leak, leak))])
    assert np.flatnonzero(travel).tolist() == [3] * bool(strongest)


def test_sensitivity_inversion_and_pushing_to_scale():
    events = [(9, Deflection(1, 1, 1, 1, 1, 1))]
    travel, zoom, _ = replay(
        events, SpaceMouseOptions(sensitivity=2, invert=("y", "rz"), push="scale")
    )
    assert (travel, zoom) == (pytest.approx([2, -2, 0, 2, 2, -2]), pytest.approx(2))


def test_a_button_held_for_scaling_does_not_click():
    pull = [(2, CENTRED._replace(z=1)), (3, CENTRED)]
    presses = [
        (1, Button(0, True)),
        (4, Button(0, False)),
        (5, Button(1, True)),
        (6, Button(1, False)),
    ]
    travel, zoom, clicks = replay(pull + presses)
    assert (travel.any(), zoom, clicks) == (False, pytest.approx(1), [1])


def test_events_split_anywhere_and_unknown_ones_are_skipped():
    data = struct.pack("=24i", 5, *[9] * 7, 0, 35, 70, 175, -35, 0, 350, 8, 1, 3, 1, *[0] * 5)
    ours, theirs = socket.socketpair()
    with closing(Spacenavd(ours)) as source, theirs:
        events = []
        for start in range(0, len(data), 7):
            theirs.sendall(data[start : start + 7])
            events += source.read()
    assert events == [(0.1, 0.2, -0.5, -0.1, 0, -1), Button(3, True)]
