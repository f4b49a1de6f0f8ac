"""Measure how fast text meshes are read on one core, beside Open3D, as a Markdown table.

python -m benchmarks readers
"""

import math
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

import numpy as np

from preprocess.readers import ReadOptions, read_mesh
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.extras import require

from .common import print_table

_POINT = "%.6f %.6f %.6f"
_STL_FACET = (
    "facet normal %.6e %.6e %.6e\n outer loop\n"
    + "  vertex %.6e %.6e %.6e\n" * 3
    + " endloop\nendfacet"
)


def make_terrain(triangles: int) -> tuple[Array, Array]:
    """Return the positions and triangles of a noisy square grid of about this many triangles."""
    side = math.isqrt(triangles // 2) + 1
    positions = np.random.default_rng(0).normal(0, 0.01, (side * side, 3))
    positions[:, :2] += np.indices((side, side)).reshape(2, -1).T * 0.1 - side * 0.05
    corners = np.arange(side * side).reshape(side, side)[:-1, :-1].reshape(-1, 1)
    return positions, (corners + np.array([0, side, 1, 1, side, side + 1])).reshape(-1, 3)


def write_ply(file: TextIO, positions: Array, triangles: Array) -> None:
    file.write(f"ply\nformat ascii 1.0\nelement vertex {len(positions)}\n")
    file.writelines(f"property float {axis}\n" for axis in "xyz")
    file.write(f"element face {len(triangles)}\n")
    file.write("property list uchar int vertex_indices\nend_header\n")
    np.savetxt(file, positions, _POINT)
    np.savetxt(file, triangles, "3 %d %d %d")


def write_obj(file: TextIO, positions: Array, triangles: Array) -> None:
    np.savetxt(file, positions, f"v {_POINT}")
    np.savetxt(file, triangles + 1, "f %d %d %d")


def write_stl(file: TextIO, positions: Array, triangles: Array) -> None:
    points = positions[triangles]
    normals = np.cross(points[:, 1] - points[:, 0], points[:, 2] - points[:, 0])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    file.write("solid terrain\n")
    np.savetxt(file, np.hstack([normals, points.reshape(-1, 9)]), _STL_FACET)
    file.write("endsolid terrain\n")


def write_off(file: TextIO, positions: Array, triangles: Array) -> None:
    file.write(f"OFF\n{len(positions)} {len(triangles)} 0\n")
    np.savetxt(file, positions, _POINT)
    np.savetxt(file, triangles, "3 %d %d %d")


WRITERS = {"ply": write_ply, "obj": write_obj, "stl": write_stl, "off": write_off}


def read_with_tetrapuzzles(path: Path) -> int:
    """Read a file, which includes writing its scratch tables, and return its triangle count."""
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        return read_mesh(path, Path(folder), ReadOptions()).meshes[0].faces.rows


def read_with_open3d(path: Path) -> int:
    open3d = require("open3d", extra="open3d", purpose="This benchmark")
    return len(open3d.io.read_triangle_mesh(str(path)).triangles)


def best_seconds(read: Callable[[Path], int], path: Path, triangles: int, repeats: int) -> float:
    """Return the shortest of `repeats` timings, after a run that loads libraries and kernels."""
    seconds = []
    for _ in range(repeats + 1):
        started = time.perf_counter()
        found = read(path)
        seconds.append(time.perf_counter() - started)
        if found != triangles:
            raise SystemExit(f"{read.__name__} found {found} of {triangles} triangles in {path}.")
    return min(seconds[1:])


@contextmanager
def one_core() -> Iterator[None]:
    """Pin this process to one core, on systems that allow it."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def main(millions: float = 1, repeats: int = 3) -> None:
    """Time each text format on a mesh of this many million triangles, and print the table."""
    (positions, triangles), rows = make_terrain(int(millions * 1e6)), []
    for extension, write in WRITERS.items():
        with tempfile.TemporaryDirectory() as folder, one_core():
            path = Path(folder) / f"terrain.{extension}"
            with path.open("w") as file:
                write(file, positions, triangles)
            size = path.stat().st_size / 1e6
            ours, theirs = (
                size / best_seconds(read, path, len(triangles), repeats)
                for read in (read_with_tetrapuzzles, read_with_open3d)
            )
        rows.append(
            [
                extension.upper(),
                f"{size:.0f}",
                f"{ours:.0f}",
                f"{theirs:.0f}",
                f"{ours / theirs:.1f} x",
            ]
        )
    head = "format", "MB", "MB/s", "Open3D's MB/s", "ratio"
    print_table(f"Reading {len(triangles):,} triangles of text, on one core", head, rows)


if __name__ == "__main__":
    main()
