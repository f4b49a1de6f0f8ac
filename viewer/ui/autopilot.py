"""Changes of the view that need no input from the user: tours of poses, and head tracking."""

import time
from collections.abc import Callable
from contextlib import ExitStack

from display import Display, load_pose
from display.core.pose_path import tour_seconds, tour_through
from viewer.state.session import Session


class Tour:
    """Moves the model through the poses of `--tour`.

    The model takes the first pose at once, and begins to move when `start` is called. The tour ends
    at the last pose, or as soon as the user moves the model.
    """

    def __init__(self, session: Session) -> None:
        self._session, window_options = session, session.options.window_options
        self._started: float | None = None
        self._is_over = not window_options.tour
        if window_options.tour:
            model, display = session.model, session.state.display
            poses = [load_pose(path, model=model, display=display) for path in window_options.tour]
            self._motion = tour_through(poses, display.fit_volume.centre)
            self._seconds = tour_seconds(len(poses), window_options.seconds)
            session.orbits_model = False
            self._go_to(0)

    @property
    def is_moving(self) -> bool:
        return self._started is not None and not self._is_over

    def start(self) -> None:
        self._started = self._started or time.monotonic()

    def advance(self) -> None:
        """Set the pose for the current time, if the tour is running."""
        if self._is_over or self._started is None:
            return
        fraction = (time.monotonic() - self._started) / self._seconds
        was_moved = self._session.state.pose is not self._pose
        self._is_over = fraction >= 1 or was_moved
        if not was_moved:
            self._go_to(min(fraction, 1))

    def _go_to(self, fraction: float) -> None:
        self._pose = self._motion(fraction)
        self._session.change(pose=self._pose)


class HeadTracker:
    """Applies the head tracking of whichever display is in use to the session."""

    def __init__(self, session: Session) -> None:
        self._session, self._open = session, ExitStack()
        self._poll: Callable[[], Display] | None = None
        self._latest: Display | None = None

    @property
    def is_tracking(self) -> bool:
        return self._poll is not None

    def advance(self) -> None:
        """Poll the tracker, after restarting it if the user has chosen another display."""
        state = self._session.state
        if state.display is not self._latest:
            self.close()
            self._latest = state.display
            self._poll = self._open.enter_context(state.display.tracking())
        if self._poll is not None and (display := self._poll()) is not self._latest:
            self._latest = display
            self._session.change(unit=state.unit._replace(display=display))

    def close(self) -> None:
        self._poll = None
        self._open.close()
