"""A screen that shows each of two eyes its own image."""

from collections.abc import Callable
from typing import ClassVar, Literal, TypeAlias, cast

import numpy as np

from display.core.display import EYE_DISTANCE, FitVolume, Length
from display.core.scene import Frame
from tetrapuzzles.common.arrays import Array, Vector
from tetrapuzzles.storage.model import Model

from . import parallax_budget
from .screen import Lighting, Screen, pair_of_eyes
from .stereo_layouts import LAYOUTS

Format: TypeAlias = Literal[
    "side-by-side",
    "cross-eye",
    "top-bottom",
    "row-interleaved",
    "column-interleaved",
    "anaglyph",
    "optimised-anaglyph",
    "autostereogram",
    "quad-buffer",
]


class Stereo(Screen, frozen=True, kw_only=True):
    """A stereo screen, whose `format` says how the two images are packed into one picture."""

    kind: ClassVar[str] = "stereo"

    eye_distance: Length = EYE_DISTANCE
    format: Format = "side-by-side"
    swap_eyes: bool = False
    """Whether each eye's image takes the other's place in the picture."""
    lighting: Lighting = "cyclopic"
    frame_mask: bool = False
    """Whether to blacken what lies before the screen and is cut off by its frame for one eye."""

    @property
    def eyes(self) -> tuple[Vector, ...]:
        return pair_of_eyes(self.eye, self.eye_distance)

    @property
    def image_names(self) -> list[str]:
        return ["autostereogram"] if self.format == "autostereogram" else ["left", "right"]

    @property
    def fit_volume(self) -> FitVolume:
        return parallax_budget.comfortable_stage(self, self.eye_distance)

    @property
    def picture_is_screen(self) -> bool:
        return self.format not in ("side-by-side", "cross-eye", "top-bottom")

    @property
    def quad_buffered(self) -> bool:
        return self.format == "quad-buffer"

    def objections(self, model: Model, pose: Array) -> list[str]:
        return parallax_budget.budget_warnings(self, self.eye_distance, model, pose)

    def images(self, draw: Callable[..., Frame]) -> Array:
        from . import stereo_remapping  # Imported late, so that loading a profile needs no numba.

        per_millimetre = self.size[0] / self.screen[0]
        parallax = stereo_remapping.Parallax(self.eye_distance * per_millimetre, self.eye[2])
        if self.format == "autostereogram":
            budget = parallax_budget.max_parallax(self) * per_millimetre
            middle = draw(self.cameras_at((self.eye,)), depths=True).depths
            return stereo_remapping.autostereogram(cast(Array, middle)[0], parallax, budget)[None]
        optimised = self.format == "optimised-anaglyph"
        colours, depths = self.frame(draw, self.lighting, depths=optimised or self.frame_mask)
        if depths is not None and optimised:
            colours = stereo_remapping.match_brightness(colours, depths, parallax)
        if depths is not None and self.frame_mask:
            self._mask_frame(colours, depths)
        return colours

    def picture(self, images: Array) -> Array:
        if self.format == "autostereogram":
            return images[0]
        return LAYOUTS[self.format](*(images[::-1] if self.swap_eyes else images))

    def _mask_frame(self, colours: Array, depths: Array) -> None:
        """Blacken in place what is in front of the screen and outside the other eye's frustum."""
        from .masks import DepthImage, blacken

        (width, height), (columns, rows) = self.screen, self.size
        to_screen = [[width / columns, 0, -width / 2], [0, -height / rows, height / 2], [0, 0, 1]]
        frames = self.ideal_cameras.volume()
        for own, eye in enumerate(self.eyes):
            depth_image = DepthImage(depths[own], np.array(to_screen), eye, self.depth[0])
            blacken(colours[own], depth_image.violates_frame(frames[1 - own][:4]))
