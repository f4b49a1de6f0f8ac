"""A cluster's back end, which draws each frame that it receives for its own projectors."""

import hashlib
import json
import time
from collections.abc import Callable
from contextlib import ExitStack

import numpy as np

from display.core.display import as_builtins
from display.core.flat_shading import faceted
from display.core.lighting import Light
from display.core.scene import Scene, default_tints, one_by_one
from display.illumination.occlusion import AmbientOcclusion
from display.illumination.shadow_maps import Illuminator
from display.kinds.wall.display import Wall
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import TetraPuzzlesError
from tetrapuzzles.common.sizes import parse_size
from tetrapuzzles.geometry.patch import DrawablePatch

from .communicator import Communicator
from .messages import HEADER, Command, Message, Receiver
from .sink import OutputSink, SinkFactory

REPORT = np.dtype([("backend", "S4"), ("load", "<f4"), ("render", "<f4"), ("write", "<f4")])
"""The record that a rank contributes at the barrier: its renderer, and each step's seconds."""


def assign_projectors(projectors: int, ranks: int) -> list[range]:
    """Return each rank's range of projectors. The front end has none, unless it is alone."""
    if ranks == 1:
        return [range(projectors)]
    ends = [0, *(-(-projectors * rank // (ranks - 1)) for rank in range(ranks))]
    return [range(ends[rank], ends[rank + 1]) for rank in range(ranks)]


def scene_of(message: Message, read: Callable[[int], DrawablePatch], colour: bool = True) -> Scene:
    """Return the scene that a DRAW message describes, with `read` as its source of patches."""
    nodes, matrix = message.nodes, message.header["grid_to_display"].copy()
    tints = default_tints(len(nodes), colour and bool(message.header["has_colour"]))
    scene = Scene(nodes, one_by_one(read), matrix, tints, is_slow=True)
    scene = scene._replace(
        is_approximate=bool(message.header["is_approximate"]),
        winding=int(message.header["winding"]),
    )
    plane = message.header["clip_plane"].copy()
    return scene._replace(clip_plane=plane) if plane.any() else scene


class BackEnd:
    """One rank's part in drawing frames.

    Every rank has one, even if it has no projectors, so that all call the same collectives.
    """

    def __init__(self, communicator: Communicator, wall: Wall, shading: str) -> None:
        self.reports = np.zeros(communicator.size, REPORT)
        """Every rank's REPORT from the last barrier."""
        self.is_lit = shading != "unlit"
        self._illuminator: Illuminator | None = None
        self._communicator, self._wall, self._shading = communicator, wall, shading
        self._assignments = assign_projectors(wall.projectors, communicator.size)
        self._receiver = Receiver(parse_size(wall.cluster.cache))
        self._sink: OutputSink | None = None
        self._last: tuple[Scene, Light] | None = None
        self._report = np.zeros((), REPORT)

    def start(self, open_sink: SinkFactory, stack: ExitStack) -> None:
        """Check that all ranks have the same profile, and open this rank's output sink."""
        agreed = np.zeros(32, np.uint8)

        def prepare() -> None:
            if not np.array_equal(agreed, _digest(self._wall)):
                raise TetraPuzzlesError(
                    f"Its copy of the display {self._wall.name} differs from the front end's. "
                    "Copy the profile, and its maps, to all the computers."
                )
            if projectors := self._assignments[self._communicator.rank]:
                self._sink = stack.enter_context(open_sink(projectors))

        self._run_collectively(lambda: np.copyto(agreed, _digest(self._wall)))
        self._communicator.broadcast(agreed)
        self._run_collectively(prepare)

    def serve(self) -> None:
        """Receive and execute the front end's commands until it sends STOP."""
        while True:
            header = np.zeros((), HEADER)
            self._communicator.broadcast(header)
            body = np.empty(int(header["body_size"]), np.uint8)
            self._communicator.broadcast(body, all_present=True)
            if header["command"] == Command.STOP:
                return
            if header["command"] == Command.GATHER:
                self.gather()
            else:
                self.execute(Message(header, body))

    def execute(self, message: Message) -> None:
        """Draw a new frame, or redraw a damaged window; wait at the barrier; then swap."""
        is_new = message.header["command"] == Command.DRAW
        self._run_collectively(lambda: self._draw(message) if is_new else self._redraw())
        if self._sink:
            self._sink.swap()
        if is_new and self._communicator.watchdog:
            self._communicator.watchdog.is_first_frame = False

    def gather(self) -> Array:
        """Collect all projectors' last images on rank 0, as (n, height, width, 4) uint8."""
        (width, height), sink = self._wall.size, self._sink
        sizes = [len(projectors) * height * width * 4 for projectors in self._assignments]
        images = self._communicator.gather(sink.images() if sink else np.empty(0, np.uint8), sizes)
        return images.reshape(-1, height, width, 4)

    def _run_collectively(self, work: Callable[[], None]) -> None:
        """Run `work`, then wait at the barrier. A failure on any rank is raised on all."""
        failure = None
        try:
            work()
        except Exception as error:
            failure = error
        self.reports = self._communicator.barrier(self._report, failure)

    def _draw(self, message: Message) -> None:
        if not (sink := self._sink):
            return
        started = time.perf_counter()
        self._receiver.unpack(message)
        if message.header["is_new_model"]:
            sink.backend.clear_cache()
        scene = scene_of(message, self._read, sink.shows_colour)
        if self.is_lit:
            scene = self._illuminate(scene, message)
        self._last = scene, message.light
        sink.load(scene)
        loaded = time.perf_counter()
        sink.draw(*self._last)
        drawn = time.perf_counter()
        sink.finish()
        seconds = loaded - started, drawn - loaded, time.perf_counter() - drawn
        self._report[()] = sink.backend.name, *seconds

    def _illuminate(self, scene: Scene, message: Message) -> Scene:
        """Add the shadows and the occlusion, which every rank computes alike from the patches."""
        if self._illuminator is None or message.header["is_new_model"]:
            read = self._receiver.read
            occlusion = AmbientOcclusion(
                [*map(read, message.occluders)], not message.light.occlusion
            )
            self._illuminator = Illuminator(occlusion, read)
        return self._illuminator.illuminate(scene, message.shadow_plan, self._wall.resolution)

    def _redraw(self) -> None:
        if self._sink and self._sink.needs_redrawing() and self._last:
            self._sink.draw(*self._last)

    def _read(self, node: int) -> DrawablePatch:
        patch = self._receiver.read(node)
        return faceted(patch) if self._shading == "flat" else patch


def _digest(wall: Wall) -> Array:
    """Return the SHA-256 of all that affects the images, wherever the profile's files are."""
    settings = as_builtins(wall) | {"name": "", "description": "", "maps": None}
    data = json.dumps(settings).encode() + wall.optics.warp.tobytes() + wall.optics.blend.tobytes()
    return np.frombuffer(hashlib.sha256(data).digest(), np.uint8)
