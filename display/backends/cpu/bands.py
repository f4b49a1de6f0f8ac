"""Drawing one band of rows in all views: each row is sliced once, then filled and resolved for
each."""

import math
from typing import Any, NamedTuple

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import inline, kernel

from .binning import Bins
from .blocks import BLOCK, SegmentBlocks, close_blocks, mark_views, new_blocks
from .resolve import fill, interpolate_smooth_samples, nearness_at, resolve
from .scanlines import Scanlines
from .segments import PADDING, SCRATCH_COLUMNS, SCRATCH_WORDS, StripProjection, fill_blocks
from .slicing import SLICER_FLOATS, EmitterRow, flatten_blocks, slice_scanline
from .textured_slicing import OUT_OF_ROOM, TexturedBins, slice_textured

ALL_VIEWS = np.uint64(2**64 - 1)
MAX_FLAT_MICROSPANS = 48

_ADAPTIVE_ORDER = 0, 3, 1, 2  # The samples that are drawn everywhere come first.
_MIN_ADAPTIVE_WIDTH = 8  # Pixels. Among narrower triangles, the edges cost too much to find.


class MultiViewTarget(NamedTuple):
    """The output images of all views, with their background and sample pattern."""

    pixels: Array
    """(images, height, width) uint32."""
    depths: Array
    """The z of each pixel, in float32 and the same shape; empty if depths are not wanted."""
    background: int
    sample_x: Array
    """(samples,): the horizontal position of each sample within its pixel, from 0 to 1."""
    is_adaptive: bool
    """Whether samples 1 and 2 of four are taken only at edges."""


class BandJob(NamedTuple):
    """A band of pixel rows that starts at `top`, to be drawn for one row of emitters."""

    top: int
    bins: Bins
    views: Array
    """The `view_bits` of the images in which each of the bins' patches may be seen."""
    lines: Scanlines
    row: EmitterRow
    strips: Array
    bits: Array
    """The strips' `view_bits`."""
    room: int
    """The number of segments that the textured triangles may add to a row."""


class _Workspace(NamedTuple):
    """The buffers that a thread reuses for every row of its band."""

    microspans: SegmentBlocks
    spans: SegmentBlocks
    starts: Array
    """(samples + 1, 2): the index of each scanline's first block of microspans, and of spans."""
    slicer: Array
    scratch: Array
    columns: Array
    edges: Array
    keys: Array
    """(samples, width + PADDING) uint64: the depth-and-colour buffer of one row of one view."""
    sums: Array


@inline
def _slice_textured(
    bins: TexturedBins | None,
    line: int,
    band: BandJob,
    work: _Workspace,
    counts: tuple[int, int],
) -> tuple[int, int]:
    """Append one scanline's textured segments. Without textures this compiles to nothing."""
    if bins is None:
        return counts
    number, lists = line - band.top * len(work.keys), (work.microspans, work.spans)
    more = slice_textured(
        bins, number, line, band.lines, band.row, work.slicer, lists, counts, band.room
    )
    mark_views(work.microspans, counts[0], more[0], ALL_VIEWS)
    mark_views(work.spans, counts[1], more[1], ALL_VIEWS)
    return more


@inline
def _slice_row(y: int, band: BandJob, textured: TexturedBins | None, work: _Workspace) -> bool:
    """Slice the triangles of pixel row `y` into the workspace's segments, for each sample.

    Returns False if the textured segments do not fit.
    """
    samples, lists = len(work.keys), (work.microspans, work.spans)
    line, number = y * samples, (y - band.top) * samples
    microspans = spans = 0
    for sample in range(samples):
        more = slice_scanline(
            band.bins,
            band.views,
            number + sample,
            line + sample,
            band.lines,
            band.row,
            work.slicer,
            lists,
            (microspans, spans),
        )
        more = _slice_textured(textured, line + sample, band, work, more)
        if more[0] == OUT_OF_ROOM:
            return False
        microspans, spans = (
            close_blocks(work.microspans, microspans, more[0]),
            close_blocks(work.spans, spans, more[1]),
        )
        work.starts[sample + 1, 0], work.starts[sample + 1, 1] = microspans // BLOCK, spans // BLOCK
    if band.row.is_flat:
        flatten_blocks(work.microspans, 0, microspans // BLOCK, band.row)
    return True


@inline
def _has_wide_triangles(y: int, band: BandJob, work: _Workspace) -> bool:
    """Return whether the segments of the pixel row `y`, which has been sliced, are long on
    average."""
    samples = len(work.keys)
    first, blocks = (y - band.top) * samples, work.starts[samples]
    segments = band.bins.starts[first + samples] - band.bins.starts[first]
    return bool(
        BLOCK * (blocks[0] + MAX_FLAT_MICROSPANS * blocks[1]) >= _MIN_ADAPTIVE_WIDTH * segments
    )


@inline
def _fill_strip(
    work: _Workspace,
    row: EmitterRow,
    strip: Any,
    bit: np.uint64,
    is_adaptive: bool,
    target: MultiViewTarget,
) -> tuple[int, int]:
    """Draw the workspace's segments into its keys, and return the range of columns touched."""
    first, last, scale = strip["first"], strip["last"], strip["scale"]
    left, right, starts = last, first, work.starts
    for step in range(len(work.keys)):
        s = _ADAPTIVE_ORDER[step] if is_adaptive else step
        if is_adaptive and step == 2:
            interpolate_smooth_samples(work.keys, left, right, target.background, work.edges)
        offset, only_at_edges = strip["offset"] - target.sample_x[s], is_adaptive and step >= 2
        view = StripProjection(
            scale, scale * strip["emitter_x"], offset, first, last, bit, only_at_edges
        )
        for kind in range(2):
            blocks = work.microspans if kind else work.spans
            run = starts[s, 1 - kind], starts[s + 1, 1 - kind]
            low, high = fill_blocks(
                blocks,
                run,
                not kind,
                row,
                view,
                work.scratch,
                work.columns,
                work.edges,
                work.keys[s],
            )
            left, right = min(left, low), max(right, high)
    return left, max(left, right)


@inline
def _write_depths(keys: Array, row: EmitterRow, first: int, last: int, depths: Array) -> None:
    """Convert the nearest key of each pixel in a range of columns to z in millimetres."""
    for column in range(first, last):
        nearness = nearness_at(keys, column)
        b = (nearness - row.nearness_offset) / row.nearness_scale
        depths[column] = row.emitter_z * b / (b - 1) if nearness else -math.inf


@kernel
def draw_band(band: BandJob, textured: TexturedBins | None, target: MultiViewTarget) -> bool:
    """Allocate a workspace for the band's busiest row, and draw the band. False if it needs
    more."""
    starts = band.bins.starts
    samples, width, max_triangles = len(target.sample_x), target.pixels.shape[2], 0
    for line in range(0, len(starts) - 1, samples):
        max_triangles = max(max_triangles, starts[line + samples] - starts[line])
    work = _Workspace(
        new_blocks((max_triangles * band.row.max_microspans + band.room) // BLOCK + samples + 1),
        new_blocks((max_triangles + band.room) // BLOCK + samples + 1),
        np.zeros((samples + 1, 2), np.int64),
        np.zeros(SLICER_FLOATS, np.float32),
        np.empty(SCRATCH_WORDS, np.uint64),
        np.empty(SCRATCH_COLUMNS, np.int32),
        np.empty(width + 2, np.int32),
        np.full((samples, width + PADDING), target.background, np.uint64),
        np.zeros((2, width), np.uint32),
    )
    return _draw_rows(band, textured, target, work)


@inline
def _draw_rows(
    band: BandJob,
    textured: TexturedBins | None,
    target: MultiViewTarget,
    work: _Workspace,
) -> bool:
    """Slice each row of the band once, then fill and resolve it for every strip.

    This is kept apart from the allocations, so that numba counts no references for its slices.
    """
    row, strips = band.row, band.strips
    for y in range(band.top, band.top + (len(band.bins.starts) - 1) // len(work.keys)):
        if not _slice_row(y, band, textured, work):
            return False
        is_adaptive = target.is_adaptive and row.is_flat and _has_wide_triangles(y, band, work)
        for number in range(len(strips)):
            strip = strips[number]
            image, first, last = strip["image"], strip["first"], strip["last"]
            left, right = _fill_strip(work, row, strip, band.bits[number], is_adaptive, target)
            if len(target.depths):
                _write_depths(work.keys, row, first, last, target.depths[image, y])
            pixels = target.pixels[image, y]
            fill(pixels[first:left], target.background)
            resolve(work.keys, left, right, work.sums, target.background, pixels)
            fill(pixels[right:last], target.background)
    return True
