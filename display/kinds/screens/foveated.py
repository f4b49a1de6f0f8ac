"""A stereo wall with a sharper inset (Godin, Massicotte and Borgeat, 2006).

Each eye has a projector for the periphery and one for the inset. The *foveal volume* is what both
inset projectors can show. A point within it is drawn in both insets and blackened in both
peripheries, and any other point the other way round. So the inset's border lies on the model's
surface for both eyes, and never floats at a depth of its own.
"""

from collections.abc import Callable
from typing import ClassVar, cast

import numpy as np

from display.core.display import EYE_DISTANCE, FitVolume, Length
from display.core.scene import Frame
from tetrapuzzles.common.arrays import Array, Vector
from tetrapuzzles.lod.resolution import Resolution
from tetrapuzzles.storage.model import Model

from . import parallax_budget
from .projected import ProjectedScreen
from .screen import Lighting, pair_of_eyes

_NAMES = "left_periphery", "right_periphery", "left_inset", "right_inset"
_PERIPHERIES, _INSETS = slice(0, 2), slice(2, 4)
_LEFT, _RIGHT = slice(0, 4, 2), slice(1, 4, 2)


class Foveated(ProjectedScreen, frozen=True, kw_only=True):
    """A stereo wall of four projectors: a wide periphery and a sharp inset for each eye."""

    kind: ClassVar[str] = "foveated"

    eye_distance: Length = EYE_DISTANCE
    lighting: Lighting = "cyclopic"
    frame_mask: bool = True
    """Whether to blacken what lies before the screen and is cut off by its frame for one eye."""

    def __post_init__(self) -> None:
        if len(self.projectors) != len(_NAMES):
            raise ValueError(f"there must be four `projectors`: {', '.join(_NAMES)}")
        super().__post_init__()
        pixels = [footprint.pixel for footprint in self.footprints]
        if max(pixels[_INSETS]) > min(pixels[_PERIPHERIES]):
            raise ValueError(
                f"an inset is coarser than a periphery. The order is {', '.join(_NAMES)}"
            )

    @property
    def eyes(self) -> tuple[Vector, ...]:
        return 2 * pair_of_eyes(self.eye, self.eye_distance)

    @property
    def image_names(self) -> list[str]:
        return list(_NAMES)

    @property
    def fit_volume(self) -> FitVolume:
        return parallax_budget.comfortable_stage(self, self.eye_distance)

    @property
    def resolution(self) -> Resolution:
        pixels, volume = [footprint.pixel for footprint in self.footprints], self.volume
        inset = self.zone(min(pixels[_INSETS]), np.vstack(volume[_INSETS]))
        return Resolution((self.zone(min(pixels[_PERIPHERIES])), inset), volume)

    def objections(self, model: Model, pose: Array) -> list[str]:
        return parallax_budget.budget_warnings(self, self.eye_distance, model, pose)

    def images(self, draw: Callable[..., Frame]) -> Array:
        from .masks import DepthImage, blacken  # Needs numba; loading a profile does not.

        colours, depths = self.frame(draw, self.lighting, depths=True)
        on_screen, sides = _sides(self.ideal_cameras.volume()), _sides(self.projection.volume())
        foveal_volume = np.vstack(sides[_INSETS])
        for image, (eye, footprint) in enumerate(zip(self.eyes, self.footprints, strict=True)):
            depth_image = DepthImage(
                cast(Array, depths)[image], footprint.to_screen, eye, self.depth[0]
            )
            is_inset, other = image >= _INSETS.start, 1 - image % 2
            dark = (depth_image.within(foveal_volume) != is_inset) | ~depth_image.within(
                on_screen[image]
            )
            if self.frame_mask:
                dark |= depth_image.violates_frame(np.vstack([on_screen[other], sides[other]]))
            blacken(colours[image], dark)
        return colours

    def picture(self, images: Array) -> Array:
        """Arrange the images with the left eye on the left, and peripheries above insets.

        In the composite format, each eye's periphery and inset are merged as on the screen.
        """
        if self.format == "composite":
            return np.hstack([self.composite(images, eye) for eye in (_LEFT, _RIGHT)])
        return np.vstack([np.hstack([*images[pair]]) for pair in (_PERIPHERIES, _INSETS)])


def _sides(frusta: tuple[Array, ...]) -> list[Array]:
    """Return each frustum's four side planes. All that is drawn is between near and far anyway."""
    return [planes[:4] for planes in frusta]
