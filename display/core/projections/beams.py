"""The projection shared by all horizontal-parallax displays (Bettio et al., 2007).

A point P is projected onto the screen horizontally from an emitter E, and vertically from the
viewer line V:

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
"""A strip: the columns `first` up to `last` of one image, whose beams come from one emitter.

Screen position Sx is at column `offset + scale * Sx`, and pixel i covers i to i + 1.
"""


@dataclass(frozen=True, eq=False)
class Beams:
    """The projection of a horizontal-parallax display into all its images, in millimetres."""

    size: tuple[int, int]
    """Each image's width and height."""
    strips: Array
    """STRIP records that cover each column of each image once. A side mirror adds a strip."""
    viewer: tuple[float, float]
    """The viewer line's height Vy and distance Vz."""
    rows: tuple[float, float]
    """Screen position Sy is at row `rows[0] + rows[1] * Sy`."""
    depth: tuple[float, float]
    """The minimum and the maximum z that is drawn."""
    shown: tuple[int, ...] | None = None
    """The images to draw, or None for all. An image does not depend on which others are drawn."""
    post_pass: PostPass | None = None
    """For a calibrated wall, the warp and blend that are applied to each image after drawing."""

    @classmethod
    def from_cameras(
        cls,
        eyes_x: Sequence[float] | Array,
        viewer: tuple[float, float],
        screen: tuple[float, float],
        size: tuple[int, int],
        depth: tuple[float, float],
    ) -> "Beams":
        """Make the projection of a row of off-axis cameras, each of which frames the screen."""
        columns = size[0] / 2, size[0] / screen[0]
        strips = [(k, 0, size[0], x, viewer[1], *columns) for k, x in enumerate(eyes_x)]
        rows = size[1] / 2, -size[1] / screen[1]
        return cls(size, np.array(strips, STRIP), viewer, rows, depth)

    @property
    def count(self) -> int:
        """The number of images that are drawn."""
        return int(self.strips["image"].max()) + 1 if self.shown is None else len(self.shown)

    @property
    def central_ray(self) -> tuple[Array, Array]:
        """The middle of the viewer line, and where its ray to the origin starts to be drawn."""
        eye = np.array([0.0, *self.viewer])
        return eye, eye * self.depth[1] / eye[2]

    def only(self, images: Sequence[int]) -> "Beams":
        """Return a copy that draws only these of the images, in this order."""
        shown = images if self.shown is None else [self.shown[image] for image in images]
        return replace(self, shown=tuple(shown))

    def shown_strips(self) -> Array:
        """Return the strips to draw, with `image` renumbered to index the images drawn."""
        if self.shown is None:
            return self.strips
        index, strip = np.nonzero(np.array(self.shown)[:, None] == self.strips["image"])
        strips = self.strips[strip]
        strips["image"] = index
        return strips

    def sides(self, strips: Array) -> Array:
        """Return (n, 2, 2): x at the screen and dx/dz, for each strip's left and right edge."""
        columns = np.column_stack([strips["first"], strips["last"]])
        x = np.sort((columns - strips["offset"][:, None]) / strips["scale"][:, None])
        return np.stack([x, (strips["emitter_x"][:, None] - x) / strips["emitter_z"][:, None]], -1)

    def volume(self) -> tuple[Array, Array]:
        """Return two convex regions, behind the screen and in front of it, that hold all beams."""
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
