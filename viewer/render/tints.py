"""Colouring each patch to show what refinement does."""

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.geometry.patch import Patch
from tetrapuzzles.lod.cut import Cut
from viewer.state.session import Shot

EDGE_SCALE = 0.25, 4.0
"""The edge lengths, in voxels, at the two ends of `RAMP`. One voxel is in the middle."""

RAMP = np.array([(80, 110, 240), (40, 190, 220), (70, 210, 90), (250, 210, 50), (240, 60, 50)])

_GOLDEN = 0.6180339887
_SAMPLED_TRIANGLES = 32


def tints_of(cut: Cut, shot: Shot, patches: dict[int, Patch]) -> Array:
    """int32: each patch's packed colour, for a `Scene`."""
    if shot.colouring == "patch":
        colours = _hues(cut.nodes * _GOLDEN)
    elif shot.colouring == "level":
        colours = _hues(cut.model.tables.nodes["level"][cut.nodes] / 7)
    else:
        edges = np.log(np.maximum(edges_in_voxels(cut, shot, patches), 1e-9))
        marks = np.log(np.geomspace(*EDGE_SCALE, len(RAMP)))
        colours = np.column_stack([np.interp(edges, marks, channel) for channel in RAMP.T])
    return (colours.astype(np.int32) << np.array([0, 8, 16])).sum(axis=1).astype(np.int32)


def edges_in_voxels(cut: Cut, shot: Shot, patches: dict[int, Patch]) -> Array:
    """Each patch's edge length over the voxel size at its centre."""
    nodes, matrix = cut.model.tables.nodes[cut.nodes], cut.model.grid.to_display(shot.pose)
    edges = nodes["error"].astype(float)
    for exact in np.flatnonzero(edges == 0):  # A leaf has edges, but no error.
        edges[exact] = _mean_edge(patches[int(cut.nodes[exact])])
    centres = nodes["sphere"][:, :3] @ matrix[:, :3].T + matrix[:, 3]
    return edges * np.linalg.norm(matrix[:, :3], 2) / shot.display.resolution.voxel_size(centres)


def _mean_edge(patch: Patch) -> float:
    some = patch.triangles[:: max(len(patch.triangles) // _SAMPLED_TRIANGLES, 1)]
    corners = patch.vertices[some, :3]
    return float(np.linalg.norm(corners - corners[:, [1, 2, 0]], axis=2).mean())


def _hues(turns: Array) -> Array:
    return 160 + 90 * np.cos(2 * np.pi * (turns[:, None] - np.arange(3) / 3))
