"""Drawing a slow frame a few rows at a time, so that input is heard in between."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from display.core.projections.beams import Beams
from display.core.scene import Scene
from tetrapuzzles.common.arrays import Array

_FEWEST_ROWS = 32


def slices_of(
    scene: Scene, spheres: Array, beams: Beams, count: int
) -> Iterator[tuple[slice, Scene, Beams]]:
    """Up to `count` runs of rows, each with its beams and the patches that may show in it.

    `spheres` is (n, 4): the bounds of the scene's patches, on the grid.
    """
    (width, height), matrix = beams.size, scene.grid_to_display
    centres = spheres[:, :3] @ matrix[:, :3].T + matrix[:, 3]
    radii = spheres[:, 3:] * np.linalg.norm(matrix[:, :3], 2)
    rows, nodes = _FEWEST_ROWS * (height // (count * _FEWEST_ROWS) + 1), np.array(scene.nodes, int)
    for top in range(0, height, rows):
        size, mapping = (width, min(rows, height - top)), (beams.rows[0] - top, beams.rows[1])
        part = replace(beams, size=size, rows=mapping)
        inside = [
            (centres @ half[:, :3].T + half[:, 3] >= -radii).all(axis=1) for half in part.volume()
        ]
        seen = np.logical_or(*inside)
        own = scene._replace(nodes=nodes[seen].tolist(), tints=scene.tints[seen])
        yield slice(top, top + rows), own, part
