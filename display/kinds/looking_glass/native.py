"""The native image for a file: each sub-pixel shows its own view, drawn at the panel's size."""

from collections.abc import Callable

import msgspec
import numpy as np

from display.core.scene import Frame
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.progress import Progress, silent

from .calibration import Calibration
from .display import Quilt

_PIXELS_AT_A_TIME = 1 << 25
_ROWS_AT_A_TIME = 64


class Native(Quilt, frozen=True, kw_only=True):
    """A Looking Glass whose views are as large as its panel, and so need a finer cut."""

    @classmethod
    def of(cls, quilt: Quilt) -> "Native":
        return cls(**msgspec.structs.asdict(quilt))

    @property
    def tile_size(self) -> tuple[int, int]:
        return self.panel

    def weave(
        self, calibration: Calibration, draw: Callable[..., Frame], progress: Progress = silent
    ) -> Array:
        """(height, width, 4) uint8. `draw` is `Renderer.draw` for a scene."""
        from .interlacing import copy_subpixels  # Needs numba, which help does without.

        (width, height), beams = self.panel, self.projection
        views = np.empty((height, width, 3), np.uint16)
        for top in range(0, height, _ROWS_AT_A_TIME):
            rows = range(top, min(top + _ROWS_AT_A_TIME, height))
            views[top : rows.stop] = calibration.views(self.views, rows)
        native = np.full((height, width, 4), 255, np.uint8)
        at_a_time = max(_PIXELS_AT_A_TIME // (width * height), 1)
        for first in range(0, self.views, at_a_time):
            progress("Drawing the views", first / self.views)
            some = beams.only(range(first, min(first + at_a_time, self.views)))
            copy_subpixels(draw(some).colours, first, views, native)
        return native
