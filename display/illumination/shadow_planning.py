"""Planning a frame's cascaded shadow map: its windows, and the cut of the patches that cast.

The cascades serve concentric spheres round the middle of the picture. Their texel sizes depend on
the display alone, and their grids move with the model's centre, so shadows do not crawl. Each
window is cropped to the patches that are drawn.
"""

import math
from typing import NamedTuple

import numpy as np

from display.core.display import Display
from display.core.lighting import CASCADE_BLEND, CASCADE_RATIO, MAX_CASCADES, PENUMBRA_RADIUS, Light
from display.core.sections import within_section
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.lod.cut import Cut
from tetrapuzzles.lod.resolution import Resolution, Zone, point, region
from tetrapuzzles.lod.selection import select_cut
from tetrapuzzles.storage.format import NONE

from .depth_maps import axes_along

_TEXEL_VOXELS = 1.2
_MIN_TEXELS, _MAX_TEXELS, _DRAFT_TEXELS = 1024, 2048, 384  # Across the first cascade.
_TEXELS_STEP = 256  # So that a tracked head, which changes the voxels, seldom changes the grid.
_CASTER_EDGE, _DRAFT_CASTER_EDGE = 3.0, 9.0  # In texels.
_BORDER = PENUMBRA_RADIUS + 2  # Texels.
_MAX_EDGE_VOXELS = 5.0

LAYOUT = np.dtype(
    [
        ("to_light", "<f8", (3, 4)),
        ("centre", "<f8", 3),
        ("radius", "<f8"),
        ("cascades", "<i4"),
        ("windows", "<i4", (MAX_CASCADES, 4)),
        ("has_penumbra", "?"),
        ("max_edge", "<f8"),
    ]
)
"""A shadow map without its depths, as a record that a cluster can send. With no cascades there are
no shadows. A window is its first column and row, then its width and height. `max_edge` is in
voxels; the other fields are as in `ShadowMap`."""


class ShadowPlan(NamedTuple):
    """All that is needed to draw a frame's shadow map, other than the casters' patches."""

    layout: Array
    """One LAYOUT record."""
    casters: list[int]


NO_SHADOWS = ShadowPlan(np.zeros((), LAYOUT), [])


def plan_shadows(
    cut: Cut, pose: Array, display: Display, light: Light, draft: bool = False
) -> ShadowPlan:
    """Plan the shadows that fall on a cut. A `draft` is coarser, and is shaded only at vertices."""
    if not (light.shadows and (light.key or light.highlight) and len(cut.nodes)):
        return NO_SHADOWS
    model, volume = cut.model, display.fit_volume
    nodes, matrix = model.tables.nodes[cut.nodes], model.grid.to_display(pose)
    stretch, centre = np.linalg.norm(matrix[:, :3], 2), np.array(volume.centre, float)
    centres = nodes["sphere"][:, :3] @ matrix[:, :3].T + matrix[:, 3]
    radii = nodes["sphere"][:, 3:].astype(float) * stretch

    layout, radius = np.zeros((), LAYOUT), 0.6 * math.hypot(volume.width, volume.height)
    texels = _DRAFT_TEXELS
    layout["max_edge"], layout["has_penumbra"] = math.inf, not draft
    if not draft:
        voxels = display.resolution.voxel_size(np.vstack([centre, centres]))
        wanted = 2 * radius / (_TEXEL_VOXELS * voxels[0])
        texels = int(np.clip(wanted, _MIN_TEXELS, _MAX_TEXELS)) // _TEXELS_STEP * _TEXELS_STEP
        tolerance = (nodes["error"] * stretch / voxels[1:]).max()
        layout["max_edge"] = _MAX_EDGE_VOXELS * max(tolerance, 1)
    texel = 2 * radius / texels
    reach = (np.linalg.norm(centres - centre, axis=1) + radii[:, 0]).max() / radius
    cascades = min(
        math.ceil(math.log(max(reach / (1 - CASCADE_BLEND), 1), CASCADE_RATIO)) + 1, MAX_CASCADES
    )
    scales = float(CASCADE_RATIO) ** np.arange(cascades)[:, None]

    linear = axes_along(light.direction) / texel
    anchor = linear @ (pose[:3, :3] @ model.bulk.mean(axis=0) + pose[:3, 3] - centre)
    middle = -anchor % CASCADE_RATIO ** (MAX_CASCADES - 1)  # Of the picture, in light space.
    to_light = np.column_stack([linear, middle - linear @ centre])
    receivers = centres @ linear.T + to_light[:, 3]
    low, high = (receivers - radii / texel).min(axis=0), (receivers + radii / texel).max(axis=0)
    limits = middle[:2] / scales - texels / 2, middle[:2] / scales + texels / 2
    first = np.floor((low[:2] / scales).clip(*limits)) - _BORDER
    last = np.ceil((high[:2] / scales).clip(*limits)) + _BORDER
    layout["to_light"], layout["centre"], layout["radius"] = to_light, centre, radius
    layout["cascades"] = cascades
    layout["windows"][:cascades] = np.hstack([first, last - first + 1])

    # Whatever is between the receivers and the light may cast, however far outside the picture.
    low[:2], high[:2] = first[-1] * scales[-1], last[-1] * scales[-1]
    shifts = np.eye(4)[3] * np.append(low, high[:2])[:, None]
    prism = (to_light[[0, 1, 2, 0, 1]] - shifts) * np.array([[1], [1], [1], [-1], [-1]])
    edge = texel * (_DRAFT_CASTER_EDGE if draft else _CASTER_EDGE)
    zone = Zone(point(centre), 0.0, edge / radius, edge)
    resolution = within_section(Resolution((zone,), (region(prism),)), cut.section, pose)
    casters = select_cut(model, pose, resolution, 1.0, True)
    return ShadowPlan(layout, _no_finer_than(cut, casters.nodes))


def _no_finer_than(cut: Cut, casters: Array) -> list[int]:
    """Replace the casters that descend from a node of the cut by that node.

    A finer surface would cast false shadows on the coarser one that is drawn in its place.
    """
    parents = cut.model.tables.nodes["parent"]
    is_drawn = np.zeros(len(parents) + 1, bool)  # The last entry stands for NONE.
    is_drawn[cut.nodes] = True
    casters, ancestors = casters.copy(), casters
    while (ancestors != NONE).any():
        ancestors = np.where(ancestors == NONE, NONE, parents[ancestors])
        np.copyto(casters, ancestors, where=is_drawn[ancestors])
    return sorted(set(casters.tolist()))
