"""The cut of each frame, refined step by step as its patches arrive in the store."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from display import Display, select
from display.core.sections import within_section
from display.options import RenderOptions
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.buffers import BufferPool
from tetrapuzzles.geometry.patch import VERTEX_COLUMNS, DrawablePatch
from tetrapuzzles.geometry.section import Section
from tetrapuzzles.lod.cut import Cut
from tetrapuzzles.storage.format import HAS_NORMAL_MAP, NONE
from tetrapuzzles.storage.model import Model
from tetrapuzzles.storage.verification import check_hierarchy
from viewer.state.session import ViewState

from .store import PatchStore
from .textures import plan_textures

if TYPE_CHECKING:
    from .visibility import FrameVisibility

_MIN_HIDDEN_IF_DEEP = 0.1  # Hidden diamonds for each patch of the cut.
_READ_AHEAD = 1.25  # Patches are prefetched for this multiple of the triangle budget.
_GEOMETRY_FRACTION = 0.5  # The most of a textured model's cache that its plain patches may take.
_TESSELLATION_FRACTION, _MAX_TESSELLATION_BYTES = 0.12, 48 << 20
"""The part of the cache that is set aside for the triangles that ambient occlusion adds."""


class CutStream:
    """Joins incremental refinement to the patch store, whose budget is `cache` bytes."""

    def __init__(self, model: Model, cache: int, render_options: RenderOptions) -> None:
        # Imported here, so that numba loads on the worker thread and not on the window's.
        from tetrapuzzles.lod.refinement import Refinement

        if len(model.texture_levels):  # Their table is used before `Refinement` checks it.
            check_hierarchy(model)
        read, sizes = _patches(model, render_options.shading)
        if render_options.shading != "unlit":
            cache -= min(int(cache * _TESSELLATION_FRACTION), _MAX_TESSELLATION_BYTES)
        self.store = PatchStore(read, sizes, cache)
        self.settled = False
        """Whether refinement has gone as far as the budgets allow."""
        self._refinement = Refinement(model, sizes)
        self._cull, self._tolerance = not render_options.no_cull, render_options.tolerance
        self._display: Display | None = None
        self._section: Section | None = None
        self._lod = render_options.lod
        self._buffers, self._hidden_diamonds = BufferPool(), np.empty(0, np.int32)
        self._are_priorities_stale = False
        self._is_textured = bool(len(model.texture_levels))
        self._max_bytes = int(cache * (_GEOMETRY_FRACTION if self._is_textured else 1))
        self._max_texture_bytes, self._texture_blur = cache, 1.0
        self._drawable_of = np.arange(len(model.tables.nodes), dtype=np.int32)

    @property
    def cut(self) -> Cut:
        return replace(self._refinement.cut, section=self._section)

    def drawables(self, cut: Cut) -> Array:
        """Return the drawables for some nodes of the cut: the best texture levels in the store."""
        return self._drawable_of[cut.nodes]

    @property
    def visible_triangles(self) -> int:
        """The triangles of the cut, without those that the last frame found hidden."""
        return self._refinement.visible_triangles

    @property
    def is_exact(self) -> bool:
        """Whether all that is visible is as `display.select` gives it, with its textures."""
        return self.settled and self._refinement.residual_error == 0 and self._texture_blur == 1

    @property
    def residual_error(self) -> float:
        """The greatest error in voxels that is above the tolerance asked for, or 0 if none is."""
        return self._refinement.residual_error

    @property
    def tolerance_reached(self) -> float:
        """The tolerance, in voxels, that the cut meets. It is never below the one asked for."""
        return max(self._refinement.residual_error, self._tolerance)

    def target_cut(self) -> Cut:
        """Return the cut that refinement would reach if nothing were hidden."""
        state, lod = self._state, self._lod
        return select(
            self.cut.model,
            state.display,
            state.pose,
            tolerance=state.tolerance,
            cull=self._cull,
            section=state.section,
            lod=lod,
        )

    def limit_cut(self, size: int) -> None:
        """Also keep the cut within a second cache of `size` bytes, such as the GPU's.

        The byte budget counts the cut and all the patches above it, and the cut is about half of
        that.
        """
        for_geometry = int(size * (_GEOMETRY_FRACTION if self._is_textured else 1))
        self._max_bytes = min(self._max_bytes, 2 * for_geometry)
        self._max_texture_bytes = min(self._max_texture_bytes, size)

    def set_target(self, state: ViewState) -> None:
        """Make the cut for this view state the target of refinement."""
        if state.display is not self._display:
            self._display, self._resolution = state.display, state.display.resolution
        self._state, self._tolerance, self.settled = state, state.tolerance, False
        self._section, self._are_priorities_stale = state.section, False
        resolution = within_section(self._resolution, state.section, state.pose)
        self._refinement.aim(
            state.pose, resolution, state.tolerance, self._cull, self._lod == "appearance"
        )

    def start_frame(self) -> "FrameVisibility | None":
        """Return what culls a frame of the present cut, or None if nothing is to be culled."""
        from .visibility import FrameVisibility  # Needs numba.

        if not self._cull:
            return None
        is_deep = len(self._hidden_diamonds) > _MIN_HIDDEN_IF_DEEP * len(self.cut.nodes)
        return FrameVisibility(
            self.cut, self._refinement.members_in_reach(), self._buffers, is_deep
        )

    def end_frame(self, visibility: "FrameVisibility", is_final: bool) -> None:
        """Stop refining what a frame found hidden, and refine what it found visible.

        A final frame can only reveal, so that refinement at rest comes to an end.
        """
        nodes, diamonds = visibility.hidden
        if is_final:
            diamonds = np.intersect1d(diamonds, self._hidden_diamonds)
        self._refinement.hide(nodes, diamonds)
        self._are_priorities_stale |= not np.array_equal(diamonds, self._hidden_diamonds)
        self._hidden_diamonds = diamonds
        if is_final and self._are_priorities_stale:
            before = self.cut.nodes
            self.advance()
            self.settled &= np.array_equal(before, self.cut.nodes)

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

        if self._are_priorities_stale:
            self._refinement.update_priorities()
            self._are_priorities_stale = False
        budget, ahead = (
            Load(int(min(triangles * factor, UNLIMITED)), self._max_bytes)
            for factor in (1, _READ_AHEAD)
        )
        self.settled = self._refinement.advance(self.store.resident, budget, seconds, prepare)
        required, prefetch = self._refinement.required_nodes, self._refinement.prefetch_nodes(ahead)
        if self._is_textured:
            shown, missing = self._plan_textures(np.union1d(required, prefetch))
            required, prefetch = np.append(required, shown), np.append(prefetch, missing)
            self.settled &= not len(missing)
        self.store.request(required, prefetch)

    def _plan_textures(self, geometry: Array) -> tuple[Array, Array]:
        """Give textures the room that these nodes leave. Return the levels to keep and to load."""
        cut, sizes, state = self.cut, self.store.sizes, self._state
        plain = sizes[cut.nodes[cut.model.tables.nodes["diamond"][cut.nodes] != NONE]].sum()
        budget = min(self.store.budget - sizes[geometry].sum(), self._max_texture_bytes - plain)
        plan = plan_textures(cut, state.pose, state.display, self.store, int(budget))
        self._drawable_of = np.arange(len(self._drawable_of), dtype=np.int32)
        self._drawable_of[cut.nodes], self._texture_blur = plan.shown, plan.blur
        return plan.shown, plan.missing


def _patches(model: Model, shading: str) -> tuple[Callable[[int], DrawablePatch], Array]:
    """Return a function that reads a patch for the renderer, and each drawable's bytes once read.

    For `flat` shading, every triangle gets three vertices of its own. The sizes leave out the
    few triangles that ambient occlusion adds.
    """
    triangles, flat = model.tables.nodes["triangles"].astype(np.int64), shading == "flat"
    vertices = 3 * triangles if flat else model.tables.nodes["vertices"].astype(np.int64)
    sizes = 4 * (VERTEX_COLUMNS * vertices + 3 * triangles)
    levels = model.texture_levels
    images = 1 + (levels["flags"] & HAS_NORMAL_MAP != 0)
    texels = images * levels["width"] * levels["height"]
    sizes = np.append(sizes, (sizes + 16 * vertices)[levels["node"]] + 4 * texels)
    if shading == "unlit":
        return model.read_drawable, sizes
    from display.core.flat_shading import faceted
    from display.illumination.occlusion import occlusion_of

    occlusion = occlusion_of(model)

    def read(number: int) -> DrawablePatch:
        patch = model.read_drawable(number)
        return occlusion.apply(faceted(patch) if flat else patch)

    return read, sizes
