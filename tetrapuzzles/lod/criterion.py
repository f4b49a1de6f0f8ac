"""The level-of-detail (LOD) criterion of one frame, and the tests of nodes against it.

A node's error is the mean edge length of its patch. The node is fine enough if that is shorter than
the allowed edge: the tolerance times the smallest display voxel that the patch touches. That is the
rule of Bettio et al. (2007).

Edge length overstates what a viewer sees of the error where the surface is smooth and evenly
coloured, and understates it where the surface is rough. Selection *by appearance* therefore weights
each error by its diamond's stored deviations of shape, normal and colour. Those are saturated like
the errors, so the traversal can still stop early.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from tetrapuzzles.common.arrays import Array, Vector
from tetrapuzzles.common.errors import UsageError
from tetrapuzzles.common.kernels import inline
from tetrapuzzles.geometry.bounds import extent_along
from tetrapuzzles.geometry.vectors import add, length, row, scale, transform, unit
from tetrapuzzles.storage.model import Model

from .resolution import EVERYWHERE, Resolution

_MIN_CONTRIBUTION = 0.1  # Voxels across. Anything smaller covers under 1 % of a pixel.

# The weights keep the default views of real scans at least 38 dB from the exact pictures.
_MIN_WEIGHT, _MAX_WEIGHT = 0.65, 2.0
_REFERENCE_COLOUR = 4.0  # The RMS deviation, of 255, whose weight is 1.
_REFERENCE_SHAPE = 0.125  # Likewise, as a fraction of the error.
# The normal's weight rises with its deviation, in about radians, but is level between these two.
# There a finer scan of the same surface deviates more, by relief that is too small to be seen.
_LEVEL_FROM, _LEVEL_TO, _LEVEL_WEIGHT = 0.25, 0.45, 0.85
_ROUGH_SLOPE = 8.0

DisplaySphere: TypeAlias = tuple[Vector, float]
"""A centre and a radius in display space."""


class LodCriterion(NamedTuple):
    """A pose, a display's `Resolution` and a tolerance, as arrays that kernels can take."""

    grid_to_display: Array
    """(3, 4): the matrix from grid steps to display millimetres."""
    max_scale: float
    """The most millimetres that one grid step becomes, in any direction."""
    anchors: Array
    """(zones, 3, 4): each zone's `Zone.anchor`."""
    edges: Array
    """(zones, 3): the allowed edge at the anchor in mm, its growth per mm, and its minimum."""
    regions: Array
    """(zones, planes, 4): the convex region in which each zone applies."""
    volume: Array
    """(regions, planes, 4): the convex regions whose union is the working volume."""
    min_size: float
    """A branch is culled if its diameter is less than this fraction of the allowed edge."""
    deviations: Array
    """The diamonds' DEVIATION records, or none to judge by edge length alone."""


def make_criterion(
    model: Model,
    model_to_display: Array,
    resolution: Resolution,
    tolerance: float,
    cull: bool,
    by_appearance: bool = False,
) -> LodCriterion:
    """Build the criterion for edges of `tolerance` voxels. Without `cull`, nothing is culled."""
    if not 0 <= tolerance < np.inf:
        raise UsageError(f"The tolerance is {tolerance}. Give 0 (full resolution) or more.")
    matrix, zones = model.grid.to_display(model_to_display), resolution.zones
    return LodCriterion(
        matrix,
        float(np.linalg.norm(matrix[:, :3], 2)),
        np.array([zone.anchor for zone in zones], float),
        np.array([zone[1:4] for zone in zones], float) * tolerance,
        _stack_regions([zone.region for zone in zones]),
        _stack_regions(resolution.volume if cull else [EVERYWHERE]),
        _MIN_CONTRIBUTION / max(tolerance, 1) if cull else 0.0,
        model.deviations if by_appearance else model.deviations[:0],
    )


def _stack_regions(regions: Sequence[Array]) -> Array:
    """Stack convex regions as (n, planes, 4), padded with zero planes, which exclude nothing."""
    stacked = np.zeros((len(regions), max(map(len, regions)), 4))
    for planes, own in zip(stacked, regions, strict=True):
        planes[: len(own)] = own
    return stacked


@inline
def _to_display(criterion: LodCriterion, sphere: Array) -> DisplaySphere:
    """Transform a (4,) sphere on the grid to a bounding sphere in display space."""
    centre = sphere[0] * 1.0, sphere[1] * 1.0, sphere[2] * 1.0
    return transform(criterion.grid_to_display, centre), sphere[3] * criterion.max_scale


@inline
def _may_intersect(planes: Array, placed: DisplaySphere) -> bool:
    """Return False if the sphere lies wholly outside one of a convex region's planes."""
    (x, y, z), radius = placed
    for k in range(len(planes)):
        if planes[k, 0] * x + planes[k, 1] * y + planes[k, 2] * z + planes[k, 3] < -radius:
            return False
    return True


@inline
def _edge_at(criterion: LodCriterion, zone: int, distance: float) -> float:
    """Return the allowed edge, in grid steps, at `distance` millimetres from a zone's anchor."""
    edge = criterion.edges[zone, 0] + criterion.edges[zone, 1] * distance
    return max(edge, criterion.edges[zone, 2]) / criterion.max_scale


@inline
def _transpose_times(matrix: Array, v: Vector) -> Vector:
    """Multiply `v` by the transpose of the matrix's upper left 3 x 3 part."""
    return add(
        add(scale(row(matrix, 0), v[0]), scale(row(matrix, 1), v[1])), scale(row(matrix, 2), v[2])
    )


@inline
def allowed_edge(criterion: LodCriterion, sphere: Array) -> float:
    """Return the longest edge that is fine enough everywhere in a sphere, both in grid steps."""
    placed, allowed = _to_display(criterion, sphere), np.inf
    for zone in range(len(criterion.edges)):
        if _may_intersect(criterion.regions[zone], placed):
            distance = max(length(transform(criterion.anchors[zone], placed[0])) - placed[1], 0.0)
            allowed = min(allowed, _edge_at(criterion, zone, distance))
    return allowed


@inline
def allowed_edge_on_patch(criterion: LodCriterion, node: Any) -> float:
    """Return `allowed_edge` for a node's own patch, tightened by its 26-DOP extents."""
    placed, allowed = _to_display(criterion, node["sphere"]), np.inf
    for zone in range(len(criterion.edges)):
        if _may_intersect(criterion.regions[zone], placed):
            away = transform(criterion.anchors[zone], placed[0])
            nearer = _transpose_times(criterion.anchors[zone], scale(unit(away), -1.0))
            extent = extent_along(
                node["extents"], _transpose_times(criterion.grid_to_display, nearer)
            )
            distance = max(length(away) - min(extent * node["sphere"][3], placed[1]), 0.0)
            allowed = min(allowed, _edge_at(criterion, zone, distance))
    return allowed


@inline
def in_volume(criterion: LodCriterion, sphere: Array) -> bool:
    """Return whether a sphere on the grid may intersect the working volume."""
    placed, inside = _to_display(criterion, sphere), False
    for part in range(len(criterion.volume)):
        inside = inside or _may_intersect(criterion.volume[part], placed)
    return inside


@inline
def _weighted_error(
    criterion: LodCriterion, error: float, diamond: int, if_unknown: float
) -> float:
    """Return the `error` of a diamond or of one of its members, weighted by its deviations.

    `if_unknown` is the weight to use where one of the deviations is unknown.
    """
    if not 0 <= diamond < len(criterion.deviations):
        return error * 1.0
    deviation = criterion.deviations[diamond]
    normal = deviation["normal"]
    of_normal = _LEVEL_WEIGHT * min(normal / _LEVEL_FROM, 1.0) + _ROUGH_SLOPE * max(
        normal - _LEVEL_TO, 0.0
    )
    weight = max(of_normal, deviation["colour"] / _REFERENCE_COLOUR)
    weight = min(max(weight, _MIN_WEIGHT), _MAX_WEIGHT) if weight < math.inf else if_unknown
    return max(error * weight, min(deviation["shape"] / _REFERENCE_SHAPE, error * 1.0))


@inline
def may_need_split(criterion: LodCriterion, diamonds: Array, diamond: int) -> bool:
    """Test a diamond's saturated bounds. False means that nothing at or below it must split."""
    sphere = diamonds[diamond]["sphere"]
    error = _weighted_error(criterion, diamonds[diamond]["error"], diamond, _MAX_WEIGHT)
    return error >= allowed_edge(criterion, sphere) and in_volume(criterion, sphere)


@inline
def node_error(criterion: LodCriterion, node: Any) -> float:
    """Return a node's error in grid steps, as the criterion counts it."""
    return _weighted_error(criterion, node["error"], node["diamond"], 1.0)


@inline
def needs_split(criterion: LodCriterion, node: Any) -> bool:
    """Return whether a node's patch is too coarse and its branch may be in the working volume."""
    too_coarse = node_error(criterion, node) >= allowed_edge_on_patch(criterion, node)
    return too_coarse and in_volume(criterion, node["branch"])


@inline
def contributes(criterion: LodCriterion, node: Any) -> bool:
    """Return whether a node is worth drawing: large enough, and in the working volume."""
    large = 2 * node["branch"][3] >= criterion.min_size * allowed_edge(criterion, node["branch"])
    return large and in_volume(criterion, node["sphere"])
