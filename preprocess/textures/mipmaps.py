"""Reducing each chart of an atlas by itself, by the pull-push method (Gortler et al., 1996).

The pull halves a chart again and again, and averages only the texels that triangles cover. So the
background of the scan's atlas and its neighbouring charts never show, at any level. The push then
fills the uncovered texels, which filtering reads at a chart's outline, from the covered ones
nearby.
"""

from typing import NamedTuple

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import inline, kernel

from .charts import BLOCK
from .layout import LevelPlan
from .sampling import pack_rgba, unpack_rgba

BACKGROUND = 0xFF808080
"""The grey between an atlas's charts."""

_MAX_HALVINGS = 16
_f = np.float32


class _Pyramid(NamedTuple):
    """Room for one chart at every reduction. Each has an even size, padded with zero weights."""

    texels: Array
    weights: Array
    """float32: how many covered texels of full resolution each texel stands for."""
    shapes: Array
    """For each reduction: its start in the arrays above, its padded height and its padded width."""


def make_mipmaps(
    atlas: Array,
    is_covered: Array,
    is_used: Array,
    dilate: bool,
    plan: LevelPlan,
) -> list[Array]:
    """Return every level as a (height, width) uint32 image. The first is `atlas`, filled in place.

    Args:
        is_covered: For each texel, whether a triangle covers it.
        is_used: For each block, whether filtering reads it at full resolution.
        dilate: Whether to fill the uncovered texels of the used blocks, rather than keep them.
    """
    layouts, sizes = plan.places, plan.sizes
    starts = np.cumsum([0] + [width * height for width, height in sizes[1:]])
    reduced = np.full(starts[-1], BACKGROUND, np.uint32)
    widths, heights = layouts[0, :, 2], layouts[0, :, 3]
    room = int((widths * heights * 4 // 3 + 4 * (widths + heights)).max()) + 8 * _MAX_HALVINGS
    shapes = np.empty((_MAX_HALVINGS + 1, 3), np.int64)
    pyramid = _Pyramid(np.empty(room, np.uint32), np.empty(room, np.float32), shapes)
    frames = np.column_stack([[width for width, _ in sizes], plan.alignments])
    _reduce_charts(atlas, is_covered, is_used, dilate, layouts, frames, starts, reduced, pyramid)
    levels = np.split(reduced, starts[1:])
    return [atlas] + [
        level.reshape(size[::-1]) for level, size in zip(levels, sizes[1:], strict=False)
    ]


@kernel
def _reduce_charts(
    atlas: Array,
    is_covered: Array,
    is_used: Array,
    dilate: bool,
    layouts: Array,
    frames: Array,
    starts: Array,
    reduced: Array,
    pyramid: _Pyramid,
) -> None:
    """Fill all levels. `frames` has each one's width and alignment, `starts` its place in
    `reduced`."""
    for chart in range(layouts.shape[1]):
        place = layouts[0, chart]
        last = _pull(atlas, is_covered, place, pyramid)
        for halvings in range(last - 1, 0, -1):
            _push(pyramid, halvings)
        _fill_full_resolution(atlas, is_used, dilate, place, pyramid)
        for level in range(1, len(layouts)):
            target = reduced[starts[level - 1] :]
            _place(atlas, place, pyramid, layouts[level, chart], target, frames[level])


@inline
def _place(
    atlas: Array, full: Array, pyramid: _Pyramid, place: Array, level: Array, frame: Array
) -> None:
    """Copy one reduction of a chart to its `place` in a flattened level, and pad it."""
    (start, _, stride), (width, alignment) = pyramid.shapes[place[4]], frame
    for line in range(place[3] + -place[3] % alignment):
        y = min(line, place[3] - 1)
        source = pyramid.texels[start + y * stride :] if place[4] else atlas[full[1] + y, full[0] :]
        target = level[(place[1] + line) * width + place[0] :]
        for x in range(place[2]):
            target[x] = source[x]
        for x in range(place[2], place[2] + -place[2] % alignment):
            target[x] = source[place[2] - 1]


@inline
def _pull(atlas: Array, is_covered: Array, place: Array, pyramid: _Pyramid) -> int:
    """Copy a chart into the pyramid, and halve it down to one texel. Returns the halvings."""
    left, top, width, height, shapes = place[0], place[1], place[2], place[3], pyramid.shapes
    shapes[0, 0], shapes[0, 1], shapes[0, 2] = 0, height, width
    for y in range(height):
        source, covered = atlas[top + y, left:], is_covered[top + y, left:]
        texels, weights = pyramid.texels[y * width :], pyramid.weights[y * width :]
        for x in range(width):
            texels[x], weights[x] = source[x], covered[x]
    halvings = 0
    while width > 1 or height > 1:
        halvings, width, height = halvings + 1, (width + 1) // 2, (height + 1) // 2
        fine, coarse = shapes[halvings - 1], shapes[halvings]
        coarse[0] = fine[0] + fine[1] * fine[2]
        coarse[1], coarse[2] = height + height % 2, width + width % 2
        for i in range(coarse[0], coarse[0] + coarse[1] * coarse[2]):
            pyramid.weights[i] = 0
        for y in range(height):
            _halve_row(pyramid, fine[0] + 2 * y * fine[2], fine[2], coarse[0] + y * coarse[2])
    return halvings


@inline
def _halve_row(pyramid: _Pyramid, source: int, width: int, target: int) -> None:
    """Average two rows into one. Colours are weighted by alpha too, so hidden ones do not show."""
    upper, lower = pyramid.texels[source:], pyramid.texels[source + width :]
    upper_weights, lower_weights = pyramid.weights[source:], pyramid.weights[source + width :]
    texels, weights = pyramid.texels[target:], pyramid.weights[target:]
    for x in range(width // 2):
        four = upper[2 * x], upper[2 * x + 1], lower[2 * x], lower[2 * x + 1]
        covers = (
            upper_weights[2 * x],
            upper_weights[2 * x + 1],
            lower_weights[2 * x],
            lower_weights[2 * x + 1],
        )
        red = green = blue = shown = _f(0)
        for k in range(4):
            weight = covers[k] * (_f(np.int32(four[k] >> 24)) + _f(0.25))
            red += weight * _f(np.int32(four[k] & 255))
            green += weight * _f(np.int32(four[k] >> 8 & 255))
            blue += weight * _f(np.int32(four[k] >> 16 & 255))
            shown += weight
        cover, scale = covers[0] + covers[1] + covers[2] + covers[3], _f(1) / (shown + _f(1e-20))
        texels[x] = (
            np.int32(red * scale + _f(0.5))
            | np.int32(green * scale + _f(0.5)) << 8
            | np.int32(blue * scale + _f(0.5)) << 16
            | np.int32(shown / (cover + _f(1e-20))) << 24
        )
        weights[x] = cover


@inline
def _push(pyramid: _Pyramid, halvings: int) -> None:
    """Fill the uncovered texels of one reduction. The next coarser one must be filled already."""
    start, height, width = pyramid.shapes[halvings]
    for y in range(height):
        for x in range(width):
            if not pyramid.weights[start + y * width + x]:
                pyramid.texels[start + y * width + x] = _filling(pyramid, halvings, x, y)


@inline
def _filling(pyramid: _Pyramid, halvings: int, x: int, y: int) -> int:
    """Return the mean of a texel's covered neighbours, or else the coarser texel that holds it."""
    start, height, width = pyramid.shapes[halvings]
    red = green = blue = alpha = total = 0.0
    for j in range(max(y - 1, 0), min(y + 2, height)):
        for i in range(max(x - 1, 0), min(x + 2, width)):
            at = np.uint64(start + j * width + i)
            if pyramid.weights[at]:
                weight = pyramid.weights[at] * (1.0 if i == x or j == y else 0.1)
                r, g, b, a = unpack_rgba(pyramid.texels[at])
                red, green, blue = red + weight * r, green + weight * g, blue + weight * b
                alpha, total = alpha + weight * a, total + weight
    if total:
        return pack_rgba(red / total, green / total, blue / total, alpha / total)
    coarse = pyramid.shapes[halvings + 1]
    return int(np.int64(pyramid.texels[coarse[0] + y // 2 * coarse[2] + x // 2]))


@inline
def _fill_full_resolution(
    atlas: Array, is_used: Array, dilate: bool, place: Array, pyramid: _Pyramid
) -> None:
    """Give each unused block of a chart one colour, which costs JPEG almost nothing; and dilate."""
    left, top, width, blocks = place[0], place[1], place[2], pyramid.shapes[3]
    for row in range(place[3] // BLOCK):
        for column in range(width // BLOCK):
            used = is_used[top // BLOCK + row, left // BLOCK + column]
            if used and not dilate:
                continue
            flat = pyramid.texels[blocks[0] + row * blocks[2] + column]
            for y in range(row * BLOCK, (row + 1) * BLOCK):
                target = atlas[top + y, left:]
                for x in range(column * BLOCK, (column + 1) * BLOCK):
                    if not used:
                        target[x] = flat
                    elif not pyramid.weights[y * width + x]:
                        target[x] = _filling(pyramid, 0, x, y)
