"""The cut of each frame, refined step by step as its patches arrive in the store."""

import math
from collections.abc import Callable

import numpy as np

from display import Display
from display.options import RenderOptions
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.geometry.patch import VERTEX_COLUMNS, Patch
from tetrapuzzles.lod.cut import Cut
from tetrapuzzles.storage.model import Model
from viewer.state.session import ViewState

from .store import PatchStore

_READ_AHEAD = 1.25  # Patches are prefetched for this multiple of the triangle budget.


class CutStream:
    """Joins incremental refinement to the patch store, whose budget is `cache` bytes."""

    def __init__(self, model: Model, cache: int, render_options: RenderOptions) -> None:
        # Imported here, so that numba loads on the worker thread and not on the window's.
        from tetrapuzzles.lod.refinement import Refinement

        read, sizes = _patches(model, flat=render_options.shading == "flat")
        self.store = PatchStore(read, sizes, cache)
        self.settled = False
        """Whether refinement has gone as far as the budgets allow."""
        self._refinement = Refinement(model, sizes)
        self._cull, self._tolerance = not render_options.no_cull, render_options.tolerance
        self._display: Display | None = None
        self._max_bytes = cache

    @property
    def cut(self) -> Cut:
        return self._refinement.cut

    @property
    def is_exact(self) -> bool:
        """Whether refinement has reached the very cut that `display.select` gives."""
        return self.settled and self._refinement.residual_error == 0

    @property
    def tolerance_reached(self) -> float:
        """The tolerance, in voxels, that the cut meets. It is never below the one asked for."""
        return max(self._refinement.residual_error, self._tolerance)

    def limit_cut(self, size: int) -> None:
        """Also keep the cut within a second cache of `size` bytes, such as the GPU's.

        The byte budget counts the cut and all the patches above it, and the cut is about half of
        that.
        """
        self._max_bytes = min(self._max_bytes, 2 * size)

    def set_target(self, state: ViewState) -> None:
        """Make the cut for this view state the target of refinement."""
        if state.display is not self._display:
            self._display, self._resolution = state.display, state.display.resolution
        self._tolerance, self.settled = state.tolerance, False
        self._refinement.aim(state.pose, self._resolution, state.tolerance, self._cull)

    def advance(
        self,
        triangles: float = math.inf,
        seconds: float = math.inf,
        prepare: Callable[[Array], None] | None = None,
    ) -> None:
        """Refine within a budget of triangles and time, and request the patches needed next.

        `prepare` is called with the nodes that enter the cut.
        """
        from tetrapuzzles.lod.refinement import UNLIMITED, Load

        budget, ahead = (
            Load(int(min(triangles * factor, UNLIMITED)), self._max_bytes)
            for factor in (1, _READ_AHEAD)
        )
        self.settled = self._refinement.advance(self.store.resident, budget, seconds, prepare)
        self.store.request(self._refinement.required_nodes, self._refinement.prefetch_nodes(ahead))


def _patches(model: Model, flat: bool) -> tuple[Callable[[int], Patch], Array]:
    """Return a function that reads a patch for the renderer, and each node's bytes once read.

    For `flat` shading, every triangle gets three vertices of its own.
    """
    triangles = model.tables.nodes["triangles"].astype(np.int64)
    vertices = 3 * triangles if flat else model.tables.nodes["vertices"].astype(np.int64)
    sizes = 4 * (VERTEX_COLUMNS * vertices + 3 * triangles)
    if not flat:
        return model.read_patch, sizes
    from display.core.flat_shading import faceted

    return lambda node: faceted(model.read_patch(node)), sizes
