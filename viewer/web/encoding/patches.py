"""Encoding one patch: its connectivity, then each of its attributes."""

from typing import NamedTuple

import numpy as np

from tetrapuzzles.codec.textures import UV_STEPS
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import kernel
from tetrapuzzles.geometry.patch import COLOUR, NORMAL, Patch

from .connectivity import put_connectivity
from .prediction import put_colours, put_mapping, put_normals, put_positions
from .range_coder import SYMBOL, encode_symbols

_UV_QUANTUM = UV_STEPS // 16  # A sixteenth of a texel.
_MAX_SYMBOLS_PER_TRIANGLE, _MAX_SYMBOLS_PER_VERTEX = 9, 20


class Quanta(NamedTuple):
    """The steps in which a vertex's attributes are coded. Steps of 1 lose nothing."""

    position: int
    """In grid steps."""
    normal: int
    """An odd number of steps of the octahedral encoding."""
    colour: int
    """Out of 255."""


def encode_patch(patch: Patch, quanta: Quanta, mapping: Array | None = None) -> bytes:
    """Return a patch's bytes. A textured leaf has the (n, 4) int32 `mapping` of docs/format.md."""
    count = len(patch.vertices)
    room = _MAX_SYMBOLS_PER_TRIANGLE * len(patch.triangles) + _MAX_SYMBOLS_PER_VERTEX * count + 16
    symbols = np.empty(room, SYMBOL)
    at, mesh = put_connectivity(symbols, patch.triangles.view(np.int32).ravel(), count)
    points, normals, colours = _quantise(patch.vertices, mesh.order, quanta.position, quanta.colour)
    at = put_positions(symbols, at, points, mesh.parents)
    at = put_normals(symbols, at, normals, quanta.normal, points, mesh)
    at = put_colours(symbols, at, colours, mesh.parents)
    if mapping is not None:
        mapping = mapping.take(mesh.order, axis=0)
        places = np.rint(mapping[:, :3] / (1, _UV_QUANTUM, _UV_QUANTUM), order="C")
        at = put_mapping(symbols, at, places, points, mesh.parents)
        at = put_colours(symbols, at, _channels(mapping[:, 3]), mesh.parents)
    return encode_symbols(symbols[:at]).tobytes()


@kernel
def _quantise(
    vertices: Array, order: Array, position: int, colour: int
) -> tuple[Array, Array, Array]:
    """Return, in `order`, the (n, 3) positions in quanta, the packed normals, and the (n, 4)
    colours in quanta.
    """
    points, normals = np.empty((len(order), 3)), np.empty(len(order), np.int32)
    colours = np.empty((len(order), 4), np.uint8)
    for k in range(len(order)):
        vertex = vertices[order[k]]
        for axis in range(3):
            points[k, axis] = np.rint(vertex[axis] / position)
        for channel in range(4):
            level = np.float32(vertex[COLOUR] >> 8 * channel & 255)
            colours[k, channel] = np.rint(level / np.float32(colour))
        normals[k] = vertex[NORMAL]
    return points, normals, colours


def _channels(packed: Array) -> Array:
    """Return the (n, 4) uint8 channels of (n,) packed colours."""
    return packed.copy().view(np.uint8).reshape(-1, 4)
