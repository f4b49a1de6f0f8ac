"""Projector walls such as the HoloVizio: a row of projectors behind a holographic screen."""

import functools
import math
from collections.abc import Iterator
from typing import Annotated, Any, ClassVar

import msgspec
import numpy as np

from tetrapuzzles.resolution import Resolution, Zone, plane

from ..projections.beams import STRIP, Beams
from .base import Angle, Display, Length, Pixels, Position, Stage


class Wall(Display, frozen=True, kw_only=True):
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
    viewer_distance: Length
    viewer_height: Position = 0.0
    depth: Length
    """How far in front of the screen, and behind it, things are drawn."""
    mirrors: bool = True
    """Whether mirrors at the screen's sides fold back the light that would miss it."""
    flip: tuple[bool, bool] = (False, False)
    """Whether to reverse each image's columns, and its rows, from the audience's view of it."""

    def __post_init__(self) -> None:
        if self.depth >= min(self.throw, self.viewer_distance):
            raise ValueError("`depth` must be less than both `throw` and `viewer_distance`")

    @property
    def stage(self) -> Stage:
        return Stage(*self.screen, min(self.screen[1], 2 * self.depth), self.viewer_distance)

    @property
    def resolution(self) -> Resolution:
        zone = Zone(plane(), self.pixel, 2 * math.tan(math.radians(self.diffusion / 2)))
        return Resolution((zone,), self.projection.volume())

    @property
    def projection(self) -> Beams:
        return _beams(self)

    def strips_of(self, projector: int) -> Iterator[tuple[Any, ...]]:
        """One STRIP for the direct light, and one for each fold in the mirrors."""
        lens = (projector - (self.projectors - 1) / 2) * self.spacing
        width, scale = self.size[0], (-1 if self.flip[0] else 1) / self.pixel
        aims = lens + (np.arange(width) + 0.5 - width / 2) / scale
        folds = np.round(aims / self.screen[0]).astype(int) * self.mirrors
        for fold in np.unique(folds).tolist():
            columns = np.flatnonzero(folds == fold)
            sign, shift = (-1) ** fold, fold * self.screen[0]  # Unfolded x = shift + sign * Sx.
            emitter = sign * (lens - shift), -self.throw
            offset = width / 2 + (shift - lens) * scale
            yield projector, columns[0], columns[-1] + 1, *emitter, offset, sign * scale


@functools.lru_cache(maxsize=8)
def _beams(wall: Wall) -> Beams:
    strips = [strip for k in range(wall.projectors) for strip in wall.strips_of(k)]
    viewer, depth = (wall.viewer_height, wall.viewer_distance), (-wall.depth, wall.depth)
    rows = wall.size[1] / 2, (1 if wall.flip[1] else -1) / wall.pixel
    return Beams(wall.size, np.array(strips, STRIP), viewer, rows, depth)
