"""Writing a cut as binary PLY, a patch at a time."""

from pathlib import Path

import numpy as np

from tetrapuzzles.common.errors import TetraPuzzlesError
from tetrapuzzles.common.files import PathLike, atomic_output, refuse_to_overwrite
from tetrapuzzles.common.progress import Progress, silent
from tetrapuzzles.lod.cut import Cut, patch_meshes

_FACE = np.dtype([("corners", "u1"), ("vertices", "<i4", 3)])


def write_ply(cut: Cut, path: PathLike, *, progress: Progress = silent) -> None:
    """Write a cut of any size as binary PLY, in the input's coordinates.

    Positions are doubles if floats would lose detail. A vertex on a patch boundary appears once for
    each of its patches, at exactly the same position.
    """
    model, path = cut.model, Path(path)
    refuse_to_overwrite(model.path, path)
    vertices = int(model.tables.nodes["vertices"][cut.nodes].sum())
    vertices += 3 * model.stray_triangles * cut.with_strays
    if vertices >= 2**31:
        raise TetraPuzzlesError(f"{path}: PLY cannot index this many vertices. Use --triangles.")
    floats_suffice = np.abs(model.bbox).max() <= 2**24 * model.grid.step
    name, code = ("float", "<f4") if floats_suffice else ("double", "<f8")
    colours = ("red", "green", "blue") if model.has_colour else ()
    vertex = np.dtype([("position", code, 3), ("colour", "u1", (len(colours),))])
    lines = [
        "ply",
        "format binary_little_endian 1.0",
        f"element vertex {vertices}",
        *(f"property {name} {axis}" for axis in "xyz"),
        *(f"property uchar {channel}" for channel in colours),
        f"element face {cut.triangles}",
        "property list uchar int vertex_indices",
        "end_header\n",
    ]
    with atomic_output(path) as file:
        start = file.write("\n".join(lines).encode())
        written, faces_at = 0, start + vertices * vertex.itemsize
        for mesh in patch_meshes(cut):
            records = np.empty(len(mesh.positions), vertex)
            records["position"] = mesh.positions
            if mesh.colours is not None:
                records["colour"] = mesh.colours
            faces = np.empty(len(mesh.triangles), _FACE)
            faces["corners"], faces["vertices"] = 3, mesh.triangles + written
            file.seek(start + written * vertex.itemsize)
            file.write(records.tobytes())
            file.seek(faces_at)
            faces_at += file.write(faces.tobytes())
            written += len(records)
            progress("Extracting", written / max(vertices, 1))
