"""Building a dome's map from the decoded structured-light photographs.

Misread camera pixels are dropped. The rest are resampled through the lens onto a grid of
directions, which is then extrapolated over its holes and beyond the edge of the lit area.
"""

import math
from typing import Any

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.extras import require

from .lens import FisheyeLens, rays_at
from .maps import MAX_HALF_ANGLE, DirectionMap
from .patterns import Correspondences

_MAX_NODES = 768
_MAX_DEVIATION = 3.0  # From the neighbours' median, in typical steps between neighbours.
# A lit region below this fraction of the largest is a reflection, such as the dome in the mirror.
_MIN_REGION = 0.05
_MAX_HOLE = 0.002  # Dark spots up to this fraction of the lit area are filled in.
_EDGE_MARGIN = 1.5  # Nodes this near the edge were only partly lit, and are not used.
_SLOPE_NODES = 7  # The width of the box filter that smooths the gradients.
_ANGLE_MARGIN = math.radians(2)


def _ndimage() -> Any:
    return require("scipy.ndimage", extra="calibration", purpose="Calibrating a dome")


def remove_outliers(decoded: Correspondences) -> Correspondences:
    """Return `decoded` with misread pixels and small disconnected regions marked invalid."""
    (coordinates, valid), ndimage = decoded, _ndimage()
    pairs = valid[:, 1:] & valid[:, :-1]
    if not pairs.any():
        return Correspondences(coordinates, np.zeros_like(valid))
    step = np.median(np.linalg.norm(np.diff(coordinates, axis=1), axis=2)[pairs])
    deviations = np.linalg.norm(coordinates - ndimage.median_filter(coordinates, (3, 3, 1)), axis=2)
    parts, _ = ndimage.label(
        ndimage.binary_opening(valid & (deviations < _MAX_DEVIATION * max(step, 1)))
    )
    areas = np.bincount(parts.ravel())
    areas[0] = 0
    return Correspondences(coordinates, (areas > _MIN_REGION * areas.max())[parts])


def build_map(
    decoded: Correspondences, lens: FisheyeLens, reduction: int, size: tuple[int, int]
) -> DirectionMap | None:
    """Return the map for a projector of `size` pixels, or None if too little was lit.

    A pixel of `decoded` is `reduction` pixels wide in the photograph to which `lens` was fitted.
    """
    widest = lens.widest_angle(MAX_HALF_ANGLE)
    angles = np.hypot(*_nodes(widest, 257))[_resample(decoded, lens, reduction, widest, 257).valid]
    half_angle = min(angles.max(initial=0) + _ANGLE_MARGIN, widest)
    nodes = min(max(decoded.valid.shape), _MAX_NODES)
    coordinates, valid = _resample(decoded, lens, reduction, half_angle, nodes)
    lit, spacing = _without_holes(valid), 2 * half_angle / (nodes - 1)
    distance = _ndimage().distance_transform_edt
    # The edge of the light lies about a node beyond the last one that has a place.
    inside_by = np.where(lit, distance(lit), 1 - distance(~lit))
    trusted = valid & (inside_by > _EDGE_MARGIN)
    if not _ndimage().binary_erosion(trusted, iterations=2).any():
        return None
    coordinates, slopes = _extrapolate(coordinates, trusted)
    pixels_per_node = np.percentile(np.linalg.norm(slopes[trusted], axis=-1).max(axis=-1), 90)
    table = np.dstack([coordinates, (inside_by + _EDGE_MARGIN) * spacing]).astype(np.float32)
    return DirectionMap(size, float(half_angle), table, float(spacing / pixels_per_node))


def _nodes(half_angle: float, count: int) -> tuple[Array, ...]:
    """Return x and y, each (count, count) in radians, of a grid over the ideal fisheye image."""
    return np.meshgrid(*2 * [np.linspace(-half_angle, half_angle, count)])


def _resample(
    decoded: Correspondences, lens: FisheyeLens, reduction: int, half_angle: float, count: int
) -> Correspondences:
    """Resample `decoded` bilinearly into an ideal fisheye image of `count` nodes a side."""
    x, y = _nodes(half_angle, count)
    at = np.moveaxis(lens.pixels(rays_at(x, y)) / reduction - 0.5, -1, 0)[::-1]
    layers = *np.moveaxis(decoded.coordinates, -1, 0), decoded.valid.astype(np.float32)
    column, row, valid = (_ndimage().map_coordinates(layer, at, order=1) for layer in layers)
    return Correspondences(
        np.dstack([column, row]), (valid > 0.99999) & (np.hypot(x, y) <= half_angle)
    )


def _without_holes(valid: Array) -> Array:
    """Return the boolean mask `valid` with its small holes filled."""
    holes, _ = _ndimage().label(~valid)
    return valid | (np.bincount(holes.ravel()) < _MAX_HOLE * valid.sum())[holes]


def _extrapolate(coordinates: Array, known: Array) -> tuple[Array, Array]:
    """Extrapolate (n, n, 2) coordinates linearly from the nearest `known` node.

    Returns the completed coordinates and their (n, n, 2, 2) gradients. A triangle that crosses the
    map's edge needs a position for all three of its vertices before it can be clipped.
    """
    ndimage = _ndimage()
    inner = ndimage.binary_erosion(known)
    slopes = (
        np.stack([np.gradient(coordinates, axis=k) for k in (0, 1)], axis=2)
        * inner[..., None, None]
    )
    weights = ndimage.uniform_filter(inner.astype(np.float32), _SLOPE_NODES)
    slopes = ndimage.uniform_filter(slopes, (_SLOPE_NODES, _SLOPE_NODES, 1, 1))
    slopes = (slopes / np.maximum(weights, 1e-6)[..., None, None])[_nearest(inner)]
    nearest = _nearest(known)
    steps = np.indices(known.shape) - nearest
    return coordinates[nearest] + np.einsum("kij,ijkc->ijc", steps, slopes[nearest]), slopes


def _nearest(known: Array) -> tuple[Array, ...]:
    """Return two (n, n) arrays: the row and the column of the `known` node nearest to each."""
    options = {"return_distances": False, "return_indices": True}
    return tuple(_ndimage().distance_transform_edt(~known, **options))
