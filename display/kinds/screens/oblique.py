"""Roughly aligned projectors that share a flat screen, for one viewer (Raskar, 2000)."""

from collections.abc import Callable
from typing import ClassVar

import numpy as np

from display.core.scene import Frame
from tetrapuzzles.common.arrays import Array, Vector
from tetrapuzzles.lod.resolution import Resolution

from .projected import ProjectedScreen

_ALL = slice(None)


class Oblique(ProjectedScreen, frozen=True, kw_only=True):
    """A screen lit by projectors at any angle, whose images are warped and edge-blended."""

    kind: ClassVar[str] = "oblique"

    @property
    def eyes(self) -> tuple[Vector, ...]:
        return (self.eye,) * len(self.projectors)

    @property
    def image_names(self) -> list[str]:
        return [f"projector_{number:02}" for number in range(len(self.projectors))]

    @property
    def resolution(self) -> Resolution:
        pixels, volume = [footprint.pixel for footprint in self.footprints], self.volume
        zones = self.zone(max(pixels)), *map(self.zone, pixels, volume)
        return Resolution(zones, volume)

    @property
    def picture_is_screen(self) -> bool:
        return self.format == "composite"

    def images(self, draw: Callable[..., Frame]) -> Array:
        from .masks import apply_weights  # Imported late, so that loading a profile needs no numba.

        images = self.frame(draw).colours
        apply_weights(images, self.weights(_ALL))
        return images

    def picture(self, images: Array) -> Array:
        return self.composite(images, _ALL) if self.format == "composite" else np.hstack([*images])
