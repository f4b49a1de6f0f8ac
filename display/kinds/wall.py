"""Projector walls such as the HoloVizio: a row of projectors behind a holographic screen."""

import math
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, ClassVar

import msgspec
import numpy as np

from tetrapuzzles.arrays import Array, Vector
from tetrapuzzles.progress import Progress
from tetrapuzzles.resolution import Resolution, Zone, plane

from ..projections.beams import STRIP, Beams
from ..wall.correction import canvases_of, post_pass_of
from ..wall.optics import Optics, optics_of
from ..wall.settings import Calibration, Cluster
from .base import Angle, Display, Length, Pixels, Position, Stage


class Wall(Display, frozen=True, kw_only=True, dict=True):
    kind: ClassVar[str] = "wall"
    command: ClassVar[str] = "projectors"
    default_samples: ClassVar[int] = 1

    screen: tuple[Length, Length]
    projectors: Annotated[int, msgspec.Meta(ge=1, le=4096)]
    size: tuple[Pixels, Pixels]
    """Of each projector's image."""
    spacing: Length
    """Between neighbouring projectors."""
    throw: Length
    """From the projectors to the screen."""
    pixel: Length
    """A pixel's side on the screen, which is the voxel size there."""
    diffusion: Angle
    """How far the screen spreads a beam sideways."""
    vertical_diffusion: Angle = 60.0
    viewer_distance: Length
    viewer_height: Position = 0.0
    depth: Length
    """How far in front of the screen, and behind it, things are drawn."""
    mirrors: bool = True
    """Whether mirrors at the screen's sides fold back the light that would miss it."""
    mirror_places: tuple[Position, Position] | None = None
    """The x of the left and the right mirror, if they are not at the screen's edges."""
    reflectance: Annotated[float, msgspec.Meta(ge=0.1, le=1)] = 1.0
    flip: tuple[bool, bool] = (False, False)
    """Whether to reverse each image's columns, and its rows, from the audience's view of it."""
    gamma: Annotated[float, msgspec.Meta(ge=1, le=3)] = 2.2
    """A level from 0 to 1 stands for the light level ** gamma."""
    black: Annotated[float, msgspec.Meta(ge=0, le=0.5)] = 0.0
    """The light, as a share of white, to which every projector's black is raised."""
    maps: Path | None = None
    """The file of warp and blend maps."""
    cluster: Cluster = Cluster()
    calibration: tuple[Calibration, ...] = ()

    def __post_init__(self) -> None:
        if self.depth >= min(self.throw, self.viewer_distance):
            raise ValueError("`depth` must be less than both `throw` and `viewer_distance`")
        if self.mirror_places and not self.mirror_places[0] <= -1 < 1 <= self.mirror_places[1]:
            raise ValueError("`mirror_places` must lie left and right of the screen's centre")
        numbers = [table.projector for table in self.calibration]
        for table in self.calibration:
            subject = f"the `calibration` of projector {table.projector}"
            if table.projector >= self.projectors:
                raise ValueError(f"{subject} is past the last, {self.projectors - 1}")
            if numbers.count(table.projector) > 1:
                raise ValueError(f"{subject} is given twice")
            if table.position and table.position[2] >= -self.depth:
                raise ValueError(f"{subject} must put it more than `depth` behind the screen")

    @property
    def stage(self) -> Stage:
        return Stage(*self.screen, min(self.screen[1], 2 * self.depth), self.viewer_distance)

    @cached_property
    def resolution(self) -> Resolution:
        zone = Zone(plane(), self.pixel, 2 * math.tan(math.radians(self.diffusion / 2)))
        return Resolution((zone,), self.projection.volume())

    @cached_property
    def projection(self) -> Beams:
        canvases = canvases_of(self)
        strips = [strip for k, own in enumerate(canvases) for strip in self._strips(k, *own)]
        viewer, depth = (self.viewer_height, self.viewer_distance), (-self.depth, self.depth)
        rows = self.size[1] / 2, (1 if self.flip[1] else -1) / self.pixel
        post_pass = post_pass_of(self, canvases, rows) if self.is_calibrated else None
        return Beams(self.size, np.array(strips, STRIP), viewer, rows, depth, post_pass=post_pass)

    @cached_property
    def optics(self) -> Optics:
        return optics_of(self)

    @property
    def is_calibrated(self) -> bool:
        """Whether its images need the post-pass."""
        return bool(self.calibration or self.maps or self.black or self.reflectance < 1)

    def calibration_of(self, projector: int) -> Calibration:
        tables = (table for table in self.calibration if table.projector == projector)
        return next(tables, None) or Calibration(projector=projector)

    def lens_of(self, projector: int) -> Vector:
        designed = (projector - (self.projectors - 1) / 2) * self.spacing, 0.0, -self.throw
        return self.calibration_of(projector).position or designed

    def seen_from(self, images: Array, *, eye: Vector, size: tuple[int, int]) -> Array:
        """What an eye at (x, y, z) sees when the wall shows these images: (height, width, 4) uint8.

        `images` are as from `Renderer.render(..., alpha=True)`; `size` is the width and height.
        """
        from ..wall.simulator import seen_from

        return seen_from(self, images, eye, size)

    def write_patterns(self, folder: Path, progress: Progress) -> None:
        from ..wall.patterns import write_patterns

        write_patterns(self, folder, progress)

    def calibrate(self, measurements: Path, output: Path, progress: Progress) -> tuple["Wall", str]:
        from ..wall.calibration import calibrate

        return calibrate(self, measurements, output, progress)

    def _strips(self, projector: int, middle: float, step: float) -> Iterator[tuple[Any, ...]]:
        """One STRIP of a canvas for the direct light, and one for each fold in the mirrors."""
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
