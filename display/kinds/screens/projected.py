"""The base class of flat screens that are lit by roughly aligned projectors."""

import dataclasses
import functools
from pathlib import Path
from typing import Annotated, Literal

import msgspec
import numpy as np

from display.core.display import Display
from display.core.projections import Cameras
from display.core.projections.cameras import warp
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import TetraPuzzlesError, UsageError
from tetrapuzzles.common.progress import Progress

from . import crosses
from .blending import blend_weights, simulate_screen
from .footprint import Footprint, Projector, fit_footprint
from .screen import Screen

_fit_footprint = functools.lru_cache(maxsize=256)(fit_footprint)


class ProjectedScreen(Screen, frozen=True, kw_only=True):
    """A screen whose images come from projectors.

    Each projector's homography is folded into its camera matrix, so warping takes no extra pass.
    """

    projectors: Annotated[tuple[Projector, ...], msgspec.Meta(min_length=1, max_length=64)]
    gamma: Annotated[float, msgspec.Meta(ge=1, le=4)] = 2.2
    """A projector's light is its level to this power."""
    format: Literal["projectors", "composite"] = "projectors"
    """The picture: the projectors' images side by side, or what they make on the screen."""

    def __post_init__(self) -> None:
        super().__post_init__()
        for number, projector in enumerate(self.projectors):
            try:
                _fit_footprint(projector, self.size, self.screen)
            except ValueError as error:
                raise ValueError(f"projector {number} cannot be placed: {error}") from None

    @property
    def footprints(self) -> list[Footprint]:
        return [_fit_footprint(one, self.size, self.screen) for one in self.projectors]

    @property
    def projection(self) -> Cameras:
        ideal = self.ideal_cameras
        warps = np.array([warp(footprint.homography) for footprint in self.footprints])
        return dataclasses.replace(ideal, matrices=warps @ ideal.matrices)

    @property
    def volume(self) -> tuple[Array, ...]:
        """For each projector, the planes that bound what it shows within the screen's edges."""
        both = zip(self.projection.volume(), self.ideal_cameras.volume(), strict=True)
        return tuple(np.vstack([own, on_screen[:4]]) for own, on_screen in both)

    def weights(self, group: slice) -> Array:
        """Return the (n, height, width) uint16 edge-blending weights of a group of projectors."""
        return _weights(self.projectors[group], self.size, self.screen, self.gamma)

    def composite(self, images: Array, group: slice) -> Array:
        """Simulate what a group of projectors shows, at the finest pixel size of any projector."""
        footprints = self.footprints
        pixel = min(footprint.pixel for footprint in footprints)
        return simulate_screen(images[group], footprints[group], self.screen, pixel, self.gamma)

    def write_patterns(self, folder: Path, progress: Progress) -> None:
        crosses.write_crosses(folder, self.size, self.image_names)

    def calibrate(
        self, measurements: Path, output: Path, progress: Progress
    ) -> tuple[Display, str]:
        projectors = crosses.read_projectors(measurements, len(self.projectors))
        try:
            fitted = self.replace(name=output.stem, description="", projectors=projectors)
        except UsageError as error:
            raise TetraPuzzlesError(f"{measurements}: {error} Check its points.") from None
        return fitted, crosses.report(self.image_names, projectors, fitted.footprints)


@functools.lru_cache(maxsize=4)
def _weights(
    projectors: tuple[Projector, ...],
    size: tuple[int, int],
    screen: tuple[float, float],
    gamma: float,
) -> Array:
    footprints = [_fit_footprint(projector, size, screen) for projector in projectors]
    return blend_weights(footprints, size, screen, gamma)
