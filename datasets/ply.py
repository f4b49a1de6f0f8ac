"""Writing binary PLY files block by block, so that a mesh of any size needs little memory."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.files import atomic_output

_FACE = np.dtype([("corners", "u1"), ("vertices", "<i4", 3)])


def write_blocks(
    path: Path,
    counts: tuple[int, int],
    vertices: Iterable[tuple[Array, Array | None]],
    faces: Iterable[Array],
    *,
    coloured: bool = True,
    doubles: bool = False,
) -> Path:
    """Write a mesh that arrives in blocks, and return `path`.

    Args:
        counts: The total numbers of vertices and of faces.
        vertices: Blocks of (n, 3) positions, each with (n, 3) colours from 0 to 255, or None.
        faces: Blocks of (m, 3) indices, which count from the first vertex of the first block.
        coloured: Whether the file has vertex colours.
        doubles: Whether positions are stored as float64 instead of float32.
    """
    name, code = ("double", "<f8") if doubles else ("float", "<f4")
    channels = ("red", "green", "blue") if coloured else ()
    vertex = np.dtype([("position", code, 3), ("colour", "u1", (len(channels),))])
    header = [
        "ply\nformat binary_little_endian 1.0",
        f"element vertex {counts[0]}",
        *(f"property {name} {axis}" for axis in "xyz"),
        *(f"property uchar {channel}" for channel in channels),
        f"element face {counts[1]}",
        "property list uchar int vertex_indices\nend_header\n",
    ]
    with atomic_output(path) as file:
        file.write("\n".join(header).encode())
        for positions, colours in vertices:
            records = np.empty(len(positions), vertex)
            records["position"] = positions
            if colours is not None:
                records["colour"] = colours
            file.write(records.tobytes())
        for triangles in faces:
            records = np.empty(len(triangles), _FACE)
            records["corners"], records["vertices"] = 3, triangles
            file.write(records.tobytes())
    return path


def write_mesh(
    path: Path,
    positions: Array,
    triangles: Array,
    colours: Array | None = None,
    doubles: bool = False,
) -> Path:
    """Write (n, 3) positions, (m, 3) vertex indices and any (n, 3) colours, and return `path`."""
    counts, vertices = (len(positions), len(triangles)), [(positions, colours)]
    return write_blocks(
        path, counts, vertices, [triangles], coloured=colours is not None, doubles=doubles
    )
