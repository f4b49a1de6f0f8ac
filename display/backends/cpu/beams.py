"""The multi-view rasteriser, which draws all views of a horizontal-parallax display in one pass.

All views share one viewer line, so a point lands on the same scanline in every view, and only its
column differs. The work for each triangle is therefore done once and not once per view, as in
Halle's multiple viewpoint rendering:

- `scanlines` finds the scanlines that each triangle crosses, and bins the triangles by scanline.
- `slicing` intersects a scanline's triangles with the plane of its beams, which gives segments.
- `textured_slicing` shades the segments of textured triangles, in short steps.
- `segments` projects those segments into one view after another, each a one-dimensional
  rasterisation with a depth test.
- `resolve` averages the samples of that view's row into pixels.

The images are split into bands of rows, which threads draw independently. Within a band the outer
loop is over rows and the inner loop is over views. A row's segments thus stay in the processor's
cache, and the depth buffer is a single row that all views reuse. Depth and colour are packed in one
64-bit key whose maximum is the depth test, so the order of drawing changes no pixel.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from display.core.projections import Beams
from display.core.scene import Frame, ShadingParameters, sample_positions
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import inline, kernel
from tetrapuzzles.common.threads import in_parallel, usable_cores

from .fragments import Textures
from .resolve import fill, nearness_at, resolve
from .scanlines import (
    BackFaceCulling,
    ScanlineRanges,
    Scanlines,
    bin_triangles,
    find_scanline_ranges,
)
from .segments import LANES, SCRATCH_WORDS, StripProjection, fill_blocks
from .slicing import (
    BLOCK,
    SLICER_FLOATS,
    EmitterRow,
    SegmentBlocks,
    close_blocks,
    new_blocks,
    slice_scanline,
)
from .textured_slicing import OUT_OF_ROOM, TexturedBins, slice_textured
from .vertex_stage import LitMesh

_MAX_BAND_SCANLINES, _BANDS_PER_CORE = 64, 8
_MAX_MICROSPANS, _MIN_STRIPS_FOR_MICROSPANS = 5, 4
_TEXTURED_SEGMENTS_PER_SAMPLE = 16  # The room that a band gets at first. It grows if need be.


class _MultiViewTarget(NamedTuple):
    """The output images of all views, with their background and sample pattern."""

    pixels: Array
    """(images, height, width) uint32."""
    depths: Array
    """The z of each pixel, in float32 and the same shape; empty if depths are not wanted."""
    background: int
    sample_x: Array
    """(samples,): the horizontal position of each sample within its pixel, from 0 to 1."""


class _BandJob(NamedTuple):
    """A band of pixel rows that starts at `top`, to be drawn for one row of emitters."""

    top: int
    triangles: Array
    starts: Array
    """The offset in `triangles` of each scanline's bin, as returned by `bin_triangles`."""
    lines: Scanlines
    row: EmitterRow
    strips: Array
    textured: TexturedBins | None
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
    keys: Array
    """(samples, width + LANES) uint64: the depth-and-colour buffer of one row of one view."""
    sums: Array


def draw_beams(
    mesh: LitMesh, textures: Textures | None, beams: Beams, shading: ShadingParameters, depths: bool
) -> Frame:
    """Rasterise the mesh into every image of `beams`, with a depth image for each if `depths`."""
    (width, height), samples = beams.size, shading.samples
    target = _MultiViewTarget(
        np.empty((beams.count, height, width), np.uint32),
        np.empty((beams.count * depths, height, width), np.float32),
        int.from_bytes(shading.background, "little"),
        sample_positions(samples)[:, 0].copy(),
    )
    mapping = beams.rows[0] * samples - 0.5, beams.rows[1] * samples
    lines = Scanlines(height * samples, *map(float, (*mapping, *beams.viewer, *beams.depth)))
    ranges, culling = ScanlineRanges.empty(mesh), _culling(beams, shading.winding)
    in_parallel(
        lambda run: find_scanline_ranges(*run, mesh, lines, culling, ranges), mesh.patch_runs()
    )
    # Sort the patches from left to right, so that a block of segments is narrow and few views
    # need to draw it.
    filled = np.flatnonzero(np.diff(mesh.starts[:, 0]))
    order = filled[np.argsort(mesh.points[mesh.starts[filled, 0], 0])]
    is_textured = np.zeros(len(order), bool) if textures is None else textures.is_textured[order]
    order, textured_order = order[~is_textured], order[is_textured]
    strips, sides = beams.shown_strips(), beams.sides(beams.strips)[..., 0]
    groups = [
        (_emitter_row(beams, z), strips[strips["emitter_z"] == z]) for z in set(strips["emitter_z"])
    ]
    rows = max(min(height // (_BANDS_PER_CORE * usable_cores()), _MAX_BAND_SCANLINES // samples), 1)

    def draw_band(top: int) -> None:
        band = top * samples, min(top + rows, height) * samples
        bins = bin_triangles(*band, mesh.starts, order, ranges)
        textured, room = None, 0
        if textures is not None:
            textured_bins = bin_triangles(*band, mesh.starts, textured_order, ranges)
            textured = TexturedBins(*textured_bins, textures, sides.min() - 1, sides.max() + 1)
            room = _TEXTURED_SEGMENTS_PER_SAMPLE * samples * width
        for row, own in groups:
            while not _draw_band(
                _BandJob(top, *bins, lines, row, own, textured, room), mesh, target
            ):
                room *= 4

    in_parallel(draw_band, range(0, height, rows))
    return Frame(target.pixels[..., None].view(np.uint8), target.depths if depths else None)


def _emitter_row(beams: Beams, emitter_z: float) -> EmitterRow:
    """Describe the row of emitters at `emitter_z` for the slicer.

    The result depends on all the display's strips and not only on those being drawn, so that
    drawing a subset of the images changes no pixel.
    """
    strips = beams.strips[beams.strips["emitter_z"] == emitter_z]
    ends, scale = strips["emitter_x"], np.abs(strips["scale"]).max()
    farthest = emitter_z / (emitter_z - beams.depth[0])  # The magnification k at the far plane.
    nearness = (1.0, -1.0) if emitter_z > 0 else (farthest - 0.99, 1.0)
    microspans = _MAX_MICROSPANS if len(beams.strips) >= _MIN_STRIPS_FOR_MICROSPANS else 0
    return EmitterRow(emitter_z, ends.min(), ends.max(), scale, microspans, *nearness)


def _culling(beams: Beams, winding: int) -> BackFaceCulling:
    """Set up back-face culling, which is off for projectors: their beams have no common point."""
    (y, z), ends = map(float, beams.viewer), beams.strips["emitter_x"]
    are_cameras = (beams.strips["emitter_z"] == z).all()
    return BackFaceCulling(
        float(winding * are_cameras), (float(ends.min()), y, z), (float(ends.max()), y, z)
    )


@inline
def _slice_textured(
    bins: TexturedBins | None,
    line: int,
    band: _BandJob,
    mesh: LitMesh,
    work: _Workspace,
    counts: tuple[int, int],
) -> tuple[int, int]:
    """Append one scanline's textured segments. Without textures this compiles to nothing."""
    if bins is None:
        return counts
    number, lists = line - band.top * len(work.keys), (work.microspans, work.spans)
    return slice_textured(
        mesh, bins, number, line, band.lines, band.row, work.slicer, lists, counts, band.room
    )


@inline
def _slice_row(y: int, band: _BandJob, mesh: LitMesh, work: _Workspace) -> bool:
    """Slice the triangles of pixel row `y` into the workspace's segments, for each sample.

    Returns False if the textured segments do not fit.
    """
    samples, lists = len(work.keys), (work.microspans, work.spans)
    line, starts = y * samples, band.starts[(y - band.top) * samples :]
    microspans = spans = 0
    for sample in range(samples):
        own = band.triangles[starts[sample] : starts[sample + 1]]
        more = slice_scanline(
            mesh, own, line + sample, band.lines, band.row, work.slicer, lists, (microspans, spans)
        )
        more = _slice_textured(band.textured, line + sample, band, mesh, work, more)
        if more[0] == OUT_OF_ROOM:
            return False
        microspans, spans = (
            close_blocks(work.microspans, microspans, more[0]),
            close_blocks(work.spans, spans, more[1]),
        )
        work.starts[sample + 1, 0], work.starts[sample + 1, 1] = microspans // BLOCK, spans // BLOCK
    return True


@inline
def _fill_strip(work: _Workspace, row: EmitterRow, strip: Any, sample_x: Array) -> tuple[int, int]:
    """Draw the workspace's segments into its keys, and return the range of columns touched."""
    left, right, starts = math.inf, -math.inf, work.starts
    first, last, scale = strip["first"], strip["last"], strip["scale"]
    for s in range(len(work.keys)):
        view = StripProjection(
            scale, scale * strip["emitter_x"], strip["offset"] - sample_x[s], first, last
        )
        for kind in range(2):
            blocks, run = (
                work.spans if kind else work.microspans,
                (starts[s, kind], starts[s + 1, kind]),
            )
            low, high = fill_blocks(blocks, run, kind == 1, row, view, work.scratch, work.keys[s])
            left, right = min(left, low), max(right, high)
    left = min(max(left, first), last)
    return int(left), int(min(max(right, left), last))


@inline
def _write_depths(keys: Array, row: EmitterRow, first: int, last: int, depths: Array) -> None:
    """Convert the nearest key of each pixel in a range of columns to z in millimetres."""
    for column in range(first, last):
        nearness = nearness_at(keys, column)
        b = (nearness - row.nearness_offset) / row.nearness_scale
        depths[column] = row.emitter_z * b / (b - 1) if nearness else -math.inf


@kernel
def _draw_band(band: _BandJob, mesh: LitMesh, target: _MultiViewTarget) -> bool:
    """Allocate a workspace for the band's busiest row, and draw the band. False if it needs
    more."""
    starts = band.starts
    samples, width, max_triangles = len(target.sample_x), target.pixels.shape[2], 0
    for line in range(0, len(starts) - 1, samples):
        max_triangles = max(max_triangles, starts[line + samples] - starts[line])
    work = _Workspace(
        new_blocks((max_triangles * band.row.max_microspans + band.room) // BLOCK + samples + 1),
        new_blocks((max_triangles + band.room) // BLOCK + samples + 1),
        np.zeros((samples + 1, 2), np.int64),
        np.zeros(SLICER_FLOATS, np.float32),
        np.empty(SCRATCH_WORDS, np.uint64),
        np.full((samples, width + LANES), target.background, np.uint64),
        np.zeros((2, width), np.uint32),
    )
    return _draw_rows(band, mesh, target, work)


@inline
def _draw_rows(band: _BandJob, mesh: LitMesh, target: _MultiViewTarget, work: _Workspace) -> bool:
    """Slice each row of the band once, then fill and resolve it for every strip.

    This is kept apart from the allocations, so that numba counts no references for its slices.
    """
    row, strips = band.row, band.strips
    for y in range(band.top, band.top + (len(band.starts) - 1) // len(work.keys)):
        if not _slice_row(y, band, mesh, work):
            return False
        for number in range(len(strips)):
            strip = strips[number]
            image, first, last = strip["image"], strip["first"], strip["last"]
            left, right = _fill_strip(work, row, strip, target.sample_x)
            if len(target.depths):
                _write_depths(work.keys, row, first, last, target.depths[image, y])
            pixels = target.pixels[image, y]
            fill(pixels[first:left], target.background)
            resolve(work.keys, left, right, work.sums, target.background, pixels)
            fill(pixels[right:last], target.background)
    return True
