"""Rendering the native image: all views, drawn at the panel's size and interlaced by sub-pixel."""

from collections.abc import Callable

import msgspec
import numpy as np

from display.core.scene import Frame
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.progress import Progress, silent

from .calibration import Calibration
from .display import Quilt

_PIXELS_PER_BATCH = 1 << 25
_ROWS_PER_BATCH = 64


class NativeQuilt(Quilt, frozen=True, kw_only=True):
    """A Looking Glass whose views are as large as its panel, and so need a finer cut."""

    @classmethod
    def of(cls, quilt: Quilt) -> "NativeQuilt":
        return cls(**msgspec.structs.asdict(quilt))

    @property
    def tile_size(self) -> tuple[int, int]:
        return self.panel

    def interlace(
        self, calibration: Calibration, draw: Callable[..., Frame], progress: Progress = silent
    ) -> Array:
        """Draw the views in batches, and interlace them into a (height, width, 4) uint8 image.

        `draw` is `Renderer.draw` with its scene already bound.
        """
        from .interlacing import copy_subpixels  # Imported late, so that --help needs no numba.

        (width, height), beams = self.panel, self.projection
        views = np.empty((height, width, 3), np.uint16)
        for top in range(0, height, _ROWS_PER_BATCH):
            rows = range(top, min(top + _ROWS_PER_BATCH, height))
            views[top : rows.stop] = calibration.views(self.views, rows)
        native = np.full((height, width, 4), 255, np.uint8)
        views_per_batch = max(_PIXELS_PER_BATCH // (width * height), 1)
        for first in range(0, self.views, views_per_batch):
            progress("Drawing the views", first / self.views)
            batch = beams.only(range(first, min(first + views_per_batch, self.views)))
            copy_subpixels(draw(batch).colours, first, views, native)
        return native
