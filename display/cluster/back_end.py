"""A back end: it draws each frame that it is sent for its own share of the projectors."""

import hashlib
import json
import time
from collections.abc import Callable
from contextlib import ExitStack

import numpy as np

from display.core.display import plain
from display.core.flat_shading import faceted
from display.core.lighting import Light
from display.core.scene import Scene, plain_tints
from display.kinds.wall.display import Wall
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import TetraPuzzlesError
from tetrapuzzles.common.sizes import parse_size
from tetrapuzzles.geometry.patch import Patch

from .communicator import Team
from .messages import HEAD, Message, Order, Receiver
from .sink import OpenOutlet, Outlet

REPORT = np.dtype([("backend", "S4"), ("load", "<f4"), ("render", "<f4"), ("write", "<f4")])
"""What a rank says at the barrier: its renderer's name, and the seconds that each step took."""


def shares_of(projectors: int, ranks: int) -> list[range]:
    """Each rank's projectors. The front end has none, unless it is alone."""
    if ranks == 1:
        return [range(projectors)]
    ends = [0, *(-(-projectors * rank // (ranks - 1)) for rank in range(ranks))]
    return [range(ends[rank], ends[rank + 1]) for rank in range(ranks)]


def scene_of(message: Message, read: Callable[[int], Patch]) -> Scene:
    nodes, matrix = message.nodes, message.head["grid_to_display"].copy()
    return Scene(nodes, read, matrix, plain_tints(len(nodes), bool(message.head["has_colour"])))


class BackEnd:
    """Every rank has one, if only with no projectors, so that all take the same steps."""

    def __init__(self, team: Team, wall: Wall, shading: str) -> None:
        self.reports = np.zeros(team.size, REPORT)
        """All ranks', of the last step."""
        self._team, self._wall, self._shading = team, wall, shading
        self._shares = shares_of(wall.projectors, team.size)
        self._receiver = Receiver(parse_size(wall.cluster.cache))
        self._outlet: Outlet | None = None
        self._last: tuple[Scene, Light] | None = None
        self._report = np.zeros((), REPORT)

    def start(self, open_outlet: OpenOutlet, stack: ExitStack) -> None:
        agreed = np.zeros(32, np.uint8)

        def prepare() -> None:
            if not np.array_equal(agreed, _digest(self._wall)):
                raise TetraPuzzlesError(
                    f"Its copy of the display {self._wall.name} differs from the front end's. "
                    "Copy the profile, and its maps, to all the computers."
                )
            if share := self._shares[self._team.rank]:
                self._outlet = stack.enter_context(open_outlet(share))

        self._together(lambda: np.copyto(agreed, _digest(self._wall)))
        self._team.broadcast(agreed)
        self._together(prepare)

    def serve(self) -> None:
        """Obey the front end until it says to stop."""
        while True:
            head = np.zeros((), HEAD)
            self._team.broadcast(head)
            body = np.empty(int(head["body_size"]), np.uint8)
            self._team.broadcast(body, all_present=True)
            if head["order"] == Order.STOP:
                return
            if head["order"] == Order.GATHER:
                self.gather()
            else:
                self.obey(Message(head, body))

    def obey(self, message: Message) -> None:
        """Draw a new frame, or the old one if a window has lost it; meet the others; and swap."""
        is_new = message.head["order"] == Order.DRAW
        self._together(lambda: self._draw(message) if is_new else self._redraw())
        if self._outlet:
            self._outlet.swap()
        if is_new and self._team.watchdog:
            self._team.watchdog.is_first_frame = False

    def gather(self) -> Array:
        """On rank 0, the last frame's images of all the projectors."""
        (width, height), outlet = self._wall.size, self._outlet
        sizes = [len(share) * height * width * 4 for share in self._shares]
        images = self._team.gather(outlet.images() if outlet else np.empty(0, np.uint8), sizes)
        return images.reshape(-1, height, width, 4)

    def _together(self, work: Callable[[], None]) -> None:
        failure = None
        try:
            work()
        except Exception as error:
            failure = error
        self.reports = self._team.meet(self._report, failure)

    def _draw(self, message: Message) -> None:
        if not (outlet := self._outlet):
            return
        started = time.perf_counter()
        self._receiver.unpack(message)
        if message.head["is_new_model"]:
            outlet.backend.forget()
        scene = scene_of(message, self._read)
        self._last = scene, message.light
        outlet.load(scene)
        loaded = time.perf_counter()
        outlet.draw(*self._last)
        drawn = time.perf_counter()
        outlet.finish()
        seconds = loaded - started, drawn - loaded, time.perf_counter() - drawn
        self._report[()] = outlet.backend.name, *seconds

    def _redraw(self) -> None:
        if self._outlet and self._outlet.needs_redrawing() and self._last:
            self._outlet.draw(*self._last)

    def _read(self, node: int) -> Patch:
        patch = self._receiver.read(node)
        return faceted(patch) if self._shading == "flat" else patch


def _digest(wall: Wall) -> Array:
    """Of all that decides the images, wherever the profile's files are."""
    settings = plain(wall) | {"name": "", "description": "", "maps": None}
    data = json.dumps(settings).encode() + wall.optics.warp.tobytes() + wall.optics.blend.tobytes()
    return np.frombuffer(hashlib.sha256(data).digest(), np.uint8)
