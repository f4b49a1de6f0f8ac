"""The wall cluster's network traffic and frame times, and what they predict for 16 back ends.

    python -m benchmarks.cluster [MILLIONS_OF_TRIANGLES]

One process acts as the front end and then as one back end, with the messages that MPI would carry.
So the bytes are exact and each side has the computer to itself; the network's time is calculated.
"The paper" is Bettio, Gobbetti, Marton and Pintore (2007).
"""

import statistics
import sys
import time
from collections.abc import Iterator
from contextlib import closing
from typing import NamedTuple

import numpy as np

import display
import tetrapuzzles
from display.backends.factory import open_backend
from display.cluster.back_end import assign_projectors, scene_of
from display.cluster.file_sink import FileSink
from display.cluster.messages import Receiver, Sender
from display.cluster.sink import RENDERER_CACHE
from display.kinds.wall.display import Wall
from display.options import RenderOptions
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.sizes import parse_size

from .common import preprocessed, print_table

FRAME_RATE, SECONDS = 25, 5
"""The frame rate and the length of each motion: the paper's best rate, and its zoom's length."""

PAPER_PATCHES = 85, 360
"""The number of patches in the cut at the start of the paper's zoom, and at its end."""

BACK_ENDS = 16
LINK_BANDWIDTH = 1e9  # Bits a second, as in the paper.
LATENCY = 1e-4  # Seconds for a small message from one computer to the next.
HOPS = 5  # The depth of a broadcast tree over 17 ranks.


class FrameCost(NamedTuple):
    """One frame's cut size, patches and bytes sent, and seconds on the front and back ends."""

    patches: int
    triangles: int
    sent: int
    nbytes: int
    front_end: float
    back_end: float

    @property
    def network(self) -> float:
        """The calculated seconds for two broadcasts and a barrier.

        MPI passes a large message over each link about twice.
        """
        return 3 * HOPS * LATENCY + 2 * 8 * self.nbytes / LINK_BANDWIDTH


def zoom_for_patches(model: tetrapuzzles.Model, wall: Wall, patches: int) -> float:
    """Return the smallest zoom at which the cut has at least this many patches."""
    for zoom in np.geomspace(0.01, 30, 400).tolist():
        if len(display.select(model, wall, display.fit(model, wall, zoom=zoom)).nodes) >= patches:
            break
    return zoom


def motions(model: tetrapuzzles.Model, wall: Wall) -> Iterator[tuple[str, list[Array]]]:
    """Yield the name of each benchmarked motion, and its pose in every frame."""

    def zooming(first: float, last: float) -> list[Array]:
        zooms = np.geomspace(first, last, FRAME_RATE * SECONDS + 1)
        return [display.fit(model, wall, zoom=zoom) for zoom in zooms]

    def rotating(zoom: float) -> list[Array]:
        yaws = np.linspace(0, 180, FRAME_RATE * SECONDS + 1)
        return [display.fit(model, wall, zoom=zoom, rotate=(yaw, 0, 0)) for yaw in yaws]

    start, end = (zoom_for_patches(model, wall, patches) for patches in PAPER_PATCHES)
    yield "still, fitted", zooming(1, 1)
    yield "half a turn, fitted", rotating(1)
    yield "half a turn at 360 patches", rotating(end)
    yield "the paper's zoom, about 85 to 360 patches", zooming(start, end)
    yield "zoom from 1/4 to 4 times fitted", zooming(0.25, 4)


def simulate_frames(
    model: tetrapuzzles.Model, wall: Wall, poses: list[Array]
) -> Iterator[FrameCost]:
    """Select, send and draw each pose, starting from empty caches, and yield its cost.

    The back end is the middle one, which sees most of the model.
    """
    budget, light = parse_size(wall.cluster.cache), display.Light()
    sender, receiver = Sender(budget), Receiver(budget)
    projectors = assign_projectors(wall.projectors, BACK_ENDS + 1)[BACK_ENDS // 2]
    with closing(open_backend("auto", RENDERER_CACHE)) as backend:
        sink = FileSink(wall, RenderOptions(), projectors, backend, None)
        for pose in poses:
            started = time.perf_counter()
            cut = display.select(model, wall, pose)
            message = sender.pack(cut, pose, light)
            packed = time.perf_counter()
            receiver.unpack(message)
            sink.draw(scene_of(message, receiver.read), message.light)
            seconds = packed - started, time.perf_counter() - packed
            sent = int(message.header["patches"])
            yield FrameCost(len(cut.nodes), cut.triangles, sent, message.nbytes, *seconds)


def main(millions: float = 56) -> None:
    """Print the traffic and the frame times of each motion, for `millions` million triangles."""
    wall, traffic, times = display.load_profile("holovizio"), [], []
    assert isinstance(wall, Wall)
    with tetrapuzzles.open(preprocessed(millions)) as model:
        for name, poses in motions(model, wall):
            _, *frames = simulate_frames(model, wall, poses)  # The first frame sends the whole cut.
            sizes, cuts = [frame.nbytes for frame in frames], [frame.patches for frame in frames]
            traffic.append(
                [
                    name,
                    f"{min(cuts)} to {max(cuts)}",
                    sum(frame.sent for frame in frames),
                    f"{statistics.mean(sizes):,.0f}",
                    f"{max(sizes):,}",
                    f"{8 * sum(sizes) / SECONDS / 1e6:.2f}",
                ]
            )
            steps = np.mean([(one.front_end, one.network, one.back_end) for one in frames], axis=0)
            times.append(
                [
                    name,
                    f"{statistics.mean(frame.triangles for frame in frames):,.0f}",
                    *(f"{1000 * seconds:.2f}" for seconds in steps),
                    f"{1 / steps[:2].sum():.0f}",
                    f"{1 / steps.sum():.1f}",
                ]
            )
    print_table(
        f"Broadcast in {SECONDS} s at {FRAME_RATE} Hz, {millions:g} M triangles "
        "(the paper's zoom: 1000 patches, 50 Mbit/s)",
        ["motion", "patches in the cut", "patches sent", "bytes a frame", "at most", "Mbit/s"],
        traffic,
    )
    print_table(
        f"A frame on {BACK_ENDS} back ends like this computer, with gigabit links "
        "(the paper: 8 to 25 Hz)",
        [
            "motion",
            "triangles",
            "front end, ms",
            "network, ms (calculated)",
            "back end, ms",
            "Hz that front end and network allow",
            "Hz predicted",
        ],
        times,
    )


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
