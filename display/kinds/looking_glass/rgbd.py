"""RGB-D stills: the central view beside its depth map, from which a player makes other views."""

from collections.abc import Callable

import msgspec
import numpy as np

from display.core.scene import Frame
from tetrapuzzles.common.arrays import Array

from .display import Quilt

_MAX_SIDE = 2048


class Rgbd(Quilt, frozen=True, kw_only=True):
    """A Looking Glass with one view, whose image has the colour on the left, depth on the right."""

    @classmethod
    def of(cls, quilt: Quilt, size: tuple[int, int] | None = None) -> "Rgbd":
        """Return the RGB-D form of a profile, in which each half has `size` pixels.

        By default that is the panel's size, scaled down to at most 2048 pixels a side.
        """
        scale = min(_MAX_SIDE / max(quilt.panel), 1)
        size = size or (round(scale * quilt.panel[0]), round(scale * quilt.panel[1]))
        return cls(**msgspec.structs.asdict(quilt)).replace(size=size, tiles=(1, 1))

    def images(self, draw: Callable[..., Frame]) -> Array:
        colours, depths = draw(self.projection, depths=True)
        assert depths is not None
        greys = np.broadcast_to(_depth_map(depths)[..., None], colours.shape)
        return np.concatenate([colours, greys], axis=2)

    def picture(self, images: Array) -> Array:
        return images[0]


def _depth_map(depths: Array) -> Array:
    """Convert z to uint8: 255 for the nearest point, 1 for the farthest, 0 for the background."""
    greys, covered = np.zeros(depths.shape, np.uint8), np.isfinite(depths)
    if covered.any():
        z = depths[covered]
        greys[covered] = np.round(255 - 254 * (z.max() - z) / max(np.ptp(z), 1e-2))
    return greys
