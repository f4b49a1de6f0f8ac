"""The multi-view rasteriser: bands of rows in parallel, and in each row all views together."""

import math
from typing import Any, NamedTuple

import numpy as np

from tetrapuzzles.arrays import Array
from tetrapuzzles.kernels import inline, kernel
from tetrapuzzles.threads import in_parallel

from ..projections import Beams
from ..scene import Frame, Look, sample_positions
from .resolve import fill, nearness_at, resolve
from .scanlines import Reach, Scanlines, find_reach, list_crossings, plane_of, slice_triangle
from .segments import (
    BLOCK,
    BLOCK_FLOATS,
    Row,
    Segments,
    View,
    add_segment,
    close_blocks,
    fill_pieces,
    fill_spans,
)
from .surface import Surface

_BAND_ROWS = 16
_MOST_PIECES = 12


class _Canvas(NamedTuple):
    pixels: Array
    """(images, height, width) uint32."""
    depths: Array
    """The same in float32; or without images, if depths are not wanted."""
    background: int
    sample_x: Array


class _Workspace(NamedTuple):
    segments: Segments
    starts: Array
    """(samples + 1, 2): each scanline's first block and first span."""
    keys: Array
    sums: Array


def draw_beams(surface: Surface, beams: Beams, look: Look, depths: bool) -> Frame:
    (width, height), samples = beams.size, look.samples
    canvas = _Canvas(
        np.empty((beams.count, height, width), np.uint32),
        np.empty((beams.count * depths, height, width), np.float32),
        int.from_bytes(look.background, "little"),
        sample_positions(samples)[:, 0].copy(),
    )
    mapping = beams.rows[0] * samples - 0.5, beams.rows[1] * samples
    lines = Scanlines(height * samples, *map(float, (*mapping, *beams.viewer, *beams.depth)))
    patches = len(surface.starts) - 1
    reach = Reach(np.empty((len(surface.triangles), 2), np.int32), np.empty((patches, 2), np.int32))
    in_parallel(lambda run: find_reach(*run, surface, lines, reach), surface.shares())
    # From left to right, so that a block of pieces is short and few views need it.
    filled = np.flatnonzero(np.diff(surface.starts[:, 0]))
    order = filled[np.argsort(surface.points[surface.starts[filled, 0], 0])]
    strips = beams.shown_strips()
    groups = [(_row(beams, z), strips[strips["emitter_z"] == z]) for z in set(strips["emitter_z"])]

    def draw_band(top: int) -> None:
        band = top * samples, min(top + _BAND_ROWS, height) * samples
        crossings = list_crossings(*band, surface.starts, order, reach)
        for row, own in groups:
            _draw_band(top, *crossings, surface, lines, row, own, canvas)

    in_parallel(draw_band, range(0, height, _BAND_ROWS))
    return Frame(canvas.pixels[..., None].view(np.uint8), canvas.depths if depths else None)


def _row(beams: Beams, emitter_z: float) -> Row:
    """Judged from all the display's strips, so that drawing only some changes no pixel."""
    strips = beams.strips[beams.strips["emitter_z"] == emitter_z]
    ends, scale = strips["emitter_x"], np.abs(strips["scale"]).max()
    farthest = emitter_z / (emitter_z - beams.depth[0])  # The k of the far limit.
    nearness = (1.0, -1.0) if emitter_z > 0 else (farthest - 0.99, 1.0)
    return Row(emitter_z, ends.min(), ends.max(), scale, _MOST_PIECES, *nearness)


@inline
def _slice_row(
    line: int,
    triangles: Array,
    starts: Array,
    surface: Surface,
    lines: Scanlines,
    row: Row,
    work: _Workspace,
) -> None:
    """Fill the workspace with the segments of one row of pixels, whose first scanline is `line`."""
    pieces = spans = 0
    for sample in range(len(work.keys)):
        plane, first = plane_of(lines, line + sample), pieces
        for triangle in triangles[starts[sample] : starts[sample + 1]]:
            crosses, one, two = slice_triangle(surface, triangle, plane, lines)
            if crosses:
                pieces, spans = add_segment(work.segments, row, one, two, pieces, spans)
        pieces = close_blocks(work.segments, first, pieces)
        work.starts[sample + 1, 0], work.starts[sample + 1, 1] = pieces // BLOCK, spans


@inline
def _fill_strip(work: _Workspace, row: Row, strip: Any, sample_x: Array) -> tuple[int, int]:
    """Draw the workspace's segments into its keys; return the columns that may have changed."""
    left, right, starts = math.inf, -math.inf, work.starts
    first, last, scale = strip["first"], strip["last"], strip["scale"]
    for s in range(len(work.keys)):
        view = View(scale, scale * strip["emitter_x"], strip["offset"] - sample_x[s], first, last)
        keys = work.keys[s]
        pieces = fill_pieces(work.segments, starts[s, 0], starts[s + 1, 0], row, view, keys)
        spans = fill_spans(work.segments.spans, starts[s, 1], starts[s + 1, 1], row, view, keys)
        left, right = min(left, pieces[0], spans[0]), max(right, pieces[1], spans[1])
    left = min(max(left, first), last)
    return int(left), int(min(max(right, left), last))


@inline
def _write_depths(keys: Array, row: Row, first: int, last: int, depths: Array) -> None:
    for column in range(first, last):
        nearness = nearness_at(keys, column)
        b = (nearness - row.nearness_offset) / row.nearness_scale
        depths[column] = row.emitter_z * b / (b - 1) if nearness else -math.inf


@kernel
def _draw_band(
    top: int,
    triangles: Array,
    starts: Array,
    surface: Surface,
    lines: Scanlines,
    row: Row,
    strips: Array,
    canvas: _Canvas,
) -> None:
    samples, width, most = len(canvas.sample_x), canvas.pixels.shape[2], 0
    for line in range(0, len(starts) - 1, samples):
        most = max(most, starts[line + samples] - starts[line])
    blocks = most * row.most_pieces // BLOCK + samples + 1
    segments = Segments(
        np.empty((blocks, BLOCK_FLOATS), np.float32),
        np.empty((blocks, 4), np.float32),
        np.empty((most, 6)),
        np.empty(BLOCK, np.uint64),
        np.empty(BLOCK, np.uint32),
    )
    keys = np.full((samples, width), canvas.background, np.uint64)
    sums = np.zeros((2, width), np.uint32)
    work = _Workspace(segments, np.zeros((samples + 1, 2), np.int64), keys, sums)
    _draw_rows(top, triangles, starts, surface, lines, row, strips, canvas, work)


@inline
def _draw_rows(
    top: int,
    triangles: Array,
    starts: Array,
    surface: Surface,
    lines: Scanlines,
    row: Row,
    strips: Array,
    canvas: _Canvas,
    work: _Workspace,
) -> None:
    samples = len(work.keys)
    for y in range(top, top + (len(starts) - 1) // samples):
        _slice_row(y * samples, triangles, starts[(y - top) * samples :], surface, lines, row, work)
        for number in range(len(strips)):
            strip = strips[number]
            image, first, last = strip["image"], strip["first"], strip["last"]
            left, right = _fill_strip(work, row, strip, canvas.sample_x)
            if len(canvas.depths):
                _write_depths(work.keys, row, first, last, canvas.depths[image, y])
            pixels = canvas.pixels[image, y]
            fill(pixels[first:left], canvas.background)
            resolve(work.keys, left, right, work.sums, canvas.background, pixels)
            fill(pixels[right:last], canvas.background)
