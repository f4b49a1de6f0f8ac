"""The coverage mask, and the test of a patch's bounds against it.

The mask is (images, words, scanlines) uint64. Bit i of a word says that the sample in column
64 word + i is hidden for all that lies behind the sweep. Scanlines are the innermost axis, so that
tests and updates run down them in SIMD instructions.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from display.core.scene import LINES_PER_RUN
from tetrapuzzles.common.arrays import Array, Vector
from tetrapuzzles.common.kernels import inline, kernel
from tetrapuzzles.geometry.bounds import extent_along
from tetrapuzzles.geometry.vectors import add, length, row, scale, transform

from .views import ViewRow

WORD_BITS = 64
_ALL_BITS, _NO_BITS = np.uint64(2**64 - 1), np.uint64(0)
_MARGIN = 1.0  # Pixels. It covers rounding, and a GPU's own sample positions.

FOOTPRINT = np.dtype(
    [("centre", "f8", 3), ("near", "f8"), ("far", "f8"), ("top", "i8"), ("bottom", "i8")]
)
"""What all views share of a patch's place: its centre, its greatest and least z, and the half-open
range of scanlines that it may cross."""


class Bounds(NamedTuple):
    """The bounding volumes of n patches on the grid, as in their NODE records."""

    spheres: Array
    """(n, 4) float32."""
    extents: Array
    """(n, 27) int8."""

    @classmethod
    def of(cls, nodes: Array) -> "Bounds":
        """Return the bounds of the patches of these NODE records."""
        return cls(nodes["sphere"].copy(), nodes["extents"].copy())


class Visibility(NamedTuple):
    """The results of the tests, with an entry for each of the `Bounds`."""

    is_visible: Array
    """bool: False if no sample can see anything within the bounds."""
    open_views: Array
    """As `Scene.open_views`, but with no columns if that is not worked out."""


def mask_shape(views: ViewRow) -> tuple[int, int, int]:
    """Return the shape of the coverage mask for a row of views."""
    images, width = int(views.strips["image"].max()) + 1, int(views.strips["last"].max())
    return images, -(-width // WORD_BITS), len(views.sample_x)


@inline
def bits_from(column: Any) -> np.uint64:
    """Return a word whose bits are set from `column` on, which may lie outside the word."""
    bits = _ALL_BITS << np.uint64(max(column, 0) & (WORD_BITS - 1))
    return bits if column < WORD_BITS else _NO_BITS


@inline
def _extents_along(bounds: Bounds, patch: int, direction: Vector) -> tuple[float, float]:
    """Bound how far `direction` · p falls below and rises above its value at the patch's centre."""
    extents, radius, most = bounds.extents[patch], bounds.spheres[patch, 3], length(direction)
    below, above = extent_along(extents, scale(direction, -1.0)), extent_along(extents, direction)
    return radius * min(max(below, 0.0), most), radius * min(max(above, 0.0), most)


@inline
def _screen_range(
    bounds: Bounds, patch: int, footprint: Any, views: ViewRow, axis: int, eye: float, eye_z: float
) -> tuple[float, float]:
    """Bound a patch's projection on the screen's `axis`, from a centre of projection on it.

    A point lands k d from where the patch's centre does, where k is its magnification, and d is its
    offset from the beam through the centre.
    """
    centre, z = footprint["centre"][axis], footprint["centre"][2]
    slope = (eye - centre) / (eye_z - z)
    across = add(row(views.from_grid, axis), scale(row(views.from_grid, 2), -slope))
    below, above = _extents_along(bounds, patch, across)
    k = max(eye_z / (eye_z - footprint["near"]), eye_z / (eye_z - footprint["far"]))
    middle = eye - slope * eye_z
    return middle - k * below, middle + k * above


@inline
def _covering(one: float, other: float, margin: float, first: int, last: int) -> tuple[int, int]:
    """Return the half-open range, from `first` to `last`, within `margin` of an interval."""
    low, high = min(one, other) - margin, max(one, other) + margin
    return int(min(max(low, first), last)), math.ceil(min(max(high, first), last))


@inline
def is_projectable(footprint: Any, views: ViewRow) -> bool:
    """Return whether a patch is clear of the planes of the emitters and of the viewer line."""
    return bool((views.min_z < footprint["far"]) & (footprint["near"] < views.max_z))


@kernel
def find_footprints(bounds: Bounds, views: ViewRow, footprints: Array) -> None:
    """Fill in a FOOTPRINT record for each patch."""
    for patch in range(len(footprints)):
        own = footprints[patch]
        centre = transform(views.from_grid, row(bounds.spheres, patch))
        own["centre"][0], own["centre"][1], own["centre"][2] = centre
        below, above = _extents_along(bounds, patch, row(views.from_grid, 2))
        own["far"], own["near"] = centre[2] - below, centre[2] + above
        own["top"], own["bottom"] = 0, len(views.sample_x)
        if is_projectable(own, views):
            low, high = _screen_range(bounds, patch, own, views, 1, views.viewer_y, views.viewer_z)
            own["top"], own["bottom"] = _covering(
                views.line_offset + views.line_scale * low,
                views.line_offset + views.line_scale * high,
                _MARGIN * views.samples,
                0,
                len(views.sample_x),
            )


@inline
def columns_of(
    bounds: Bounds, patch: int, footprint: Any, views: ViewRow, strip: Any
) -> tuple[int, int]:
    """Return the half-open range of a strip's columns that a patch may cover."""
    low, high = _screen_range(
        bounds, patch, footprint, views, 0, strip["emitter_x"], strip["emitter_z"]
    )
    return _covering(
        strip["offset"] + strip["scale"] * low,
        strip["offset"] + strip["scale"] * high,
        _MARGIN,
        int(np.int64(strip["first"])),
        int(np.int64(strip["last"])),
    )


@inline
def words_of(left: int, right: int) -> tuple[int, int]:
    """Return the half-open range of the words that hold a half-open range of columns."""
    return left // WORD_BITS, (right + WORD_BITS - 1) // WORD_BITS if left < right else 0


@inline
def _bits_between(left: int, right: int, word: int) -> np.uint64:
    return bits_from(left - word * WORD_BITS) & ~bits_from(right - word * WORD_BITS)


@inline
def is_open(image: Array, left: int, right: int, top: int, bottom: int) -> bool:
    """Return whether any sample in a rectangle of one image's mask is not hidden."""
    first, end = words_of(left, right)
    for word in range(first, end):
        lines, hidden = image[word, top:bottom], _ALL_BITS
        for line in range(len(lines)):
            hidden &= lines[line]
        if _bits_between(left, right, word) & ~hidden:
            return True
    return False


@inline
def _test_patch(
    bounds: Bounds, patch: int, footprint: Any, views: ViewRow, mask: Array, open_views: Array
) -> bool:
    """Return whether a patch may be seen, and fill in its row of `open_views` unless that is
    empty."""
    top, bottom, is_seen = footprint["top"], footprint["bottom"], False
    if not is_projectable(footprint, views):
        for run in range(len(open_views)):
            open_views[run] = _ALL_BITS
        return True
    for number in range(len(views.strips)):
        strip = views.strips[number]
        left, right = columns_of(bounds, patch, footprint, views, strip)
        for run in range(top // LINES_PER_RUN, (bottom + LINES_PER_RUN - 1) // LINES_PER_RUN):
            first = run * LINES_PER_RUN
            lines = max(first, top), min(first + LINES_PER_RUN, bottom)
            if is_open(mask[strip["image"]], left, right, *lines):
                if not len(open_views):
                    return True
                open_views[run], is_seen = open_views[run] | views.bits[number], True
    return is_seen


@kernel
def test_patches(
    patches: Array,
    wanted: int,
    bounds: Bounds,
    footprints: Array,
    views: ViewRow,
    mask: Array,
    found: Visibility,
) -> int:
    """Test `patches` in turn until `wanted` are visible, and return how many were tested."""
    for count in range(len(patches)):
        if not wanted:
            return count
        patch = patches[count]
        is_seen = _test_patch(
            bounds, patch, footprints[patch], views, mask, found.open_views[patch]
        )
        found.is_visible[patch] = is_seen
        wanted -= is_seen
    return len(patches)


@kernel
def add_rectangles(
    patches: Array, bounds: Bounds, footprints: Array, views: ViewRow, mask: Array
) -> None:
    """Mark the whole bounding rectangles of `patches` as hidden, which is more than they hide."""
    for patch in patches:
        footprint = footprints[patch]
        for strip in views.strips:
            left, right = columns_of(bounds, patch, footprint, views, strip)
            first, end = words_of(left, right)
            for word in range(first, end):
                for line in range(footprint["top"], footprint["bottom"]):
                    mask[strip["image"], word, line] |= _bits_between(left, right, word)
