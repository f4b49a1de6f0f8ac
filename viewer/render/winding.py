"""Back-face culling for the drafts of a closed model, which halves their cost."""

import itertools

import numpy as np

from display.core.projections.beams import Beams
from display.core.scene import Scene
from tetrapuzzles import Model, uniform_cut


class Winding:
    """Finds which way a closed model's triangles are wound, by its coarsest cut's signed volume."""

    def __init__(self, model: Model) -> None:
        self._corners = model.grid.from_model(np.array(list(itertools.product(*model.bbox.T))))
        self._outwards = 0
        if model.info()["closed"]:
            positions, triangles, _ = uniform_cut(model, 0).mesh()
            volume = np.linalg.det((positions - model.bulk.mean(axis=0))[triangles]).sum()
            self._outwards = int(np.sign(volume))

    def seen(self, scene: Scene, beams: Beams) -> int:
        """Return the winding of the visible triangles, for `ShadingParameters.winding`.

        It is 0, which turns culling off, if the model is open or the near plane might cut it open.
        """
        linear, shift = scene.grid_to_display[:, :3], scene.grid_to_display[:, 3]
        if (self._corners @ linear[2] + shift[2]).max() >= beams.depth[1]:
            return 0
        return self._outwards * int(np.sign(np.linalg.det(linear)))
