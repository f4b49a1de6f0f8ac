"""Writing binary PLY from blocks of vertices and faces, so that a model of any size fits."""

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
    """`counts` are of vertices and of faces. A block of vertices is positions and colours."""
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
    counts, vertices = (len(positions), len(triangles)), [(positions, colours)]
    return write_blocks(
        path, counts, vertices, [triangles], coloured=colours is not None, doubles=doubles
    )
