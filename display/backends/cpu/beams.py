"""The multi-view rasteriser, which draws all views of a horizontal-parallax display in one pass.

All views share one viewer line, so a point lands on the same scanline in every view, and only its
column differs. The work for each triangle is therefore done once and not once per view, as in
Halle's multiple viewpoint rendering:

- `scanlines` finds the scanlines that each triangle crosses, and `binning` lists them by scanline.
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
from display.core.scene import (
    LINES_PER_RUN,
    Frame,
    Scene,
    ShadingParameters,
    sample_positions,
    view_bits,
)
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.buffers import BufferPool
from tetrapuzzles.common.kernels import inline, kernel
from tetrapuzzles.common.threads import in_parallel, usable_cores

from .binning import Bins, bin_triangles
from .fragments import Textures
from .resolve import fill, interpolate_smooth_samples, nearness_at, resolve
from .scanlines import (
    BeamSlopes,
    ScanlineRanges,
    Scanlines,
    find_scanline_ranges,
)
from .segments import PADDING, SCRATCH_WORDS, StripProjection, fill_blocks
from .slicing import (
    BLOCK,
    SLICER_FLOATS,
    EmitterRow,
    SegmentBlocks,
    close_blocks,
    flatten_blocks,
    mark_views,
    new_blocks,
    slice_scanline,
)
from .textured_slicing import OUT_OF_ROOM, TexturedBins, slice_textured
from .vertex_stage import LitMesh

_MAX_BAND_SCANLINES, _BANDS_PER_CORE = 64, 8
_MAX_MICROSPANS, _MAX_FLAT_MICROSPANS, _MIN_STRIPS_FOR_MICROSPANS = 5, 16, 4
_SLABS_PER_SCREEN = 8
_ALL_VIEWS = np.uint64(2**64 - 1)
_MICROSPANS_PER_SPAN = 10
_ADAPTIVE_ORDER = 0, 3, 1, 2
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
    is_adaptive: bool
    """Whether samples 1 and 2 of four are taken only at edges."""


class _BandJob(NamedTuple):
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


def draw_beams(
    mesh: LitMesh,
    textures: Textures | None,
    scene: Scene,
    beams: Beams,
    shading: ShadingParameters,
    depths: bool,
    buffers: BufferPool,
) -> Frame:
    """Rasterise the mesh into every image of `beams`, with a depth image for each if `depths`."""
    (width, height), samples = beams.size, shading.samples
    target = _MultiViewTarget(
        buffers.empty((beams.count, height, width), np.uint32),
        buffers.empty((beams.count * depths, height, width), np.float32),
        int.from_bytes(shading.background, "little"),
        sample_positions(samples)[:, 0].copy(),
        scene.is_approximate and shading.is_adaptive and samples == 4 and not depths,
    )
    mapping = beams.rows[0] * samples - 0.5, beams.rows[1] * samples
    lines = Scanlines(height * samples, *map(float, (*mapping, *beams.viewer, *beams.depth)))
    if mesh.points[:, 2].max(initial=-math.inf) > lines.near:  # The near plane opens the solid.
        mesh.windings.fill(0)
    ranges, slopes = ScanlineRanges.empty(mesh, buffers), _slopes(beams, lines)
    in_parallel(
        lambda run: find_scanline_ranges(*run, mesh, lines, slopes, ranges), mesh.patch_runs()
    )
    filled = np.flatnonzero(np.diff(mesh.starts[:, 0]))
    order = filled[_drawing_order(mesh.points[mesh.starts[filled, 0]], beams)]
    is_textured = np.zeros(len(order), bool) if textures is None else textures.is_textured[order]
    is_deep = bool(scene.open_views.size)
    strips, sides = beams.shown_strips(), beams.sides(beams.strips)[..., 0]
    groups = [
        (
            _emitter_row(beams, z, scene.is_approximate, is_deep),
            strips[is_own],
            view_bits(strips)[is_own],
        )
        for z in set(strips["emitter_z"])
        for is_own in [strips["emitter_z"] == z]
    ]
    rows = max(min(height // (_BANDS_PER_CORE * usable_cores()), _MAX_BAND_SCANLINES // samples), 1)

    def draw_band(top: int) -> None:
        band = top * samples, min(top + rows, height) * samples
        views = _open_views(scene, *band)
        is_seen = (ranges.patches[:, 0] < band[1]) & (ranges.patches[:, 1] > band[0]) & (views != 0)
        plain = order[is_seen[order] & ~is_textured]
        bins = bin_triangles(*band, mesh, plain, ranges.triangles, is_deep)
        textured, room = None, 0
        if textures is not None:
            own = bin_triangles(
                *band, mesh, order[is_seen[order] & is_textured], ranges.triangles, is_deep
            )
            textured = TexturedBins(own, textures, sides.min() - 1, sides.max() + 1)
            room = _TEXTURED_SEGMENTS_PER_SAMPLE * samples * width
        for group in groups:
            while not _draw_band(
                _BandJob(top, bins, views[plain], lines, *group, room), textured, mesh, target
            ):
                room *= 4

    in_parallel(draw_band, range(0, height, rows))
    return Frame(target.pixels[..., None].view(np.uint8), target.depths if depths else None)


def _open_views(scene: Scene, top: int, bottom: int) -> Array:
    """Return the `view_bits` of the images in which each patch may be seen in these scanlines."""
    if not scene.open_views.size:
        return np.full(len(scene.nodes), _ALL_VIEWS)
    runs = scene.open_views[:, top // LINES_PER_RUN : -(-bottom // LINES_PER_RUN)]
    return np.bitwise_or.reduce(runs, axis=1)


def _drawing_order(points: Array, beams: Beams) -> Array:
    """Order patches, given a point of each: from front to back in slabs, and across each slab.

    A block of segments is then narrow, so that few views need to draw it.
    """
    screen = np.ptp(beams.sides(beams.strips)[..., 0])
    slabs = np.floor(points[:, 2] * (-_SLABS_PER_SCREEN / screen))
    return np.lexsort((points[:, 0] * (1 - slabs % 2 * 2), slabs))


def _emitter_row(beams: Beams, emitter_z: float, is_flat: bool, is_deep: bool) -> EmitterRow:
    """Describe the row of emitters at `emitter_z` for the slicer.

    The result depends on all the display's strips and not only on those being drawn, so that
    drawing a subset of the images changes no pixel.
    """
    strips = beams.strips[beams.strips["emitter_z"] == emitter_z]
    ends, scale = strips["emitter_x"], np.abs(strips["scale"]).max()
    farthest = emitter_z / (emitter_z - beams.depth[0])  # The magnification k at the far plane.
    nearness = (1.0, -1.0) if emitter_z > 0 else (farthest - 0.99, 1.0)
    microspans = _MAX_FLAT_MICROSPANS if is_flat else _MAX_MICROSPANS
    microspans *= len(beams.strips) >= _MIN_STRIPS_FOR_MICROSPANS
    return EmitterRow(
        emitter_z, ends.min(), ends.max(), scale, microspans, *nearness, is_flat, is_deep
    )


def _slopes(beams: Beams, lines: Scanlines) -> BeamSlopes:
    """Return the beams' directions. As in `_emitter_row`, all the display's strips count."""
    across, per_line = beams.sides(beams.strips)[..., 1], -1 / (lines.scale * lines.viewer_z)
    at_top = lines.viewer_y / lines.viewer_z - lines.offset * per_line
    return BeamSlopes(float(across.min()), float(across.max()), at_top, per_line)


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
    more = slice_textured(
        mesh, bins, number, line, band.lines, band.row, work.slicer, lists, counts, band.room
    )
    mark_views(work.microspans, counts[0], more[0], _ALL_VIEWS)
    mark_views(work.spans, counts[1], more[1], _ALL_VIEWS)
    return more


@inline
def _slice_row(
    y: int, band: _BandJob, textured: TexturedBins | None, mesh: LitMesh, work: _Workspace
) -> bool:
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
        more = _slice_textured(textured, line + sample, band, mesh, work, more)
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
def _fill_strip(
    work: _Workspace, row: EmitterRow, strip: Any, bit: np.uint64, target: _MultiViewTarget
) -> tuple[int, int]:
    """Draw the workspace's segments into its keys, and return the range of columns touched."""
    left, right, starts = math.inf, -math.inf, work.starts
    first, last, scale = strip["first"], strip["last"], strip["scale"]
    # Finding the edges costs more than it saves where triangles are smaller than a few pixels.
    is_adaptive = target.is_adaptive and starts[-1, 0] < _MICROSPANS_PER_SPAN * starts[-1, 1]
    for step in range(len(work.keys)):
        s = _ADAPTIVE_ORDER[step] if is_adaptive else step
        if is_adaptive and step == 2:
            touched = _touched(left, right, strip)
            interpolate_smooth_samples(work.keys, *touched, target.background, work.edges)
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
    return _touched(left, right, strip)


@inline
def _touched(left: float, right: float, strip: Any) -> tuple[int, int]:
    """Clamp a range of columns, which may be empty or unbounded, to a strip."""
    left = min(max(left, strip["first"]), strip["last"])
    return int(left), int(min(max(right, left), strip["last"]))


@inline
def _write_depths(keys: Array, row: EmitterRow, first: int, last: int, depths: Array) -> None:
    """Convert the nearest key of each pixel in a range of columns to z in millimetres."""
    for column in range(first, last):
        nearness = nearness_at(keys, column)
        b = (nearness - row.nearness_offset) / row.nearness_scale
        depths[column] = row.emitter_z * b / (b - 1) if nearness else -math.inf


@kernel
def _draw_band(
    band: _BandJob, textured: TexturedBins | None, mesh: LitMesh, target: _MultiViewTarget
) -> bool:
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
        np.empty(BLOCK, np.uint32),
        np.empty(width + 2, np.int32),
        np.full((samples, width + PADDING), target.background, np.uint64),
        np.zeros((2, width), np.uint32),
    )
    return _draw_rows(band, textured, mesh, target, work)


@inline
def _draw_rows(
    band: _BandJob,
    textured: TexturedBins | None,
    mesh: LitMesh,
    target: _MultiViewTarget,
    work: _Workspace,
) -> bool:
    """Slice each row of the band once, then fill and resolve it for every strip.

    This is kept apart from the allocations, so that numba counts no references for its slices.
    """
    row, strips = band.row, band.strips
    for y in range(band.top, band.top + (len(band.bins.starts) - 1) // len(work.keys)):
        if not _slice_row(y, band, textured, mesh, work):
            return False
        for number in range(len(strips)):
            strip = strips[number]
            image, first, last = strip["image"], strip["first"], strip["last"]
            left, right = _fill_strip(work, row, strip, band.bits[number], target)
            if len(target.depths):
                _write_depths(work.keys, row, first, last, target.depths[image, y])
            pixels = target.pixels[image, y]
            fill(pixels[first:left], target.background)
            resolve(work.keys, left, right, work.sums, target.background, pixels)
            fill(pixels[right:last], target.background)
    return True
