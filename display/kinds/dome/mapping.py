"""From what each camera pixel saw to the map: cleaned, indexed by direction, and carried on."""

import math
from typing import Any

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.extras import require

from .lens import Lens, rays_at
from .maps import WIDEST, Map
from .patterns import Decoded

_MOST_NODES = 768
_STRAY = 3.0  # How far from its neighbours' median a place may be, in their usual steps.
_SMALLEST_PART = 0.05  # Of the largest. Less is a reflection, such as the dome seen in the mirror.
_LARGEST_HOLE = 0.002  # Of the lit area. Up to this, a dark spot is bridged.
_TRUSTED_DEPTH = 1.5  # Nodes. Those at the very edge were only partly lit.
_SLOPE_NODES = 7
_SPARE_ANGLE = math.radians(2)


def _ndimage() -> Any:
    return require("scipy.ndimage", extra="calibration", purpose="Calibrating a dome")


def cleaned(decoded: Decoded) -> Decoded:
    """Without misread pixels and small islands."""
    (places, valid), ndimage = decoded, _ndimage()
    pairs = valid[:, 1:] & valid[:, :-1]
    if not pairs.any():
        return Decoded(places, np.zeros_like(valid))
    step = np.median(np.linalg.norm(np.diff(places, axis=1), axis=2)[pairs])
    strays = np.linalg.norm(places - ndimage.median_filter(places, (3, 3, 1)), axis=2)
    parts, _ = ndimage.label(ndimage.binary_opening(valid & (strays < _STRAY * max(step, 1))))
    areas = np.bincount(parts.ravel())
    areas[0] = 0
    return Decoded(places, (areas > _SMALLEST_PART * areas.max())[parts])


def build_map(decoded: Decoded, lens: Lens, reduction: int, size: tuple[int, int]) -> Map | None:
    """The map, unless too little was lit. A pixel of `decoded` is `reduction` of the lens's."""
    widest = lens.widest_angle(WIDEST)
    angles = np.hypot(*_nodes(widest, 257))[_resample(decoded, lens, reduction, widest, 257).valid]
    half_angle = min(angles.max(initial=0) + _SPARE_ANGLE, widest)
    nodes = min(max(decoded.valid.shape), _MOST_NODES)
    places, valid = _resample(decoded, lens, reduction, half_angle, nodes)
    lit, spacing = _without_holes(valid), 2 * half_angle / (nodes - 1)
    distance = _ndimage().distance_transform_edt
    # The edge of the light lies about a node beyond the last one that has a place.
    inside_by = np.where(lit, distance(lit), 1 - distance(~lit))
    trusted = valid & (inside_by > _TRUSTED_DEPTH)
    if not _ndimage().binary_erosion(trusted, iterations=2).any():
        return None
    places, slopes = _carried_on(places, trusted)
    pixels_a_node = np.percentile(np.linalg.norm(slopes[trusted], axis=-1).max(axis=-1), 90)
    table = np.dstack([places, (inside_by + _TRUSTED_DEPTH) * spacing]).astype(np.float32)
    return Map(size, float(half_angle), table, float(spacing / pixels_a_node))


def _nodes(half_angle: float, count: int) -> tuple[Array, ...]:
    return np.meshgrid(*2 * [np.linspace(-half_angle, half_angle, count)])


def _resample(
    decoded: Decoded, lens: Lens, reduction: int, half_angle: float, count: int
) -> Decoded:
    """`decoded`, as the ideal fisheye would have seen it."""
    x, y = _nodes(half_angle, count)
    at = np.moveaxis(lens.pixels(rays_at(x, y)) / reduction - 0.5, -1, 0)[::-1]
    layers = *np.moveaxis(decoded.places, -1, 0), decoded.valid.astype(np.float32)
    column, row, valid = (_ndimage().map_coordinates(layer, at, order=1) for layer in layers)
    return Decoded(np.dstack([column, row]), (valid > 0.99999) & (np.hypot(x, y) <= half_angle))


def _without_holes(valid: Array) -> Array:
    holes, _ = _ndimage().label(~valid)
    return valid | (np.bincount(holes.ravel()) < _LARGEST_HOLE * valid.sum())[holes]


def _carried_on(places: Array, known: Array) -> tuple[Array, Array]:
    """The places, continued straight on from the nearest known one, and their (n, n, 2, 2) slopes.

    A triangle across the map's edge needs all three of its corners somewhere before it is clipped.
    """
    ndimage = _ndimage()
    inner = ndimage.binary_erosion(known)
    slopes = (
        np.stack([np.gradient(places, axis=k) for k in (0, 1)], axis=2) * inner[..., None, None]
    )
    weights = ndimage.uniform_filter(inner.astype(np.float32), _SLOPE_NODES)
    slopes = ndimage.uniform_filter(slopes, (_SLOPE_NODES, _SLOPE_NODES, 1, 1))
    slopes = (slopes / np.maximum(weights, 1e-6)[..., None, None])[_nearest(inner)]
    nearest = _nearest(known)
    steps = np.indices(known.shape) - nearest
    return places[nearest] + np.einsum("kij,ijkc->ijc", steps, slopes[nearest]), slopes


def _nearest(known: Array) -> tuple[Array, ...]:
    options = {"return_distances": False, "return_indices": True}
    return tuple(_ndimage().distance_transform_edt(~known, **options))
