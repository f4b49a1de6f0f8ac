"""The sample model: a closed, coloured sea shell of any size, with detail at every scale.

python -m datasets.shell shell.ply 3e6

A tube widens along a logarithmic spiral (Raup's model of coiling, 1966). At the mouth it turns
back on itself to make a lip and a lining.
"""

import math
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from tetrapuzzles.common.arrays import Array

from .ply import write_blocks

_TAU = 2 * math.pi
_WHORLS, _GROWTH_PER_WHORL = 6.5, 1.75
_LINING_DEPTH = 0.22  # How far the lining reaches into the mouth, in whorls.
_OUTER_FRACTION = 0.86  # The fraction of the rings that form the outer surface.
_ROTATION = 1.75  # In radians about y, so that the mouth shows from the front.
_RINGS_PER_COLUMN = 5
_BLOCK_VERTICES = 1 << 18

_CREAM, _AMBER = np.array([246, 228, 196]), np.array([214, 132, 58])
_UMBER, _ROSE = np.array([122, 58, 34]), np.array([250, 158, 138])


def write_shell(path: Path, triangles: float) -> Path:
    """Write a PLY of about this many triangles, in constant memory, and return `path`.

    The mesh is a grid of rings along the tube and columns around it. It is about 150 mm tall.
    """
    columns = max(round(math.sqrt(triangles / 2 / _RINGS_PER_COLUMN)), 6)
    rings = _RINGS_PER_COLUMN * columns
    step = max(_BLOCK_VERTICES // columns, 1)
    blocks = [np.arange(first, min(first + step, rings)) for first in range(0, rings, step)]
    vertices = (_vertices(block, rings, columns) for block in blocks)
    counts = rings * columns, 2 * (rings - 1) * columns + 2 * (columns - 2)
    return write_blocks(path, counts, vertices, _faces(blocks, rings, columns))


def _vertices(block: Array, rings: int, columns: int) -> tuple[Array, Array]:
    """Return the (n, 3) positions and (n, 3) colours of the rings whose indices are `block`."""
    along = np.repeat(block / (rings - 1), columns)
    around = np.tile(np.arange(columns) * _TAU / columns, len(block))
    inward = np.clip((along - _OUTER_FRACTION) / (1 - _OUTER_FRACTION), 0, 1)
    smallest = _GROWTH_PER_WHORL ** (-_WHORLS / 2)  # Rings crowd towards the tip, but not too much.
    root = smallest + (1 - smallest) * np.minimum(along / _OUTER_FRACTION, 1)
    whorl = 2 * np.log(root) / math.log(_GROWTH_PER_WHORL) - _LINING_DEPTH * inward**1.5
    size, angle, lined = 40 * _GROWTH_PER_WHORL**whorl, _TAU * whorl, 1 - np.exp(-40 * inward)

    relief = _displacement(angle, around)
    radius = (1 + relief * (1 - lined) - 0.09 * lined) * np.sqrt(1.0001 - inward**6)
    out, up = 0.66 * radius * np.cos(around), 1.05 * radius * np.sin(around)
    axis_distance = size * (0.56 + out + 0.2 * up)
    facing = angle - _ROTATION
    positions = np.column_stack(
        [axis_distance * np.cos(facing), size * (up - 2.7), -axis_distance * np.sin(facing)]
    )
    colours = _lerp(_outer_colours(angle, around, relief), _lerp(_CREAM, _ROSE, 4 * inward), lined)
    return positions, colours.clip(0, 255)


def _displacement(angle: Array, around: Array) -> Array:
    """Return the height of the surface detail at each vertex, as a fraction of the tube's radius.

    `angle` runs along the spiral and `around` round the tube, both in radians. The detail is knobs
    on the shoulder, ribs, cords round the whorl, and five octaves of growth lines.
    """
    ribs = (0.5 + 0.5 * np.cos(11 * angle)) ** 3
    shoulder = np.exp(-(((around - 0.62) / 0.2) ** 2))
    height = ribs * (0.27 * shoulder + 0.045) + 0.06 * shoulder
    height += 0.028 * np.abs(np.sin(13 * around)) + 0.008 * np.abs(np.sin(52 * around))
    for octave in range(5):
        lines = 90 * 2**octave * angle + 2 * np.sin((3 + 8 * octave) * around + 5 * angle)
        height += 0.005 / 2**octave * np.sin(lines)
    return height


def _outer_colours(angle: Array, around: Array, relief: Array) -> Array:
    """Return the (n, 3) colours of the outer surface: flames and bands, paler where raised."""
    flames = np.sin(17 * angle + 2.2 * np.sin(7 * around) + 1.5 * np.sin(3.3 * angle + 2 * around))
    bands = np.sin(4 * around + 1) + 0.5 * np.sin(26 * around)
    colours = _lerp(_CREAM, _AMBER, 0.5 + 0.55 * flames + 0.25 * bands)
    colours = _lerp(colours, _UMBER, 1.4 * (flames + bands - 1.1))
    return _lerp(colours, _CREAM, 5 * (relief - 0.13))


def _lerp(a: Array, b: Array, weight: Array) -> Array:
    """Interpolate linearly from colours `a` to `b`, by (n,) weights that are clamped to 0 to 1."""
    return a + (b - a) * weight.clip(0, 1)[:, None]


def _faces(blocks: list[Array], rings: int, columns: int) -> Iterator[Array]:
    """Yield (m, 3) vertex indices: the tube's triangles block by block, then its two end caps."""
    column = np.arange(columns)
    for block in blocks:
        first = block[block < rings - 1, None] * columns
        a, b = first + column, first + (column + 1) % columns
        yield np.stack([a, a + columns, b, b, a + columns, b + columns], -1).reshape(-1, 3)
    cap = np.column_stack([0 * column[2:], column[1:-1], column[2:]])
    yield cap
    yield cap[:, ::-1] + (rings - 1) * columns


if __name__ == "__main__":
    print(write_shell(Path(sys.argv[1]), float(sys.argv[2])))
