"""Streaming patches within a memory budget, on a background thread."""

import threading

import numpy as np
import pytest

import display
from display.options import RenderOptions
from tests.viewer.sessions import session_of
from viewer.streaming.stream import CutStream

PORTRAIT = display.load_profile("portrait")


def state_of(model, **placing):
    return session_of(model, PORTRAIT, display.fit(model, PORTRAIT, **placing)).state


@pytest.mark.parametrize(("shading", "budget"), [("smooth", 3 << 20), ("flat", 9 << 20)])
def test_streaming_keeps_its_budget_off_the_render_thread(shell, monkeypatch, shading, budget):
    readers, read = set(), shell.read_patch
    monkeypatch.setattr(
        shell, "read_patch", lambda n: readers.add(threading.get_ident()) or read(n)
    )
    random, loaded, exact = np.random.default_rng(4), threading.Event(), []
    placings = [
        {"rotate": random.uniform(-180, 180, 3), "zoom": 3.0 ** (k % 8 - 4)} for k in range(24)
    ]
    states = [state_of(shell, **placing, focus=1) for placing in placings]
    stream = CutStream(shell, budget, RenderOptions(shading=shading))
    readers.clear()
    with stream.store.loading(loaded.set):
        for state in states:
            stream.set_target(state)
            while not stream.settled:
                loaded.wait(0.005)
                loaded.clear()
                stream.advance(seconds=0)
                patches = dict(stream.store.patches)
                assert sum(patch.nbytes for patch in patches.values()) <= budget
                assert set(stream.cut.nodes) <= set(patches)
            wanted = sorted(display.select(shell, PORTRAIT, state.pose).nodes)
            exact.append(stream.is_exact)
            assert stream.is_exact == (stream.cut.nodes.tolist() == wanted)
    assert any(exact) and not all(exact)
    assert readers and threading.get_ident() not in readers
