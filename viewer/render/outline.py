"""The outline in which a section plane meets the cut that is drawn."""

from collections.abc import Mapping

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.geometry.patch import DrawablePatch
from tetrapuzzles.geometry.section import crossing_edges, signed_distances
from tetrapuzzles.lod.cut import Cut


def outline_of(cut: Cut, patches: Mapping[int, DrawablePatch]) -> Array:
    """Return the outline's (n, 2, 3) segments in the model's coordinates, from loaded patches."""
    assert cut.section is not None
    plane, spheres = (
        cut.section.on_grid(cut.model.grid),
        cut.model.tables.nodes["sphere"][cut.nodes],
    )
    near = cut.nodes[np.abs(signed_distances(spheres, plane)) <= spheres[:, 3]]
    segments = [np.empty((2, 0, 3))]
    for patch in filter(None, map(patches.get, near.tolist())):
        crossing = crossing_edges(patch.triangles, signed_distances(patch.vertices, plane))
        segments.append(crossing.interpolate(patch.vertices[:, :3]).reshape(2, -1, 3))
    return cut.model.grid.to_model(np.concatenate(segments, axis=1).swapaxes(0, 1))
