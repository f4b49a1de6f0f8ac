"""What a run of the viewer has cost, for the panel and for `--stats`."""

import collections
import statistics
import time
from pathlib import Path

from display.still import Stats
from viewer.state.modes import Painting

from .stream import Stream

_MOST_FRAMES_KEPT = 10_000
_FRAMES_IN_A_RATE = 15
_COLUMNS = "seconds", "triangles", "tolerance", "scale"


class Record(Stats):
    def __init__(self) -> None:
        super().__init__()
        self.frames = 0
        self.first_picture_at = 0.0
        self._moving: collections.deque[tuple[float, int, float, float]]
        self._moving = collections.deque(maxlen=_MOST_FRAMES_KEPT)

    @property
    def frame_rate(self) -> float | None:
        """Of the latest motion."""
        latest = [
            self._moving[-k][0] for k in range(1, min(len(self._moving), _FRAMES_IN_A_RATE) + 1)
        ]
        return 1 / statistics.fmean(latest) if latest else None

    def note_frame(self) -> None:
        self.frames += 1
        self.first_picture_at = self.first_picture_at or time.time()

    def note_motion(self, seconds: float, painting: Painting, tolerance: float) -> None:
        self._moving.append((seconds, painting.cut.triangles, tolerance, painting.scale))

    def finish(self, path: Path | None, painting: Painting, stream: Stream, backend: str) -> None:
        self.note_cut(painting.cut, painting.shot.pose, backend)
        self.seconds["load"] = stream.store.seconds
        self.facts |= {
            "frames": self.frames,
            "display": painting.shot.display.name,
            "mode": painting.shot.mode,
            "exact": stream.is_exact,
            "tolerance_reached": stream.tolerance_reached,
            "cache_bytes": stream.store.nbytes,
            "first_picture_at": self.first_picture_at,
            "moving": {name: [row[k] for row in self._moving] for k, name in enumerate(_COLUMNS)},
        }
        self.save(path)
