"""Simulation of what an eye sees on a wall's holographic screen, from the projectors' images.

The screen spreads each beam sideways into a narrow lobe: a plateau with Gaussian slopes. So an eye
sees each column of the screen by the light of the one or two projectors, real or mirrored, that lie
nearly behind it. Nothing is normalised: where beams are missing, it is dark.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from display.core.sampling import (
    corners,
    neighbour_nodes,
    packed,
    project,
    sample_channel,
    sample_map,
)
from tetrapuzzles.common.arrays import Array, Vector
from tetrapuzzles.common.errors import UsageError
from tetrapuzzles.common.kernels import inline, kernel
from tetrapuzzles.common.threads import in_parallel

from .optics import WallModel

_SLOPE = 0.125  # The standard deviation of a lobe's Gaussian slopes, in lobe widths.
_VERTICAL_SLOPE = 0.03
_CUTOFF = 0.5 + 3.5 * _SLOPE  # Beyond this many widths, a beam gives under 0.03 % of its light.
_UNWARPING_STEPS = 3
_BAND_ROWS = 32
_STEPS = 4096  # The size of the table from the square root of light to levels.

_COVERAGE = np.linspace(0, 1, 256, dtype=np.float32)
_f = np.float32


class _VisibleBeams(NamedTuple):
    """The beams that reach the eye: each is one projector's light in one column of the picture."""

    columns: Array
    projectors: Array
    unfolded_x: Array
    weights: Array


class _Projectors(NamedTuple):
    """The kernels' inputs for each projector: its packed image, and its part of `Optics`."""

    pixels: Array
    from_screen: Array
    warp: Array
    blend: Array
    light: Array
    has_maps: bool


def seen_from(wall: WallModel, images: Array, eye: Vector, size: tuple[int, int]) -> Array:
    """Return the eye's view of the whole screen, from edge to edge, as (height, width, 4) uint8.

    Args:
        wall: The wall as it is. If it is calibrated, its projectors have the measured faults.
        images: What the projectors are sent, as from `Renderer.render(..., alpha=True)`.
        eye: In display space, in front of the screen.
        size: The picture's width and height.
    """
    _check(wall, images, eye, size)
    (width, height), optics = size, wall.optics
    x = ((np.arange(width) + 0.5) / width - 0.5) * wall.screen[0]
    y = (0.5 - (np.arange(height) + 0.5) / height) * wall.screen[1]
    beams = _visible_beams(wall, x, (eye[0] - x) / eye[2])
    elevations = np.degrees(np.arctan2(eye[1] - y, eye[2]))
    rows = np.column_stack([y, _lobe(elevations / wall.vertical_diffusion, _VERTICAL_SLOPE)])
    from_screen = np.linalg.inv(optics.homographies).astype(np.float32)
    projectors = _Projectors(
        packed(images), from_screen, optics.warp, optics.blend, optics.light, wall.maps is not None
    )
    levels = np.round(255 * np.linspace(0, 1, _STEPS) ** (2 / wall.gamma)).astype(np.uint8)
    picture = np.empty((height, width, 4), np.uint8)

    def draw_band(top: int) -> None:
        band = slice(top, top + _BAND_ROWS)
        _draw_rows(rows[band], beams, projectors, levels, picture[band])

    in_parallel(draw_band, range(0, height, _BAND_ROWS))
    return picture


def _check(wall: WallModel, images: Array, eye: Vector, size: tuple[int, int]) -> None:
    """Raise `UsageError` unless the arguments of `seen_from` are valid."""
    shape = wall.projectors, wall.size[1], wall.size[0], 4
    if images.shape != shape or images.dtype != np.uint8:
        raise UsageError(
            f"The display {wall.name} takes uint8 images of the shape {shape}, and these are "
            f"{images.dtype} of {images.shape}. Render them for it, with alpha=True."
        )
    if not (np.isfinite(eye).all() and eye[2] >= 1):
        raise UsageError("The eye must be in front of the screen. Give a z of 1 mm or more.")
    if not 1 <= min(size) <= max(size) <= 16384:
        raise UsageError(f"A picture cannot be {size[0]} x {size[1]}. Give 1 to 16384 pixels.")


def _visible_beams(wall: WallModel, x: Array, towards_eye: Array) -> _VisibleBeams:
    """Find the direct and mirrored beams that reach the eye from each screen position `x`.

    Directions, such as `towards_eye`, are slopes dx / dz. In those, an evenly spaced row of
    projectors gives evenly spaced beams.
    """
    lenses, mirrors = wall.optics.lenses, wall.optics.mirrors
    lobe_width = 2 * math.tan(math.radians(wall.diffusion / 2))
    outermost = (
        1 + int(wall.size[0] * wall.pixel / 2 / wall.screen[0] + 0.25) if wall.mirrors else 0
    )
    projectors, folds = np.mgrid[: wall.projectors, -outermost : outermost + 1].reshape(2, -1)
    shifts, signs = mirrors.unfolding(folds)
    slopes = (x - (signs * (lenses[projectors, 0] - shifts))[:, None]) / -lenses[projectors, 2:]
    offsets = (towards_eye - slopes) / lobe_width
    source, columns = np.nonzero(np.abs(offsets) < _CUTOFF)
    weights = _lobe(offsets[source, columns], _SLOPE) * wall.spacing / wall.throw / lobe_width
    weights *= mirrors.reflectance ** np.abs(folds[source])
    unfolded = shifts[source] + signs[source] * x[columns]
    places = columns.astype(np.uint32), projectors[source], unfolded.astype(np.float32)
    return _VisibleBeams(*places, weights.astype(np.float32))


@kernel
def _lobe(offsets: Array, slope: float) -> Array:
    """Evaluate a box of width 1, blurred by a Gaussian of deviation `slope`, at each offset.

    Copies of this function that are 1 apart sum to 1.
    """
    weights, steepness = np.empty(len(offsets)), 1 / (slope * math.sqrt(2))
    for i, offset in enumerate(offsets):
        weights[i] = (
            math.erf((offset + 0.5) * steepness) - math.erf((offset - 0.5) * steepness)
        ) / 2
    return weights


@inline
def _unwarp(warp: Array, x: Any, y: Any, width: int, height: int) -> tuple[Any, Any]:
    """Return the image position that the lens moves to (x, y), by fixed-point iteration."""
    column, row = x, y
    for _ in range(_UNWARPING_STEPS):
        columns = neighbour_nodes(column * _f((warp.shape[1] - 1) / width), warp.shape[1])
        rows = neighbour_nodes(row * _f((warp.shape[0] - 1) / height), warp.shape[0])
        column, row = x - sample_map(warp, columns, rows, 0), y - sample_map(warp, columns, rows, 1)
    return column, row


@inline
def _add_light(projectors: _Projectors, number: int, x: Any, y: Any, weight: Any, sums: Any) -> Any:
    """Add what one projector casts on the unfolded screen at (x, y) to four `sums`."""
    image, blend = projectors.pixels[number], projectors.blend[number]
    height, width = image.shape
    column, row = project(projectors.from_screen[number], x, y)
    if projectors.has_maps:
        column, row = _unwarp(projectors.warp[number], column, row, width, height)
    if not (0 <= column <= width and 0 <= row <= height):
        return
    columns, rows = neighbour_nodes(column - _f(0.5), width), neighbour_nodes(row - _f(0.5), height)
    pixels = corners(image, columns, rows)
    for channel in range(3):
        light = sample_channel(
            pixels, channel, projectors.light[number, channel], columns[2], rows[2]
        )
        if projectors.has_maps:
            across = neighbour_nodes(column * _f((blend.shape[1] - 1) / width), blend.shape[1])
            down = neighbour_nodes(row * _f((blend.shape[0] - 1) / height), blend.shape[0])
            blend_factor = sample_map(blend, across, down, channel)
            light = light / blend_factor if blend_factor > 0 else _f(0)
        sums[channel] += weight * light
    sums[3] += weight * sample_channel(pixels, 3, _COVERAGE, columns[2], rows[2])


@kernel
def _draw_rows(
    rows: Array, beams: _VisibleBeams, projectors: _Projectors, levels: Array, picture: Array
) -> None:
    """Fill a band of the picture by summing linear light, then encoding it as levels.

    `rows` is (n, 2): each row's y, and the fraction of its light that goes to the eye's height.
    """
    sums = np.empty((picture.shape[1], 4), np.float32)
    for row in range(len(rows)):
        sums[:] = 0
        _draw_row(_f(rows[row, 0]), _f(rows[row, 1]), beams, projectors, sums)
        for column in range(len(sums)):
            for channel in range(3):
                root = np.sqrt(min(sums[column, channel], _f(1)))
                picture[row, column, channel] = levels[np.uint32(root * _f(_STEPS - 1) + _f(0.5))]
            picture[row, column, 3] = np.uint8(min(sums[column, 3], _f(1)) * _f(255) + _f(0.5))


@inline
def _draw_row(
    y: Any, fraction: Any, beams: _VisibleBeams, projectors: _Projectors, sums: Array
) -> None:
    """Add every visible beam's light at height `y` to the (width, 4) `sums`."""
    for i in range(len(beams.columns)):
        x, weight = beams.unfolded_x[i], fraction * beams.weights[i]
        _add_light(projectors, beams.projectors[i], x, y, weight, sums[beams.columns[i]])
