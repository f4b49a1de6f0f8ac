"""Deciding which patches and textures share a file.

A browser downloads whole files, so a *pack* should hold things that are wanted together: the
children of neighbouring diamonds of one level, or neighbouring textures of one resolution. The plan
follows from the model's tables alone, so any pack can be encoded without the others.
"""

from collections.abc import Iterator

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.storage.format import ROOTS
from tetrapuzzles.storage.model import Model

_TRIANGLES_PER_PACK = 128_000
_TEXTURE_BYTES_PER_PACK = 384_000
_MAX_PACKS = 2000  # Of each kind, roughly. A larger model gets larger packs.


def pack_patches(model: Model) -> Array:
    """Return the int32 number of each node's pack. Pack 0 holds the roots."""
    nodes, diamonds = model.tables
    children = nodes[ROOTS:]
    owners = nodes["diamond"][children["parent"]]
    triangles = np.bincount(owners, children["triangles"], len(diamonds))
    levels = np.zeros(len(diamonds), int)
    levels[owners] = children["level"]
    packs = _group(levels, diamonds["sphere"][:, :3], triangles, _TRIANGLES_PER_PACK)
    return np.concatenate([np.zeros(ROOTS, np.int32), packs[owners] + 1])


def pack_textures(model: Model) -> Array:
    """Return the int32 number of each texture level's pack."""
    levels = model.texture_levels
    octaves = np.rint(-np.log2(levels["texel_size"].astype(float).clip(1e-9, 1e30)))
    centres = model.tables.nodes["sphere"][levels["node"], :3]
    return _group(octaves, centres, levels["size"].astype(float), _TEXTURE_BYTES_PER_PACK)


def _group(layers: Array, centres: Array, sizes: Array, limit: float) -> Array:
    """Number compact groups of items, each within one layer and of about `limit` in total size."""
    limit = max(limit, sizes.sum() / _MAX_PACKS)

    def divide(items: Array) -> Iterator[Array]:
        """Yield the leaves of a k-d tree over these items."""
        parts = int(np.ceil(sizes[items].sum() / limit))
        if parts <= 1 or len(items) == 1:
            yield items
            return
        axis = np.ptp(centres[items], axis=0).argmax()
        items = items[np.argsort(centres[items, axis], kind="stable")]
        totals = np.cumsum(sizes[items])
        middle = np.abs(totals[:-1] - totals[-1] * (parts // 2) / parts).argmin() + 1
        yield from divide(items[:middle])
        yield from divide(items[middle:])

    numbers = np.empty(len(layers), np.int32)
    groups = (group for one in np.unique(layers) for group in divide(np.flatnonzero(layers == one)))
    for number, group in enumerate(groups):
        numbers[group] = number
    return numbers
