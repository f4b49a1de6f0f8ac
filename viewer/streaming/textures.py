"""Choosing the texture levels to load and to draw, within a budget of bytes."""

from typing import NamedTuple

import numpy as np

from display import Display
from display.core.texture_detail import drawables_for
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.lod.cut import Cut

from .store import PatchStore

_WANTED_FRACTION = 0.75
"""The wanted levels get this part of the budget. The rest holds those shown while they load."""
_BLUR_STEP, _MAX_BLUR = 2**0.5, 2.0**12


class TexturePlan(NamedTuple):
    """Drawables, as `Model.read_drawable` numbers them."""

    shown: Array
    """For each node of the cut, the best that is in the store."""
    missing: Array
    """Those to load next, the most needed first."""
    blur: float
    """1, or how many times too large the wanted texels are, because of the budget."""


def plan_textures(
    cut: Cut, pose: Array, display: Display, store: PatchStore, budget: int
) -> TexturePlan:
    """Plan a cut's textures, which may take `budget` bytes of the store."""
    from tetrapuzzles.lod.mipmap_selection import level_ranges  # Needs numba.

    first_level, blur = len(cut.model.tables.nodes), 1.0

    def size(drawables: Array) -> int:
        return int(store.sizes[drawables[drawables >= first_level]].sum())

    wanted = drawables_for(cut, pose, display)
    while size(wanted) > _WANTED_FRACTION * budget and blur < _MAX_BLUR:
        blur *= _BLUR_STEP
        wanted = drawables_for(cut, pose, display, blur)

    first, end = (rows + first_level for rows in level_ranges(cut.model, cut.nodes))
    coarser = _nearest_resident(store.resident, wanted, 1, first, end, cut.nodes)
    shown = _nearest_resident(store.resident, wanted, -1, first, end, coarser)
    missing = np.flatnonzero(~store.resident[wanted])
    if size(shown) + store.sizes[wanted[missing]].max(initial=0) > budget:
        shown = coarser  # Finer levels than are wanted must make room.
    # The leaves that are furthest from their level come first.
    lag = np.where(shown < first_level, end, shown)[missing] - wanted[missing]
    missing = wanted[missing[np.argsort(-lag, kind="stable")]]
    fitting = np.searchsorted(np.cumsum(store.sizes[missing]), budget - size(shown), "right")
    return TexturePlan(shown, missing[:fitting], blur)


def _nearest_resident(
    resident: Array, wanted: Array, step: int, first: Array, end: Array, fallback: Array
) -> Array:
    """Search each node's levels in steps from the wanted one, and take the first that is loaded."""
    found, at = fallback.copy(), wanted.copy()
    searching = np.ones(len(wanted), bool)
    while (searching := searching & (first <= at) & (at < end)).any():
        is_loaded = searching & resident.take(at, mode="clip")
        found[is_loaded], searching = at[is_loaded], searching & ~is_loaded
        at += step
    return found
