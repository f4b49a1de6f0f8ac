"""Drafts of a closed model leave out the triangles that face away, which halves their cost."""

import itertools

import numpy as np

from display.core.projections.beams import Beams
from display.core.scene import Scene
from tetrapuzzles import Model, uniform_cut


class Winding:
    def __init__(self, model: Model) -> None:
        self._corners = model.grid.from_model(np.array(list(itertools.product(*model.bbox.T))))
        self._outwards = 0
        if model.info()["closed"]:
            positions, triangles, _ = uniform_cut(model, 0).mesh()
            volume = np.linalg.det((positions - model.bulk.mean(axis=0))[triangles]).sum()
            self._outwards = int(np.sign(volume))

    def seen(self, scene: Scene, beams: Beams) -> int:
        """For `Look.winding`. It is 0 if the near limit might cut the model open."""
        linear, shift = scene.grid_to_display[:, :3], scene.grid_to_display[:, 3]
        if (self._corners @ linear[2] + shift[2]).max() >= beams.depth[1]:
            return 0
        return self._outwards * int(np.sign(np.linalg.det(linear)))
