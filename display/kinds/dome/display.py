"""The `dome` kind: a surround screen of any shape, seen from one place.

It renders either a dome master (an equidistant fisheye image) or, through a measured map, the image
for one projector. The method is that of Yuen and Thibault (2008).
"""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, ClassVar, Literal

import msgspec
import numpy as np

from display.core.display import Display, FitVolume, Length, Pixels, Position
from display.core.projections import Directions
from display.core.scene import Frame
from tetrapuzzles.common.arrays import Array, Vector
from tetrapuzzles.common.progress import Progress
from tetrapuzzles.lod.resolution import Resolution, Zone, point

from . import maps, patterns

_STAGE_ANGLES = math.radians(15), math.radians(50)
"""The limits of the angle between the stage's centre and its side, as seen from the seat."""


class Dome(Display, frozen=True, kw_only=True):
    """A display whose image is a map of the directions around the viewer."""

    kind: ClassVar[str] = "dome"

    size: tuple[Pixels, Pixels]
    """The width and height of the dome master, or of the projector's image."""
    map: Path | None = None
    """The map file that `calibrate` wrote. Without one, the image is a dome master."""
    field_of_view: Annotated[float, msgspec.Meta(ge=10, le=340)] = 180.0
    """The degrees across a dome master's circle."""
    tilt: Annotated[float, msgspec.Meta(ge=-180, le=180)] = 0.0
    """The elevation in degrees of the master's centre, or of the calibrating camera's axis."""
    radius: Length = 2500.0
    """The distance from the viewer's seat to the origin of display space, straight ahead."""
    eye: tuple[Position, Position, Position] | None = None
    """Where in display space the scene is seen from, if not from the seat."""
    near: Length = 50.0
    far: Length = 100_000.0
    """What is drawn lies between `near` and `far` from the eye."""
    format: Literal["triangles", "points"] = "triangles"
    point_size: Annotated[float, msgspec.Meta(ge=1, le=32)] = 3.0
    """The width in pixels of each point, if the `format` is "points"."""

    def __post_init__(self) -> None:
        if self.far <= self.near:
            raise ValueError("`far` must be more than `near`")

    @property
    def image_names(self) -> list[str]:
        return ["dome"]

    @property
    def fit_volume(self) -> FitVolume:
        half_angle = self._map.half_angle
        room = np.clip(half_angle - math.radians(abs(self.tilt)), *_STAGE_ANGLES)
        side = 2 * self.radius * math.tan(min(0.7 * half_angle, room))
        return FitVolume(side, side, 1.4 * self.radius, self.radius)

    @property
    def resolution(self) -> Resolution:
        pixel = self._map.pixel_angle
        zone = Zone(point(self._eye), 0.0, pixel, pixel * self.near)
        return Resolution((zone,), self.projection.volume())

    @property
    def projection(self) -> Directions:
        sine, cosine = math.sin(math.radians(self.tilt)), math.cos(math.radians(self.tilt))
        own = self._map
        return Directions(
            self.size,
            self._eye,
            axes=np.array([[1, 0, 0], [0, -cosine, -sine], [0, sine, -cosine]]),
            half_angle=own.half_angle,
            table=own.table,
            longest_edge=own.longest_edge,
            depth=(self.near, self.far),
            point_size=self.point_size if self.format == "points" else 0.0,
        )

    def images(self, draw: Callable[..., Frame]) -> Array:
        images = draw(self.projection).colours
        if self.map is None:
            images.view(np.uint32)[0, ..., 0] *= maps.within_circle(self.size)
        return images

    def write_patterns(self, folder: Path, progress: Progress) -> None:
        patterns.write_patterns(folder, self.size, progress)

    def calibrate(
        self, measurements: Path, output: Path, progress: Progress
    ) -> tuple[Display, str]:
        from .calibration import calibrate

        fitted, report = calibrate(measurements, self.size, progress)
        path = output.with_suffix(".map.npz").absolute()
        maps.save_map(fitted, path)
        return self.replace(name=output.stem, description="", map=path), report

    @property
    def _eye(self) -> Vector:
        return self.eye or (0.0, 0.0, self.radius)

    @property
    def _map(self) -> maps.DirectionMap:
        if self.map is None:
            return maps.master(self.size, math.radians(self.field_of_view / 2))
        return maps.load_map(self.map, self.size)
