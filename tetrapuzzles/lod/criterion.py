"""What one frame asks of the hierarchy, and the tests that kernels make against it."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from tetrapuzzles.common.arrays import Array, Vector
from tetrapuzzles.common.errors import UsageError
from tetrapuzzles.common.kernels import inline
from tetrapuzzles.geometry.bounds import reach_along
from tetrapuzzles.geometry.grid import Grid
from tetrapuzzles.geometry.vectors import add, length, row, scale, transform, unit

from .resolution import EVERYWHERE, Resolution

_SMALLEST_CONTRIBUTION = 0.1  # Voxels across. Anything smaller covers under 1 % of a pixel.

Ball: TypeAlias = tuple[Vector, float]
"""A centre and a radius in display space."""


class Demand(NamedTuple):
    grid_to_display: Array
    stretch: float
    """The most millimetres that a grid step becomes."""
    anchors: Array
    edges: Array
    """(zones, 3): the allowed edge at the anchor, its growth, and its least value."""
    regions: Array
    volume: Array
    smallest: float
    """A branch contributes nothing if it is smaller than this share of the allowed edge."""


def make_demand(
    grid: Grid, model_to_display: Array, resolution: Resolution, tolerance: float, cull: bool
) -> Demand:
    if not 0 <= tolerance < np.inf:
        raise UsageError(f"The tolerance is {tolerance}. Give 0 (full resolution) or more.")
    matrix, zones = grid.to_display(model_to_display), resolution.zones
    return Demand(
        matrix,
        float(np.linalg.norm(matrix[:, :3], 2)),
        np.array([zone.anchor for zone in zones], float),
        np.array([zone[1:4] for zone in zones], float) * tolerance,
        _stack([zone.region for zone in zones]),
        _stack(resolution.volume if cull else [EVERYWHERE]),
        _SMALLEST_CONTRIBUTION / max(tolerance, 1) if cull else 0.0,
    )


def _stack(regions: Sequence[Array]) -> Array:
    """(n, planes, 4), padded with planes of zeros, which exclude nothing."""
    stacked = np.zeros((len(regions), max(map(len, regions)), 4))
    for planes, own in zip(stacked, regions, strict=True):
        planes[: len(own)] = own
    return stacked


@inline
def _place(demand: Demand, sphere: Array) -> Ball:
    centre = sphere[0] * 1.0, sphere[1] * 1.0, sphere[2] * 1.0
    return transform(demand.grid_to_display, centre), sphere[3] * demand.stretch


@inline
def _touches(planes: Array, ball: Ball) -> bool:
    (x, y, z), radius = ball
    for k in range(len(planes)):
        if planes[k, 0] * x + planes[k, 1] * y + planes[k, 2] * z + planes[k, 3] < -radius:
            return False
    return True


@inline
def _edge_at(demand: Demand, zone: int, distance: float) -> float:
    edge = demand.edges[zone, 0] + demand.edges[zone, 1] * distance
    return max(edge, demand.edges[zone, 2]) / demand.stretch


@inline
def _pull_back(matrix: Array, v: Vector) -> Vector:
    """The direction that is to a matrix's arguments as `v` is to its results."""
    return add(
        add(scale(row(matrix, 0), v[0]), scale(row(matrix, 1), v[1])), scale(row(matrix, 2), v[2])
    )


@inline
def allowed_edge(demand: Demand, sphere: Array) -> float:
    """The longest edge, in grid steps, that is fine enough everywhere in a sphere on the grid."""
    ball, allowed = _place(demand, sphere), np.inf
    for zone in range(len(demand.edges)):
        if _touches(demand.regions[zone], ball):
            distance = max(length(transform(demand.anchors[zone], ball[0])) - ball[1], 0.0)
            allowed = min(allowed, _edge_at(demand, zone, distance))
    return allowed


@inline
def allowed_on_patch(demand: Demand, node: Any) -> float:
    """As `allowed_edge`, but only over the node's own patch."""
    ball, allowed = _place(demand, node["sphere"]), np.inf
    for zone in range(len(demand.edges)):
        if _touches(demand.regions[zone], ball):
            away = transform(demand.anchors[zone], ball[0])
            nearer = _pull_back(demand.anchors[zone], scale(unit(away), -1.0))
            reach = reach_along(node["reach"], _pull_back(demand.grid_to_display, nearer))
            distance = max(length(away) - min(reach * node["sphere"][3], ball[1]), 0.0)
            allowed = min(allowed, _edge_at(demand, zone, distance))
    return allowed


@inline
def in_volume(demand: Demand, sphere: Array) -> bool:
    ball, inside = _place(demand, sphere), False
    for part in range(len(demand.volume)):
        inside = inside or _touches(demand.volume[part], ball)
    return inside


@inline
def may_need_split(demand: Demand, diamond: Any) -> bool:
    """False only if nothing at or below this diamond needs splitting."""
    sphere = diamond["sphere"]
    return diamond["error"] >= allowed_edge(demand, sphere) and in_volume(demand, sphere)


@inline
def needs_split(demand: Demand, node: Any) -> bool:
    too_coarse = node["error"] >= allowed_on_patch(demand, node)
    return too_coarse and in_volume(demand, node["branch"])


@inline
def contributes(demand: Demand, node: Any) -> bool:
    """Whether a node of the cut is worth drawing."""
    large = 2 * node["branch"][3] >= demand.smallest * allowed_edge(demand, node["branch"])
    return large and in_volume(demand, node["sphere"])
