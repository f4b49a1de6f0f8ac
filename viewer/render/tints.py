"""False colours for the patches, which show what refinement does."""

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.geometry.patch import DrawablePatch
from tetrapuzzles.lod.cut import Cut
from viewer.state.session import ViewState

EDGE_SCALE = 0.25, 4.0
"""The edge lengths, in voxels, at the two ends of `RAMP`. One voxel is in the middle."""

RAMP = np.array([(80, 110, 240), (40, 190, 220), (70, 210, 90), (250, 210, 50), (240, 60, 50)])

_GOLDEN = 0.6180339887
_SAMPLED_TRIANGLES = 32


def tints_of(cut: Cut, state: ViewState, patches: dict[int, DrawablePatch]) -> Array:
    """Return each patch's packed int32 colour in the chosen colouring, for `Scene.tints`."""
    if state.colouring == "patch":
        colours = _hues(cut.nodes * _GOLDEN)
    elif state.colouring == "level":
        colours = _hues(cut.model.tables.nodes["level"][cut.nodes] / 7)
    else:
        edges = np.log(np.maximum(edges_in_voxels(cut, state, patches), 1e-9))
        marks = np.log(np.geomspace(*EDGE_SCALE, len(RAMP)))
        colours = np.column_stack([np.interp(edges, marks, channel) for channel in RAMP.T])
    return (colours.astype(np.int32) << np.array([0, 8, 16])).sum(axis=1).astype(np.int32)


def edges_in_voxels(cut: Cut, state: ViewState, patches: dict[int, DrawablePatch]) -> Array:
    """Return each patch's edge length, divided by the voxel size at the patch's centre."""
    nodes, matrix = cut.model.tables.nodes[cut.nodes], cut.model.grid.to_display(state.pose)
    edges = nodes["error"].astype(float)
    for exact in np.flatnonzero(edges == 0):  # A leaf's error is 0, so measure its edges.
        edges[exact] = _mean_edge(patches[int(cut.nodes[exact])])
    centres = nodes["sphere"][:, :3] @ matrix[:, :3].T + matrix[:, 3]
    return edges * np.linalg.norm(matrix[:, :3], 2) / state.display.resolution.voxel_size(centres)


def _mean_edge(patch: DrawablePatch) -> float:
    """Estimate a patch's mean edge length, in grid units, from a sample of its triangles."""
    sample = patch.triangles[:: max(len(patch.triangles) // _SAMPLED_TRIANGLES, 1)]
    corners = patch.vertices[sample, :3]
    return float(np.linalg.norm(corners - corners[:, [1, 2, 0]], axis=2).mean())


def _hues(hues: Array) -> Array:
    """Return (n, 3) RGB colours from 0 to 255, for hues that repeat with a period of 1."""
    return 160 + 90 * np.cos(2 * np.pi * (hues[:, None] - np.arange(3) / 3))
