"""The multi-view rasteriser, which draws all views of a horizontal-parallax display in one pass.

All views share one viewer line, so a point lands on the same scanline in every view, and only its
column differs. The work for each triangle is therefore done once and not once per view, as in
Halle's multiple viewpoint rendering:

- `scanlines` finds the scanlines that each triangle crosses, and `binning` lists them by scanline.
- `slicing` intersects a scanline's triangles with the plane of its beams, which gives segments.
  They are stored in `blocks`.
- `textured_slicing` shades the segments of textured triangles, in short steps.
- `segments` projects those segments into one view after another, each a one-dimensional
  rasterisation with a depth test.
- `resolve` averages the samples of that view's row into pixels.

The images are split into `bands` of rows, which threads draw independently. Within a band the outer
loop is over rows and the inner loop is over views. A row's segments thus stay in the processor's
cache, and the depth buffer is a single row that all views reuse. Depth and colour are packed in one
64-bit key whose maximum is the depth test, so the order of drawing changes no pixel.
"""

import math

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
from tetrapuzzles.common.threads import in_parallel, usable_cores

from .bands import ALL_VIEWS, MAX_FLAT_MICROSPANS, BandJob, MultiViewTarget, draw_band
from .binning import bin_triangles
from .fragments import Textures
from .scanlines import BeamSlopes, ScanlineRanges, Scanlines, find_scanline_ranges
from .slicing import EmitterRow
from .textured_slicing import TexturedBins
from .vertex_stage import LitMesh

_MAX_BAND_SCANLINES, _BANDS_PER_CORE = 64, 8
_MAX_MICROSPANS, _MIN_STRIPS_FOR_MICROSPANS = 5, 4
_SLABS_PER_SCREEN = 8
_TEXTURED_SEGMENTS_PER_SAMPLE = 16  # The room that a band gets at first. It grows if need be.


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
    target = MultiViewTarget(
        buffers.empty((beams.count, height, width), np.uint32),
        buffers.empty((beams.count * depths, height, width), np.float32),
        int.from_bytes(shading.background, "little"),
        sample_positions(samples)[:, 0].copy(),
        scene.is_approximate and shading.is_adaptive and samples == 4 and not depths,
    )
    mapping = beams.rows[0] * samples - 0.5, beams.rows[1] * samples
    lines = Scanlines(height * samples, *map(float, (*mapping, *beams.viewer, *beams.depth)))
    if mesh.nearest.max(initial=-math.inf) > lines.near:  # The near plane opens the solid.
        mesh.windings.fill(0)
    ranges, slopes = ScanlineRanges.empty(mesh, buffers), _slopes(beams, lines)
    in_parallel(
        lambda run: find_scanline_ranges(*run, mesh, lines, slopes, ranges), mesh.patch_runs()
    )
    filled = np.flatnonzero(np.diff(mesh.starts[:, 0]))
    order = filled[_drawing_order(mesh.points[mesh.starts[filled, 0]], beams)]
    is_textured = np.zeros(len(order), bool) if textures is None else textures.is_textured[order]
    # A texture changes too much within a pixel to be drawn in flat microspans.
    is_flat = scene.is_approximate and (textures is None or not textures.has_images)
    is_deep = bool(scene.open_views.size)
    strips, sides = beams.shown_strips(), beams.sides(beams.strips)[..., 0]
    groups = [
        (
            _emitter_row(beams, z, is_flat, is_deep),
            strips[is_own],
            view_bits(strips)[is_own],
        )
        for z in set(strips["emitter_z"])
        for is_own in [strips["emitter_z"] == z]
    ]
    rows = max(min(height // (_BANDS_PER_CORE * usable_cores()), _MAX_BAND_SCANLINES // samples), 1)

    def draw_rows(top: int) -> None:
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
            while not draw_band(
                BandJob(top, bins, views[plain], lines, *group, room), textured, target
            ):
                room *= 4

    in_parallel(draw_rows, range(0, height, rows))
    return Frame(target.pixels[..., None].view(np.uint8), target.depths if depths else None)


def _open_views(scene: Scene, top: int, bottom: int) -> Array:
    """Return the `view_bits` of the images in which each patch may be seen in these scanlines."""
    if not scene.open_views.size:
        return np.full(len(scene.nodes), ALL_VIEWS)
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
    microspans = MAX_FLAT_MICROSPANS if is_flat else _MAX_MICROSPANS
    microspans *= len(beams.strips) >= _MIN_STRIPS_FOR_MICROSPANS
    return EmitterRow(
        emitter_z, ends.min(), ends.max(), scale, microspans, *nearness, is_flat, is_deep
    )


def _slopes(beams: Beams, lines: Scanlines) -> BeamSlopes:
    """Return the beams' directions. As in `_emitter_row`, all the display's strips count."""
    across, per_line = beams.sides(beams.strips)[..., 1], -1 / (lines.scale * lines.viewer_z)
    at_top = lines.viewer_y / lines.viewer_z - lines.offset * per_line
    return BeamSlopes(
        *np.array(
            [(across.min() + across.max()) / 2, np.ptp(across) / 2, at_top, per_line], np.float32
        )
    )
