"""Harder inputs: a large real scan, a crowd of its copies, and a mesh in random order."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import open3d
from plyfile import PlyData

from datasets.ply import write_mesh

from .common import FOLDER, outside_data

CROWD_ROWS, CROWD_SPACING = 11, 0.36


def crowd(rows: int = CROWD_ROWS) -> Path | None:
    """Return the path of rows of ten copies of the Kaaper scan, with 4 M triangles in each row.

    The result is None without the outside test data.
    """
    outside, path = outside_data(), FOLDER / f"crowd{rows}.ply"
    if outside is None or path.exists():
        return path if outside else None
    FOLDER.mkdir(parents=True, exist_ok=True)
    partial, statue = path.with_suffix(".partial"), outside / "models" / "smk_kaaper.ply"
    command = sys.executable, "-B", outside / "tools" / "make_crowd.py", statue, partial, 10, rows
    subprocess.run([*map(str, command)], check=True)
    return partial.replace(path)


def subdivided_scan() -> Path | None:
    """Return the path of the Kaaper scan, Loop-subdivided twice to 6.4 M triangles.

    The result is None without the outside test data.
    """
    outside, path = outside_data(), FOLDER / "kaaper.ply"
    if outside is None or path.exists():
        return path if outside else None
    mesh = open3d.io.read_triangle_mesh(str(outside / "models" / "smk_kaaper.ply"))
    mesh = mesh.subdivide_loop(2)
    return write_mesh(path, np.asarray(mesh.vertices), np.asarray(mesh.triangles))


def shuffled(source: Path) -> Path:
    """Return the path of a copy of a PLY mesh whose vertices and faces are in random order."""
    path = source.with_stem(f"{source.stem}-shuffled")
    if path.exists():
        return path
    rng, ply = (
        np.random.default_rng(0),
        PlyData.read(source, known_list_len={"face": {"vertex_indices": 3}}),
    )
    order = rng.permutation(ply["vertex"].count)
    vertices, faces = ply["vertex"].data[order], ply["face"]["vertex_indices"]
    triangles = np.argsort(order).astype(np.int32)[faces[rng.permutation(len(faces))]]
    positions = np.column_stack([vertices[axis] for axis in "xyz"])
    colours = np.column_stack([vertices[channel] for channel in ("red", "green", "blue")])
    return write_mesh(path, positions, triangles, colours)
