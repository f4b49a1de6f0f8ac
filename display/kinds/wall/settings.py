"""The settings of a wall's profile, as types that check them. docs/wall.md specifies them."""

from itertools import pairwise
from pathlib import Path
from typing import Annotated, TypeAlias

import msgspec
import numpy as np

from display.core.display import Angle, Display, Length, Pixels, Position, Settings
from tetrapuzzles.common.arrays import Vector
from tetrapuzzles.common.sizes import parse_size

_Row: TypeAlias = tuple[Position, Position, Position]
_Light: TypeAlias = Annotated[float, msgspec.Meta(ge=0, le=1000)]
_Fraction: TypeAlias = Annotated[float, msgspec.Meta(ge=0, le=1)]
_Desktop: TypeAlias = Annotated[int, msgspec.Meta(ge=-32768, le=32767)]


class ProjectorCalibration(Settings, frozen=True, kw_only=True, omit_defaults=True):
    """How one projector differs from the design. Light is in units of the wall's white."""

    projector: Annotated[int, msgspec.Meta(ge=0)]
    position: _Row | None = None
    """The position of its lens in display space."""
    homography: tuple[_Row, _Row, _Row] | None = None
    """Maps a column and row, after `flip`, to where they would land if there were no mirrors."""
    flip: tuple[bool, bool] | None = None
    """Overrides the wall's `flip` for this projector."""
    gain: tuple[_Light, _Light, _Light] = (1.0, 1.0, 1.0)
    """Its red, green and blue light when it is sent white."""
    black: tuple[_Light, _Light, _Light] = (0.0, 0.0, 0.0)
    """Its red, green and blue light when it is sent black."""
    response: tuple[tuple[_Fraction, ...], ...] = ()
    """One curve, or one for each channel: the light at even steps from black (0) to white (1)."""

    def __post_init__(self) -> None:
        if self.homography is not None and np.linalg.matrix_rank(self.homography) < 3:
            raise ValueError("a `homography` must not flatten the image")
        if any(gain <= black for gain, black in zip(self.gain, self.black, strict=True)):
            raise ValueError("`gain` must be more than `black`")
        if len(self.response) not in (0, 1, 3):
            raise ValueError("`response` must hold one curve or three")
        for curve in self.response:
            if curve[:1] != (0,) or curve[-1] != 1 or any(a > b for a, b in pairwise(curve)):
                raise ValueError("each curve of `response` must rise from 0 to 1")


class Cluster(Settings, frozen=True, kw_only=True):
    """A profile's `cluster` table: how the wall's computers work together."""

    outputs: tuple[tuple[_Desktop, _Desktop], ...] = ()
    """The desktop position of each projector's top left pixel. The list is used cyclically."""
    cache: str = "256M"
    """The size of each back end's cache of compressed patches."""
    timeout: Annotated[float, msgspec.Meta(ge=1, le=86400)] = 20.0
    """Seconds after which a rank that does nothing counts as hung."""

    def __post_init__(self) -> None:
        try:
            parse_size(self.cache)
        except ValueError:
            raise ValueError('`cache` must be a size such as "256M"') from None


class WallSettings(Display, frozen=True, kw_only=True):
    """All the settings of a wall's profile."""

    screen: tuple[Length, Length]
    projectors: Annotated[int, msgspec.Meta(ge=1, le=4096)]
    size: tuple[Pixels, Pixels]
    """The width and height of each projector's image in pixels."""
    spacing: Length
    """The distance between neighbouring projectors."""
    throw: Length
    """The distance from the projectors to the screen."""
    pixel: Length
    """A pixel's side on the screen, which is the voxel size there."""
    diffusion: Angle
    """The degrees over which the screen spreads a beam sideways."""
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
    """The light, as a fraction of white, to which every projector's black is raised."""
    maps: Path | None = None
    """The file of warp and blend maps."""
    cluster: Cluster = Cluster()
    calibration: tuple[ProjectorCalibration, ...] = ()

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
    def is_calibrated(self) -> bool:
        """Whether its images need the post-pass."""
        return bool(self.calibration or self.maps or self.black or self.reflectance < 1)

    def calibration_of(self, projector: int) -> ProjectorCalibration:
        """Return a projector's calibration table, or a neutral one if it has none."""
        tables = (table for table in self.calibration if table.projector == projector)
        return next(tables, None) or ProjectorCalibration(projector=projector)

    def lens_of(self, projector: int) -> Vector:
        """Return a projector's lens position: as calibrated, or else as designed."""
        designed = (projector - (self.projectors - 1) / 2) * self.spacing, 0.0, -self.throw
        return self.calibration_of(projector).position or designed
