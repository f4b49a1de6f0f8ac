"""The front end, and the start and the end of a job."""

import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import NoReturn

import numpy as np

from display.core.lighting import Light
from display.kinds.wall.display import Wall
from display.kinds.wall.settings import Cluster
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.sizes import parse_size
from tetrapuzzles.lod.cut import Cut

from .back_end import REPORT, BackEnd
from .communicator import RankFailedError, Team, joined
from .messages import Message, Order, Sender
from .sink import OpenOutlet

_SECONDS_BETWEEN_RESTS = 0.2


class FrontEnd:
    """Sends frames to the wall. Each call returns once every back end has done its part."""

    def __init__(self, team: Team, wall: Wall, own: BackEnd) -> None:
        self.ranks = team.size
        self.frames = self.patches_sent = self.bytes_sent = 0
        self._team, self._own = team, own
        self._sender = Sender(parse_size(wall.cluster.cache))
        self._last_order = time.monotonic()

    @property
    def reports(self) -> Array:
        """A `back_end.REPORT` of the last frame from each rank that draws."""
        return self._own.reports[self._own.reports["backend"] != b""]

    def show(self, cut: Cut, pose: Array, light: Light) -> None:
        message = self._sender.pack(cut, pose, light)
        self.frames += 1
        self.patches_sent += int(message.head["patches"])
        self.bytes_sent += message.nbytes
        self._send(message)
        self._own.obey(message)

    def idle(self) -> None:
        """Call this often while nothing changes. It shows that the front end is alive."""
        if time.monotonic() - self._last_order > _SECONDS_BETWEEN_RESTS:
            self._send(message := Message.of(Order.REST))
            self._own.obey(message)

    def images(self) -> Array:
        """The last frame's (projectors, height, width, 4) images, fetched from the back ends."""
        self._send(Message.of(Order.GATHER))
        return self._own.gather()

    def stop(self) -> None:
        self._send(Message.of(Order.STOP))

    def _send(self, message: Message) -> None:
        self._last_order = time.monotonic()
        self._team.broadcast(message.head)
        self._team.broadcast(message.body, all_present=True)


def run_on_cluster(
    wall: Wall, shading: str, open_outlet: OpenOutlet, lead: Callable[[FrontEnd], object]
) -> None:
    """Call on every rank. Rank 0 runs `lead`, and the others serve it until that returns."""
    with joined(wall.cluster.timeout) as team, ExitStack() as stack:
        back_end = BackEnd(team, wall, shading)
        back_end.start(open_outlet, stack)
        if team.rank:
            back_end.serve()
            return
        front_end = FrontEnd(team, wall, back_end)
        try:
            lead(front_end)
        except RankFailedError:  # The back ends know, and have stopped.
            raise
        except BaseException:
            if team.is_in_step:
                front_end.stop()
            raise
        front_end.stop()


def fail_at_start(error: Exception) -> NoReturn:
    """Stands in for `run_on_cluster`, and fails at the first meeting of `BackEnd.start`."""
    with joined(Cluster().timeout) as team:
        with suppress(RankFailedError):
            team.meet(np.zeros((), REPORT), error)
        if not team.rank:
            raise error
    raise SystemExit(0)  # The front end has told of it, and fails the job.
