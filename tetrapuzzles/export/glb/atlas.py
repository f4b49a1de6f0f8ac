"""Packing the charts of many patches into one image, padded for viewers that make mipmaps."""

from typing import NamedTuple

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import kernel
from tetrapuzzles.geometry.packing import pack_rectangles

_BLOCK = 8
"""Charts start on JPEG's blocks, as they do in the model and the scan, so compressing them again
loses little. At least one block of padding lies between any two."""


class Charts(NamedTuple):
    """The texture of one patch, as rectangles in images of its own."""

    boxes: Array
    """(c, 4) int64: each chart's first column and row, then its last."""
    of_vertices: Array
    """(n,) int64: each vertex's chart."""
    uvs: Array
    """(n, 2) float32, in texels."""
    is_covered: Array
    """(height, width) bool: the texels that filtering reads at full resolution."""
    images: tuple[Array, ...]
    """(height, width) uint32 RGBA: the colours, and then any tangent-space normal map."""

    @property
    def padded_sizes(self) -> Array:
        """(c, 2) int64: the width and height that each chart takes in an atlas."""
        return ((self.boxes[:, 2:] - self.boxes[:, :2]) // _BLOCK + 2) * _BLOCK


class Atlas:
    """The places of several patches' charts in one image."""

    def __init__(self, patches: list[Charts]) -> None:
        corners, size = pack_rectangles(np.concatenate([charts.padded_sizes for charts in patches]))
        ends = np.cumsum([len(charts.boxes) for charts in patches])
        self._placed = list(zip(patches, np.split(corners, ends[:-1]), strict=True))
        self._size = size

    def uvs(self) -> Array:
        """Return the (n, 2) float32 texture coordinates of all the vertices, from 0 to 1."""
        moved = [
            charts.uvs + (corners - charts.boxes[:, :2])[charts.of_vertices]
            for charts, corners in self._placed
        ]
        return (np.concatenate(moved) / self._size).astype(np.float32)

    def draw(self, layer: int) -> Array:
        """Return the (height, width) uint32 atlas of each patch's image with this index."""
        atlas = np.empty(self._size[::-1], np.uint32)
        distances = np.full(atlas.shape, 0xFFFF, np.uint16)
        for charts, corners in self._placed:
            image = charts.images[layer]
            _copy_charts(image, charts.is_covered, charts.boxes, corners, atlas, distances)
        _dilate(atlas, distances)
        _flatten_far_blocks(atlas.view(np.uint8).reshape(*atlas.shape, 4), distances)
        return atlas


@kernel
def _copy_charts(
    source: Array, is_covered: Array, boxes: Array, corners: Array, atlas: Array, distances: Array
) -> None:
    """Copy the covered texels of (c, 4) inclusive `boxes` to (c, 2) `corners`, at distance 0."""
    for c in range(len(boxes)):
        across, down = corners[c, 0] - boxes[c, 0], corners[c, 1] - boxes[c, 1]
        for y in range(boxes[c, 1], boxes[c, 3] + 1):
            for x in range(boxes[c, 0], boxes[c, 2] + 1):
                if is_covered[y, x]:
                    atlas[y + down, x + across], distances[y + down, x + across] = source[y, x], 0


@kernel
def _dilate(atlas: Array, distances: Array) -> None:
    """Give every texel the colour of the nearest copied one, by a 2-3 chamfer distance transform.

    `distances` is a uint16 image: 0 at the copied texels, and the largest value elsewhere.
    """
    height, width = atlas.shape
    for step in (1, -1):
        for y in range(0 if step > 0 else height - 1, height if step > 0 else -1, step):
            for x in range(0 if step > 0 else width - 1, width if step > 0 else -1, step):
                if not distances[y, x]:
                    continue
                before = y - step
                for j, i, cost in (
                    (y, x - step, 2),
                    (before, x, 2),
                    (before, x - 1, 3),
                    (before, x + 1, 3),
                ):
                    if (
                        0 <= j < height
                        and 0 <= i < width
                        and distances[j, i] + cost < distances[y, x]
                    ):
                        atlas[y, x], distances[y, x] = atlas[j, i], distances[j, i] + cost


@kernel
def _flatten_far_blocks(channels: Array, distances: Array) -> None:
    """Replace each block that is far from all charts by its mean, which compresses to nothing."""
    for top in range(0, distances.shape[0], _BLOCK):
        for left in range(0, distances.shape[1], _BLOCK):
            if distances[top : top + _BLOCK, left : left + _BLOCK].min() > _BLOCK:
                for channel in range(4):
                    block = channels[top : top + _BLOCK, left : left + _BLOCK, channel]
                    block[:] = block.sum() // block.size
