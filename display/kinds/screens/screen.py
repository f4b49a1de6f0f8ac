"""A flat screen, seen by one viewer through off-axis frusta."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Literal, TypeAlias

import numpy as np

from display.core.display import Display, FitVolume, Length, Pixels, Position
from display.core.projections import Cameras
from display.core.projections.cameras import frustum
from display.core.scene import Frame
from tetrapuzzles.common.arrays import Array, Vector
from tetrapuzzles.lod.resolution import EVERYWHERE, Resolution, Zone, plane, region

from .tracking import HeadTracker, track_head

Lighting: TypeAlias = Literal["cyclopic", "per-eye"]


class Screen(Display, frozen=True, kw_only=True):
    """The base class of flat screens, which derives the cameras from the viewer's position."""

    screen: tuple[Length, Length]
    size: tuple[Pixels, Pixels]
    """The width and height of each image in pixels."""
    eye: tuple[Position, Position, Position]
    """The viewer's position in display space. With two eyes, it is the point between them."""
    near: Length = 50.0
    far: Length = 100_000.0
    """What is drawn lies between `near` and `far` from the eye, measured along z."""
    tracker: HeadTracker | None = None

    def __post_init__(self) -> None:
        if self.eye[2] <= 0:
            raise ValueError("`eye` must be in front of the screen, where z is positive")
        if self.far <= self.near:
            raise ValueError("`far` must be more than `near`")

    @property
    def eyes(self) -> tuple[Vector, ...]:
        """The eye for which each image is drawn."""
        return (self.eye,)

    @property
    def depth(self) -> tuple[float, float]:
        """The least and the greatest z that is drawn."""
        return self.eye[2] - self.far, self.eye[2] - self.near

    @property
    def fit_volume(self) -> FitVolume:
        return FitVolume(*self.screen, min(max(self.screen), self.eye[2]), self.eye[2])

    @property
    def ideal_cameras(self) -> Cameras:
        """For each image, the camera at its eye whose picture is the whole screen."""
        return self.cameras_at(self.eyes)

    def cameras_at(self, eyes: tuple[Vector, ...]) -> Cameras:
        """Return an off-axis camera for each eye, whose image is the whole screen."""
        matrices = [frustum(eye, self.screen, self.near, self.far) for eye in eyes]
        return Cameras(self.size, np.array(matrices), np.array([0, 0, 1, -self.depth[0]], float))

    @property
    def projection(self) -> Cameras:
        return self.ideal_cameras

    @property
    def resolution(self) -> Resolution:
        pixel = min(self.screen[0] / self.size[0], self.screen[1] / self.size[1])
        return Resolution((self.zone(pixel),), self.ideal_cameras.volume())

    def zone(self, pixel: float, within: Array = EVERYWHERE) -> Zone:
        """Return a zone whose voxels subtend the same angle as `pixel` mm on the screen does."""
        growth = pixel / self.eye[2]
        return Zone(plane(self.eye[2]), 0.0, growth, growth * self.near, region(within))

    def images(self, draw: Callable[..., Frame]) -> Array:
        return self.frame(draw).colours

    def frame(
        self, draw: Callable[..., Frame], lighting: Lighting = "cyclopic", depths: bool = False
    ) -> Frame:
        """Draw all the images: in one pass, or in one each if the lighting is per eye."""
        projection = self.projection
        if lighting == "cyclopic":
            return draw(projection, depths=depths, eye=self.eye)
        frames = [
            draw(projection.only([image]), depths=depths, eye=eye)
            for image, eye in enumerate(self.eyes)
        ]
        colours, z = zip(*frames, strict=True)
        return Frame(np.concatenate(colours), np.concatenate(z) if depths else None)

    def tracking(self) -> AbstractContextManager[Callable[[], Display] | None]:
        if self.tracker is None:
            return super().tracking()
        return track_head(self.tracker, self.eye, lambda eye: self.replace(eye=eye))


def pair_of_eyes(middle: Vector, distance: float) -> tuple[Vector, Vector]:
    """Return the positions of the left and the right eye, `distance` apart along x."""
    x, y, z = middle
    return (x - distance / 2, y, z), (x + distance / 2, y, z)
