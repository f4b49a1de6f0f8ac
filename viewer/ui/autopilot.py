"""What moves the picture besides the user's hands: a tour of poses, and a tracked head."""

import time
from collections.abc import Callable
from contextlib import ExitStack

from display import Display, load_pose
from display.core.pose_path import through, tour_seconds
from viewer.state.session import Session


class Tour:
    """Goes to its first pose at once, and moves from `start` until it ends or the user steps in."""

    def __init__(self, session: Session) -> None:
        self._session, showing = session, session.setup.showing
        self._started: float | None = None
        self._is_over = not showing.tour
        if showing.tour:
            poses = [load_pose(path) for path in showing.tour]
            self._motion = through(poses, session.shot.display.stage.centre)
            self._seconds = tour_seconds(len(poses), showing.seconds)
            self._go_to(0)

    @property
    def is_moving(self) -> bool:
        return self._started is not None and not self._is_over

    def start(self) -> None:
        self._started = self._started or time.monotonic()

    def advance(self) -> None:
        if self._is_over or self._started is None:
            return
        share = (time.monotonic() - self._started) / self._seconds
        was_moved = self._session.shot.pose is not self._pose
        self._is_over = share >= 1 or was_moved
        if not was_moved:
            self._go_to(min(share, 1))

    def _go_to(self, share: float) -> None:
        self._pose = self._motion(share)
        self._session.change(pose=self._pose)


class Tracker:
    """Follows the display's `tracking`, for whichever display is in use."""

    def __init__(self, session: Session) -> None:
        self._session, self._open = session, ExitStack()
        self._poll: Callable[[], Display] | None = None
        self._latest: Display | None = None

    @property
    def is_live(self) -> bool:
        return self._poll is not None

    def advance(self) -> None:
        shot = self._session.shot
        if shot.display is not self._latest:
            self.close()
            self._latest = shot.display
            self._poll = self._open.enter_context(shot.display.tracking())
        if self._poll is not None and (display := self._poll()) is not self._latest:
            self._latest = display
            self._session.change(unit=shot.unit._replace(display=display))

    def close(self) -> None:
        self._poll = None
        self._open.close()
