"""Projector walls such as the HoloVizio: a row of projectors behind a holographic screen."""

import math
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from display.core.display import FitVolume
from display.core.projections.beams import STRIP, Beams
from tetrapuzzles.common.arrays import Array, Vector
from tetrapuzzles.common.progress import Progress
from tetrapuzzles.lod.resolution import Resolution, Zone, plane

from .correction import canvases_of, post_pass_of
from .optics import WallModel


class Wall(WallModel, frozen=True, kw_only=True):
    """A projector wall as a display: its beams and voxel size, its calibration and simulator."""

    kind: ClassVar[str] = "wall"
    command: ClassVar[str] = "projectors"
    default_samples: ClassVar[int] = 1

    @property
    def fit_volume(self) -> FitVolume:
        return FitVolume(*self.screen, min(self.screen[1], 2 * self.depth), self.viewer_distance)

    @cached_property
    def resolution(self) -> Resolution:
        zone = Zone(plane(), self.pixel, 2 * math.tan(math.radians(self.diffusion / 2)))
        return Resolution((zone,), self.projection.volume())

    @cached_property
    def projection(self) -> Beams:
        """The beams of all the projectors, with the post-pass if the wall is calibrated."""
        canvases = canvases_of(self)
        strips = [strip for k, own in enumerate(canvases) for strip in self._strips(k, *own)]
        viewer, depth = (self.viewer_height, self.viewer_distance), (-self.depth, self.depth)
        rows = self.size[1] / 2, (1 if self.flip[1] else -1) / self.pixel
        post_pass = post_pass_of(self, canvases, rows) if self.is_calibrated else None
        return Beams(self.size, np.array(strips, STRIP), viewer, rows, depth, post_pass=post_pass)

    def seen_from(self, images: Array, *, eye: Vector, size: tuple[int, int]) -> Array:
        """What an eye at (x, y, z) sees when the wall shows these images: (height, width, 4) uint8.

        `images` are as from `Renderer.render(..., alpha=True)`; `size` is the width and height.
        """
        from .simulator import seen_from

        return seen_from(self, images, eye, size)

    def write_patterns(self, folder: Path, progress: Progress) -> None:
        from .patterns import write_patterns

        write_patterns(self, folder, progress)

    def calibrate(self, measurements: Path, output: Path, progress: Progress) -> tuple["Wall", str]:
        from .calibration import calibrate

        return calibrate(self, measurements, output, progress)

    def _strips(self, projector: int, middle: float, step: float) -> Iterator[tuple[Any, ...]]:
        """Yield a canvas's `STRIP` records: one for direct light, and one for each mirror fold.

        `middle` and `step` are the canvas's row of `canvases_of`. A reflected strip's emitter is
        the mirror image of the lens.
        """
        (lens_x, _, lens_z), mirrors = self.optics.lenses[projector], self.optics.mirrors
        width, scale = self.size[0], 1 / step
        folds: Array = mirrors.fold_of(middle + (np.arange(width) + 0.5 - width / 2) * step)
        for fold in np.unique(folds):
            columns, (shift, sign) = np.flatnonzero(folds == fold), mirrors.unfolding(fold)
            emitter, offset = (
                (sign * (lens_x - shift), lens_z),
                width / 2 + (shift - middle) * scale,
            )
            yield projector, columns[0], columns[-1] + 1, *emitter, offset, sign * scale
