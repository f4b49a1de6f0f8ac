"""The one projection of all horizontal-parallax displays (Bettio et al., 2007).

Sideways a point is seen along the line from an emitter, vertically along that from the viewer:

    Sx = Ex + (Px - Ex) Ez / (Ez - Pz)        Sy = Vy + (Py - Vy) Vz / (Vz - Pz)
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.lod.resolution import region

from .post_pass import PostPass

STRIP = np.dtype(
    [
        ("image", "i4"),
        ("first", "i4"),
        ("last", "i4"),
        ("emitter_x", "f8"),
        ("emitter_z", "f8"),
        ("offset", "f8"),
        ("scale", "f8"),
    ],
    align=True,
)
"""Columns `first` up to `last` of one image, whose beams come from one emitter.

Screen position Sx is at column `offset + scale * Sx`, and pixel i covers i to i + 1.
"""


@dataclass(frozen=True, eq=False)
class Beams:
    size: tuple[int, int]
    """Each image's width and height."""
    strips: Array
    """Covers every column of every image once. A side mirror gives an image a further strip."""
    viewer: tuple[float, float]
    """Vy and Vz."""
    rows: tuple[float, float]
    """Screen position Sy is at row `rows[0] + rows[1] * Sy`."""
    depth: tuple[float, float]
    """The least and the greatest z that is drawn."""
    shown: tuple[int, ...] | None = None
    """The images to draw, if not all. Each comes out the same whichever others are drawn."""
    post_pass: PostPass | None = None
    """For a calibrated wall: the correction of each image, once it is drawn."""

    @classmethod
    def from_cameras(
        cls,
        eyes_x: Sequence[float] | Array,
        viewer: tuple[float, float],
        screen: tuple[float, float],
        size: tuple[int, int],
        depth: tuple[float, float],
    ) -> "Beams":
        """Off-axis cameras in a row, each of whose pictures is the whole screen."""
        columns = size[0] / 2, size[0] / screen[0]
        strips = [(k, 0, size[0], x, viewer[1], *columns) for k, x in enumerate(eyes_x)]
        rows = size[1] / 2, -size[1] / screen[1]
        return cls(size, np.array(strips, STRIP), viewer, rows, depth)

    @property
    def count(self) -> int:
        """How many images are drawn."""
        return int(self.strips["image"].max()) + 1 if self.shown is None else len(self.shown)

    def only(self, images: Sequence[int]) -> "Beams":
        """The same beams, of which just these of the images are drawn, in this order."""
        shown = images if self.shown is None else [self.shown[image] for image in images]
        return replace(self, shown=tuple(shown))

    def shown_strips(self) -> Array:
        """The strips to draw, whose `image` counts the images drawn."""
        if self.shown is None:
            return self.strips
        place, strip = np.nonzero(np.array(self.shown)[:, None] == self.strips["image"])
        strips = self.strips[strip]
        strips["image"] = place
        return strips

    def sides(self, strips: Array) -> Array:
        """(n, 2, 2): for each strip's left and right edge, x at the screen and its slope in z."""
        columns = np.column_stack([strips["first"], strips["last"]])
        x = np.sort((columns - strips["offset"][:, None]) / strips["scale"][:, None])
        return np.stack([x, (strips["emitter_x"][:, None] - x) / strips["emitter_z"][:, None]], -1)

    def volume(self) -> tuple[Array, Array]:
        """Two convex regions, behind the screen and before it, that hold every beam."""
        at_screen, slope = np.moveaxis(self.sides(self.strips), -1, 0)
        left, right = at_screen.min(), at_screen.max()
        viewer_y, viewer_z = self.viewer
        bottom, top = np.sort((np.array([0, self.size[1]]) - self.rows[0]) / self.rows[1])

        def half(end: float, sign: float) -> Array:
            end = sign * max(sign * end, 1e-6)
            at_end = at_screen + slope * end
            return region(
                [
                    [0, 0, sign, 0],
                    [0, 0, -sign, abs(end)],
                    [1, 0, (left - at_end.min()) / end, -left],
                    [-1, 0, (at_end.max() - right) / end, right],
                    [0, 1, (bottom - viewer_y) / viewer_z, -bottom],
                    [0, -1, (viewer_y - top) / viewer_z, top],
                ]
            )

        return half(self.depth[0], -1), half(self.depth[1], 1)
