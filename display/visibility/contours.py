"""Adding what a patch hides to the coverage mask, from its contour alone.

Wherever the projected boundary of a set of triangles has a winding number other than zero, at least
one of those triangles covers the point, however they fold. So a patch of a thousand triangles is
drawn as a polygon of a hundred edges. The set is the whole patch if it faces one way, and otherwise
the part that faces the middle view, since the two sides of a tube would cancel.

The polygon's crossings with each scanline are found once. Each view then only projects them.
"""

import math
from typing import Any, NamedTuple

import numba
import numpy as np

from tetrapuzzles.common.addresses import pointer
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import inline, kernel
from tetrapuzzles.geometry.patch import VERTEX_COLUMNS
from tetrapuzzles.geometry.vectors import row, transform

from .coverage import WORD_BITS, Bounds, bits_from, columns_of, is_open, words_of
from .views import ViewRow

_MAX_FOLDED_FRACTION = 0.05  # Of a patch's projected area. With less, all its triangles are used.
_MIN_FRONT_FRACTION = 0.25  # With less facing the front, the patch is seen from behind.
_MAX_CROSSINGS = 48  # Of one scanline, in one direction. A scanline with more hides nothing.
_OVERFLOWED = -1

# The columns of a projected vertex: its x and z, where it lands in the middle view, and the w by
# which its y was divided.
_X, _Z, _SCREEN_X, _LINE, _W, _POINT_COLUMNS = range(6)

_f = np.float32


class Crossings(NamedTuple):
    """Where a contour crosses the scanlines: downwards (direction 0), and upwards (direction 1)."""

    counts: Array
    """(2, scanlines) int32. The two directions of a whole contour have equal counts."""
    places: Array
    """(2, _MAX_CROSSINGS, 3, scanlines) float32: x, z and the middle view's Sx, sorted by that."""


class Workspace(NamedTuple):
    """One thread's buffers, with room for the largest patch and for all its scanlines."""

    points: Array
    """(vertices, _POINT_COLUMNS) float64."""
    boundary: Array
    """(vertices,) uint64: a sum of hashes that is 0 unless the vertex is on the contour."""
    areas: Array
    """(triangles,) float32: each triangle's signed area in the middle view; 0 if it is not used."""
    crossings: Crossings
    columns: Array
    """(2, _MAX_CROSSINGS, scanlines) int32: the crossings in one view."""
    bits: Array
    """(2, scanlines) uint64: the samples with a positive and with a negative winding."""

    @classmethod
    def allocate(cls, vertices: int, triangles: int, lines: int) -> "Workspace":
        return cls(
            np.empty((vertices, _POINT_COLUMNS)),
            np.empty(vertices, np.uint64),
            np.empty(triangles, np.float32),
            Crossings(
                np.empty((2, lines), np.int32), np.empty((2, _MAX_CROSSINGS, 3, lines), np.float32)
            ),
            np.empty((2, _MAX_CROSSINGS, lines), np.int32),
            np.empty((2, lines), np.uint64),
        )


@inline
def _project(vertices: Array, views: ViewRow, points: Array) -> None:
    middle = views.strips[len(views.strips) // 2]
    eye_x, eye_z = middle["emitter_x"], middle["emitter_z"]
    for v in range(len(vertices)):
        x, y, z = transform(views.from_grid, row(vertices, v))
        w = (views.viewer_z - z) / views.viewer_z
        points[v, _X], points[v, _Z], points[v, _W] = x, z, w
        points[v, _SCREEN_X] = eye_x + (x - eye_x) * eye_z / (eye_z - z)
        screen_y = views.viewer_y + (y - views.viewer_y) / w
        points[v, _LINE] = views.line_offset + views.line_scale * screen_y


@inline
def _hash(vertex: Any) -> np.uint64:
    mixed = (np.uint64(vertex) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    return np.uint64(mixed * (mixed >> np.uint64(29)))


@inline
def _find_boundary(triangles: Array, points: Array, areas: Array, boundary: Array) -> None:
    """Choose the triangles to use, zero the others' `areas`, and mark the boundary of the set."""
    front = back = 0.0
    for t in range(len(triangles)):
        a, b, c = triangles[t, 0], triangles[t, 1], triangles[t, 2]
        x, line = points[a, _SCREEN_X], points[a, _LINE]
        area = (points[c, _SCREEN_X] - x) * (points[b, _LINE] - line)
        area -= (points[b, _SCREEN_X] - x) * (points[c, _LINE] - line)
        areas[t], front, back = area, front + max(area, 0.0), back + max(-area, 0.0)
    is_flat = min(front, back) <= _MAX_FOLDED_FRACTION * (front + back)
    is_front = front >= _MIN_FRONT_FRACTION * (front + back)
    for v in range(len(boundary)):
        boundary[v] = 0
    for t in range(len(triangles)):
        is_used = is_flat | ((areas[t] > 0) == is_front)
        areas[t] = is_used
        if is_used:
            a, b, c = triangles[t, 0], triangles[t, 1], triangles[t, 2]
            boundary[a] += _hash(b) - _hash(c)
            boundary[b] += _hash(c) - _hash(a)
            boundary[c] += _hash(a) - _hash(b)


@inline
def _move(places: Array, direction: int, line: int, source: int, target: int) -> None:
    for k in range(3):
        places[direction, target, k, line] = places[direction, source, k, line]


@inline
def _insert(crossings: Crossings, direction: int, line: int, x: Any, z: Any, key: Any) -> None:
    """Add a crossing, or remove the opposite one at the same place: an inner edge, or a seam."""
    counts, places, opposite = crossings.counts, crossings.places, 1 - direction
    if counts[0, line] == _OVERFLOWED:
        return
    for slot in range(counts[opposite, line]):
        if (places[opposite, slot, 0, line] == x) & (places[opposite, slot, 1, line] == z):
            counts[opposite, line] -= 1
            for later in range(slot, counts[opposite, line]):
                _move(places, opposite, line, later + 1, later)
            return
    slot = int(np.int64(counts[direction, line]))
    if slot == _MAX_CROSSINGS:
        counts[0, line] = _OVERFLOWED
        return
    counts[direction, line] += 1
    while slot and places[direction, slot - 1, 2, line] > key:
        _move(places, direction, line, slot - 1, slot)
        slot -= 1
    places[direction, slot, 0, line], places[direction, slot, 1, line] = x, z
    places[direction, slot, 2, line] = key


@inline
def _add_edge(start: Array, end: Array, top: int, bottom: int, crossings: Crossings) -> None:
    """Add the crossings of the edge between two projected vertices. Either way gives equal bits."""
    direction = int(end[_LINE] < start[_LINE])
    upper, lower = (end, start) if direction else (start, end)
    first = math.ceil(min(max(upper[_LINE], top), bottom))
    for line in range(first, math.ceil(min(max(lower[_LINE], top), bottom))):
        above, below = (line - upper[_LINE]) * upper[_W], (lower[_LINE] - line) * lower[_W]
        t = above / (above + below)
        x, z = upper[_X] + t * (lower[_X] - upper[_X]), upper[_Z] + t * (lower[_Z] - upper[_Z])
        key = upper[_SCREEN_X] + t * (lower[_SCREEN_X] - upper[_SCREEN_X])
        _insert(crossings, direction, line - top, _f(x), _f(z), _f(key))


@inline
def _find_crossings(triangles: Array, top: int, bottom: int, work: Workspace) -> int:
    """Fill `work.crossings` from scanline `top` on, and return the most that a scanline has."""
    counts, boundary, points = work.crossings.counts, work.boundary, work.points
    for line in range(bottom - top):
        counts[0, line] = counts[1, line] = 0
    for t in range(len(triangles)):
        a, b, c = triangles[t, 0], triangles[t, 1], triangles[t, 2]
        if (boundary[a] != 0) + (boundary[b] != 0) + (boundary[c] != 0) < 2 or not work.areas[t]:
            continue
        for _ in range(3):
            if (boundary[a] != 0) & (boundary[b] != 0):
                _add_edge(points[a], points[b], top, bottom, work.crossings)
            a, b, c = b, c, a
    most = 0
    for line in range(bottom - top):
        counts[0, line] *= counts[0, line] == counts[1, line]
        most = max(most, counts[0, line])
    return most


@inline
def _project_crossings(
    crossings: Crossings, slots: int, strip: Any, sample_x: Array, columns: Array
) -> None:
    """Find the first column on or after each crossing. An empty slot gets the strip's end."""
    eye_x, eye_z, counts = _f(strip["emitter_x"]), _f(strip["emitter_z"]), crossings.counts[0]
    offset = _f(strip["offset"] + strip["scale"] * strip["emitter_x"])
    scale, first, last = _f(strip["scale"]) * eye_z, _f(strip["first"]), _f(strip["last"])
    for number in range(2 * slots):
        slot = number >> 1
        place, own = crossings.places[number & 1, slot], columns[number & 1, slot]
        xs, zs = place[0], place[1]
        for line in range(len(sample_x)):
            column = np.ceil(
                offset - sample_x[line] + scale * (xs[line] - eye_x) / (eye_z - zs[line])
            )
            column = column if column > first else first
            own[line] = np.int32(column if (column < last) & (slot < counts[line]) else last)


@inline
def _cover_word(columns: Array, slots: int, first: int, bits: Array, lines: Array) -> None:
    """Set the bits of one word, whose first column is `first`, in each of the `lines`.

    Each pair of opposite crossings adds 1 or -1 to the winding number between them. Where only
    pairs of one sign overlap, the sum is not zero.
    """
    positive, negative = bits[0], bits[1]
    for line in range(len(lines)):
        positive[line] = negative[line] = 0
    for slot in range(slots):
        down, up = columns[0, slot], columns[1, slot]
        for line in range(len(lines)):
            one, other = bits_from(down[line] - first), bits_from(up[line] - first)
            positive[line] |= one & ~other
            negative[line] |= other & ~one
    for line in range(len(lines)):
        lines[line] |= positive[line] ^ negative[line]


@inline
def _add_patch(
    patch: int,
    vertices: Array,
    triangles: Array,
    top: int,
    bottom: int,
    bounds: Bounds,
    footprint: Any,
    views: ViewRow,
    work: Workspace,
    mask: Array,
) -> None:
    _project(vertices, views, work.points)
    _find_boundary(triangles, work.points, work.areas, work.boundary[: len(vertices)])
    slots = _find_crossings(triangles, top, bottom, work)
    for number in range(len(views.strips)):
        strip = views.strips[number]
        left, right = columns_of(bounds, patch, footprint, views, strip)
        if not is_open(mask[strip["image"]], left, right, top, bottom):
            continue
        _project_crossings(work.crossings, slots, strip, views.sample_x[top:bottom], work.columns)
        first, end = words_of(left, right)
        for word in range(first, end):
            lines = mask[strip["image"], word, top:bottom]
            _cover_word(work.columns, slots, word * WORD_BITS, work.bits, lines)


@kernel
def add_occluders(
    patches: Array,
    addresses: Array,
    first: int,
    last: int,
    bounds: Bounds,
    footprints: Array,
    views: ViewRow,
    work: Workspace,
    mask: Array,
) -> None:
    """Mark what `patches` cover in the mask's scanlines from `first` up to `last`.

    `addresses` is their `AddressedPatch.table`. They must all be projectable.
    """
    for k in range(len(patches)):
        patch, own = patches[k], addresses[k]
        top, bottom = max(footprints[patch]["top"], first), min(footprints[patch]["bottom"], last)
        if top < bottom:
            vertices = numba.carray(pointer(own[0]), (own[2], VERTEX_COLUMNS), np.int32)
            triangles = numba.carray(pointer(own[1]), (own[3], 3), np.uint32)
            _add_patch(
                patch,
                vertices,
                triangles,
                top,
                bottom,
                bounds,
                footprints[patch],
                views,
                work,
                mask,
            )
