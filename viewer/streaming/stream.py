"""Each frame's cut: refinement, fed by the patch store."""

import math
from collections.abc import Callable

import numpy as np

from display import Display
from display.options import Drawing
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.geometry.patch import VERTEX_COLUMNS, Patch
from tetrapuzzles.lod.cut import Cut
from tetrapuzzles.storage.model import Model
from viewer.state.session import Shot

from .store import PatchStore

_READ_AHEAD = 1.25  # Of the triangle budget.


class Stream:
    def __init__(self, model: Model, cache: int, drawing: Drawing) -> None:
        from tetrapuzzles.lod.refinement import (
            Refinement,  # Here numba loads off the window's thread.
        )

        read, sizes = _patches(model, flat=drawing.shading == "flat")
        self.store = PatchStore(read, sizes, cache)
        self.settled = False
        """Whether the cut has gone as far as the budgets let it."""
        self._refinement = Refinement(model, sizes)
        self._cull, self._tolerance = not drawing.no_cull, drawing.tolerance
        self._display: Display | None = None
        self._most_bytes = cache

    @property
    def cut(self) -> Cut:
        return self._refinement.cut

    @property
    def is_exact(self) -> bool:
        """Whether the cut is the one that `select` gives."""
        return self.settled and self._refinement.shortfall == 0

    @property
    def tolerance_reached(self) -> float:
        return max(self._refinement.shortfall, self._tolerance)

    def limit_cut(self, size: int) -> None:
        """Keep the cut within a second cache too. About half of the held bytes are the cut's."""
        self._most_bytes = min(self._most_bytes, 2 * size)

    def aim(self, shot: Shot) -> None:
        if shot.display is not self._display:
            self._display, self._resolution = shot.display, shot.display.resolution
        self._tolerance, self.settled = shot.tolerance, False
        self._refinement.aim(shot.pose, self._resolution, shot.tolerance, self._cull)

    def advance(
        self,
        triangles: float = math.inf,
        seconds: float = math.inf,
        prepare: Callable[[Array], None] | None = None,
    ) -> None:
        """Refine within a budget of triangles and time, and ask for the patches that come next."""
        from tetrapuzzles.lod.refinement import UNLIMITED, Load

        budget, ahead = (
            Load(int(min(triangles * share, UNLIMITED)), self._most_bytes)
            for share in (1, _READ_AHEAD)
        )
        self.settled = self._refinement.advance(self.store.resident, budget, seconds, prepare)
        self.store.want(self._refinement.held, self._refinement.wishes(ahead))


def _patches(model: Model, flat: bool) -> tuple[Callable[[int], Patch], Array]:
    """How to read a patch as the renderer wants it, and each node's bytes once it is read."""
    triangles = model.tables.nodes["triangles"].astype(np.int64)
    vertices = 3 * triangles if flat else model.tables.nodes["vertices"].astype(np.int64)
    sizes = 4 * (VERTEX_COLUMNS * vertices + 3 * triangles)
    if not flat:
        return model.read_patch, sizes
    from display.core.flat_shading import faceted

    return lambda node: faceted(model.read_patch(node)), sizes
