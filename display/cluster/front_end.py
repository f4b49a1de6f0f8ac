"""A cluster's front end, which sends the frames, and the start-up and shutdown of a job."""

import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import NoReturn

import numpy as np

from display.core.lighting import Light
from display.core.pose import as_pose
from display.core.texture_detail import drawables_for
from display.illumination.shadow_planning import plan_shadows
from display.kinds.wall.display import Wall
from display.kinds.wall.settings import Cluster
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.sizes import parse_size
from tetrapuzzles.lod.cut import Cut

from .back_end import REPORT, BackEnd
from .communicator import Communicator, RankFailedError, join_job
from .messages import Command, Message, Sender
from .sink import SinkFactory

_IDLE_INTERVAL_SECONDS = 0.2


class FrontEnd:
    """Sends frames to the wall. Each call returns once every back end has done its part."""

    def __init__(self, communicator: Communicator, wall: Wall, own: BackEnd) -> None:
        self.ranks = communicator.size
        self.frames = self.patches_sent = self.bytes_sent = 0
        self._communicator, self._wall, self._own = communicator, wall, own
        self._sender = Sender(parse_size(wall.cluster.cache))
        self._last_command = time.monotonic()

    @property
    def reports(self) -> Array:
        """The last frame's `back_end.REPORT` from each rank that draws."""
        return self._own.reports[self._own.reports["backend"] != b""]

    def show(self, cut: Cut, pose: Array, light: Light) -> None:
        """Send a frame, and wait until all the back ends have drawn it."""
        pose, wall = as_pose(pose), self._wall
        shadows = plan_shadows(cut, pose, wall, light) if self._own.is_lit else None
        message = self._sender.pack(cut, pose, light, drawables_for(cut, pose, wall), shadows)
        self.frames += 1
        self.patches_sent += int(message.header["patches"])
        self.bytes_sent += message.nbytes
        self._send(message)
        self._own.execute(message)

    def idle(self) -> None:
        """Let the back ends know that the front end is alive. Call it often between frames."""
        if time.monotonic() - self._last_command > _IDLE_INTERVAL_SECONDS:
            self._send(message := Message.of(Command.IDLE))
            self._own.execute(message)

    def images(self) -> Array:
        """Fetch the last frame from the back ends, as (projectors, height, width, 4) uint8."""
        self._send(Message.of(Command.GATHER))
        return self._own.gather()

    def stop(self) -> None:
        self._send(Message.of(Command.STOP))

    def _send(self, message: Message) -> None:
        self._last_command = time.monotonic()
        self._communicator.broadcast(message.header)
        self._communicator.broadcast(message.body, all_present=True)


def run_on_cluster(
    wall: Wall, shading: str, open_sink: SinkFactory, run_front_end: Callable[[FrontEnd], object]
) -> None:
    """Run a job; call this on every rank.

    Rank 0 calls `run_front_end`, and the other ranks serve it until that returns.
    """
    with join_job(wall.cluster.timeout) as communicator, ExitStack() as stack:
        back_end = BackEnd(communicator, wall, shading)
        back_end.start(open_sink, stack)
        if communicator.rank:
            back_end.serve()
            return
        front_end = FrontEnd(communicator, wall, back_end)
        try:
            run_front_end(front_end)
        except RankFailedError:  # The back ends know, and have stopped.
            raise
        except BaseException:
            if communicator.is_in_step:
                front_end.stop()
            raise
        front_end.stop()


def fail_at_start(error: Exception) -> NoReturn:
    """Join the job in place of `run_on_cluster`, only to report `error` to the other ranks.

    The error is delivered at the first barrier of `BackEnd.start`.
    """
    with join_job(Cluster().timeout) as communicator:
        with suppress(RankFailedError):
            communicator.barrier(np.zeros((), REPORT), error)
        if not communicator.rank:
            raise error
    raise SystemExit(0)  # The front end has printed the error, and fails the job.
