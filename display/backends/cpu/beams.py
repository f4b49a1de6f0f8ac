"""The multi-view rasteriser: bands of rows in parallel, and in each row all views together."""

import math
from typing import Any, NamedTuple

import numpy as np

from display.core.projections import Beams
from display.core.scene import Frame, Look, sample_positions
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import inline, kernel
from tetrapuzzles.common.threads import in_parallel, usable_cores

from .resolve import fill, nearness_at, resolve
from .scanlines import Culling, Reach, Scanlines, find_reach, list_crossings
from .segments import LANES, ROOM_WORDS, View, fill_blocks
from .slicing import BLOCK, SLICER_FLOATS, Blocks, Row, close_blocks, new_blocks, slice_scanline
from .vertex_stage import Surface

_MOST_BAND_SCANLINES, _BANDS_A_CORE = 64, 8
_MOST_PIECES, _STRIPS_WORTH_PIECES = 5, 4


class _Canvas(NamedTuple):
    pixels: Array
    """(images, height, width) uint32."""
    depths: Array
    """The same in float32; or without images, if depths are not wanted."""
    background: int
    sample_x: Array


class _Band(NamedTuple):
    """Rows of pixels from `top` on, for the strips of one row of emitters."""

    top: int
    triangles: Array
    starts: Array
    """With `triangles`, as from `list_crossings`."""
    lines: Scanlines
    row: Row
    strips: Array


class _Workspace(NamedTuple):
    pieces: Blocks
    spans: Blocks
    starts: Array
    """(samples + 1, 2): each scanline's first block of pieces, and of spans."""
    slicer: Array
    room: Array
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
    reach, culling = Reach.empty(surface), _culling(beams, look.winding)
    in_parallel(lambda run: find_reach(*run, surface, lines, culling, reach), surface.shares())
    # From left to right, so that a block of pieces is short and few views need it.
    filled = np.flatnonzero(np.diff(surface.starts[:, 0]))
    order = filled[np.argsort(surface.points[surface.starts[filled, 0], 0])]
    strips = beams.shown_strips()
    groups = [(_row(beams, z), strips[strips["emitter_z"] == z]) for z in set(strips["emitter_z"])]
    rows = max(min(height // (_BANDS_A_CORE * usable_cores()), _MOST_BAND_SCANLINES // samples), 1)

    def draw_band(top: int) -> None:
        band = top * samples, min(top + rows, height) * samples
        crossings = list_crossings(*band, surface.starts, order, reach)
        for row, own in groups:
            _draw_band(_Band(top, *crossings, lines, row, own), surface, canvas)

    in_parallel(draw_band, range(0, height, rows))
    return Frame(canvas.pixels[..., None].view(np.uint8), canvas.depths if depths else None)


def _row(beams: Beams, emitter_z: float) -> Row:
    """Judged from all the display's strips, so that drawing only some changes no pixel."""
    strips = beams.strips[beams.strips["emitter_z"] == emitter_z]
    ends, scale = strips["emitter_x"], np.abs(strips["scale"]).max()
    farthest = emitter_z / (emitter_z - beams.depth[0])  # The k of the far limit.
    nearness = (1.0, -1.0) if emitter_z > 0 else (farthest - 0.99, 1.0)
    pieces = _MOST_PIECES if len(beams.strips) >= _STRIPS_WORTH_PIECES else 0
    return Row(emitter_z, ends.min(), ends.max(), scale, pieces, *nearness)


def _culling(beams: Beams, winding: int) -> Culling:
    """Only for cameras: a projector's beams do not meet in a point."""
    (y, z), ends = map(float, beams.viewer), beams.strips["emitter_x"]
    are_cameras = (beams.strips["emitter_z"] == z).all()
    return Culling(
        float(winding * are_cameras), (float(ends.min()), y, z), (float(ends.max()), y, z)
    )


@inline
def _slice_row(y: int, band: _Band, surface: Surface, work: _Workspace) -> None:
    """Fill the workspace with the segments of one row of pixels."""
    samples, lists = len(work.keys), (work.pieces, work.spans)
    line, starts = y * samples, band.starts[(y - band.top) * samples :]
    pieces = spans = 0
    for sample in range(samples):
        own = band.triangles[starts[sample] : starts[sample + 1]]
        more = slice_scanline(
            surface, own, line + sample, band.lines, band.row, work.slicer, lists, (pieces, spans)
        )
        pieces, spans = (
            close_blocks(work.pieces, pieces, more[0]),
            close_blocks(work.spans, spans, more[1]),
        )
        work.starts[sample + 1, 0], work.starts[sample + 1, 1] = pieces // BLOCK, spans // BLOCK


@inline
def _fill_strip(work: _Workspace, row: Row, strip: Any, sample_x: Array) -> tuple[int, int]:
    """Draw the workspace's segments into its keys; return the columns that may have changed."""
    left, right, starts = math.inf, -math.inf, work.starts
    first, last, scale = strip["first"], strip["last"], strip["scale"]
    for s in range(len(work.keys)):
        view = View(scale, scale * strip["emitter_x"], strip["offset"] - sample_x[s], first, last)
        for kind in range(2):
            blocks, run = (
                work.spans if kind else work.pieces,
                (starts[s, kind], starts[s + 1, kind]),
            )
            low, high = fill_blocks(blocks, run, kind == 1, row, view, work.room, work.keys[s])
            left, right = min(left, low), max(right, high)
    left = min(max(left, first), last)
    return int(left), int(min(max(right, left), last))


@inline
def _write_depths(keys: Array, row: Row, first: int, last: int, depths: Array) -> None:
    for column in range(first, last):
        nearness = nearness_at(keys, column)
        b = (nearness - row.nearness_offset) / row.nearness_scale
        depths[column] = row.emitter_z * b / (b - 1) if nearness else -math.inf


@kernel
def _draw_band(band: _Band, surface: Surface, canvas: _Canvas) -> None:
    starts = band.starts
    samples, width, most = len(canvas.sample_x), canvas.pixels.shape[2], 0
    for line in range(0, len(starts) - 1, samples):
        most = max(most, starts[line + samples] - starts[line])
    work = _Workspace(
        new_blocks(most * band.row.most_pieces // BLOCK + samples + 1),
        new_blocks(most // BLOCK + samples + 1),
        np.zeros((samples + 1, 2), np.int64),
        np.zeros(SLICER_FLOATS, np.float32),
        np.empty(ROOM_WORDS, np.uint64),
        np.full((samples, width + LANES), canvas.background, np.uint64),
        np.zeros((2, width), np.uint32),
    )
    _draw_rows(band, surface, canvas, work)


@inline
def _draw_rows(band: _Band, surface: Surface, canvas: _Canvas, work: _Workspace) -> None:
    """Apart from the allocations, so that its slices of arrays count no references."""
    row, strips = band.row, band.strips
    for y in range(band.top, band.top + (len(band.starts) - 1) // len(work.keys)):
        _slice_row(y, band, surface, work)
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
