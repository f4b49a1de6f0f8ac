"""Splitting a slow frame into bands of rows, so that input can be handled between them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from display.core.projections.beams import Beams
from display.core.scene import LINES_PER_RUN, Scene
from tetrapuzzles.common.arrays import Array

_MIN_ROWS = LINES_PER_RUN  # So that each band starts at a run of `Scene.open_views`.


def slices_of(
    scene: Scene, spheres: Array, beams: Beams, count: int, samples: int
) -> Iterator[tuple[slice, Scene, Beams]]:
    """Yield up to `count` bands, each as its rows, the patches that may show in it, and its beams.

    `spheres` is (n, 4): the bounding spheres of the scene's patches, in grid coordinates. A patch
    is left out of a band when its sphere lies outside the volume that the band's beams cover.
    """
    (width, height), matrix = beams.size, scene.grid_to_display
    centres = spheres[:, :3] @ matrix[:, :3].T + matrix[:, 3]
    radii = spheres[:, 3:] * np.linalg.norm(matrix[:, :3], 2)
    rows = _MIN_ROWS * (height // (count * _MIN_ROWS) + 1)
    for top in range(0, height, rows):
        size, mapping = (width, min(rows, height - top)), (beams.rows[0] - top, beams.rows[1])
        band_beams = replace(beams, size=size, rows=mapping)
        inside = [
            (centres @ half[:, :3].T + half[:, 3] >= -radii).all(axis=1)
            for half in band_beams.volume()
        ]
        open_views = scene.open_views[:, top * samples // LINES_PER_RUN :]
        band_scene = scene._replace(open_views=open_views).only(np.logical_or(*inside))
        yield slice(top, top + rows), band_scene, band_beams
