"""The statistics of a run of the viewer, for the panel and for `--stats`."""

import collections
import statistics
import time

from display.still import Stats
from viewer.state.modes import FrameRequest
from viewer.state.session import Session

from .stream import CutStream

_MAX_FRAMES_KEPT = 10_000
_FRAMES_AVERAGED = 15
_COLUMNS = "seconds", "triangles", "tolerance", "scale"


class FrameStatistics(Stats):
    """Adds the frame count and the cost of each moving frame to the commands' statistics."""

    def __init__(self) -> None:
        super().__init__()
        self.frames = 0
        self.first_picture_at = 0.0
        self._moving: collections.deque[tuple[float, int, float, float]]
        self._moving = collections.deque(maxlen=_MAX_FRAMES_KEPT)

    @property
    def frame_rate(self) -> float | None:
        """The frames per second over the latest moving frames, or None if there were none."""
        latest = [
            self._moving[-k][0] for k in range(1, min(len(self._moving), _FRAMES_AVERAGED) + 1)
        ]
        return 1 / statistics.fmean(latest) if latest else None

    def record_frame(self) -> None:
        """Count a frame, and remember the time if it is the first."""
        self.frames += 1
        self.first_picture_at = self.first_picture_at or time.time()

    def record_motion(self, seconds: float, request: FrameRequest, tolerance: float) -> None:
        """Record a moving frame's time, triangles, tolerance reached and resolution scale."""
        self._moving.append((seconds, request.cut.triangles, tolerance, request.scale))

    def finish(self, session: Session, stream: CutStream, backend: str) -> None:
        """Add the final state of the run, and write the statistics if `--stats` asks for them."""
        self.record_cut(stream.cut, session.saved_pose(), backend)
        self.record_view(session.saving_display)
        self.seconds["load"] = stream.store.seconds
        self.fields |= {
            "frames": self.frames,
            "display": session.state.display.name,
            "mode": session.state.mode,
            "exact": stream.is_exact,
            "tolerance_reached": stream.tolerance_reached,
            "cache_bytes": stream.store.nbytes,
            "first_picture_at": self.first_picture_at,
            "moving": {name: [row[k] for row in self._moving] for k, name in enumerate(_COLUMNS)},
        }
        self.save(session.options.render_options.stats)
