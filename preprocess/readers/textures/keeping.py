"""Keeping textures at full resolution: each triangle gets a record of its attributes.

Triangles stay as they are, unless some span so many texels that their leaves would grow too large.
Then the model is tessellated, with smooth normals. Triangles that a cut-out hides wholly are
dropped here, so that they count towards neither the model's bounds nor its coarser levels.
"""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from preprocess.readers.base.indexed import (
    ATTRIBUTES,
    NO_NORMAL,
    NO_TABLE,
    IndexedMesh,
    Table,
    Texturing,
)
from preprocess.readers.base.table_writer import TableWriter
from preprocess.runtime.disk import check_disk
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.files import writing
from tetrapuzzles.common.progress import Progress, part_of
from tetrapuzzles.geometry.attributes import pack_colours, pack_normals

from .batches import MaterialTable, TriangleBatch
from .cutouts import find_hidden
from .smooth_normals import SmoothNormals, smooth_normals_of
from .spacing import spacing_for_keeping
from .store import NO_MATERIAL, StoredMaterial, save_materials
from .stored_materials import set_sizes, store_materials
from .tessellation import TEXEL_COUNT, interpolate, tessellate

_TEXELS_PER_EDGE = 32
"""The length to which edges are divided, if they are half as long again."""
_BYTES_PER_TRIANGLE = ATTRIBUTES.itemsize + 72
_DECODING_FRACTION = 0.6


def keep_textures(tables: Sequence[MaterialTable], progress: Progress) -> list[IndexedMesh]:
    """Return each mesh with its textures attached. They share one file of materials."""
    for table in tables:
        set_sizes(table)
        table.texels_per_edge[:] = _TEXELS_PER_EDGE
    stored, texels = store_materials(tables, part_of(progress, 0, _DECODING_FRACTION))
    folder = tables[0].context.folder.absolute()
    save_materials([material for own in stored for material in own], folder / "materials")
    spacing, triangles = spacing_for_keeping(tables, texels)
    check_disk(folder, triangles * _BYTES_PER_TRIANGLE)
    normals = smooth_normals_of(tables) if spacing < math.inf else None

    meshes, done, first_material = [], 0, 0
    for table, materials in zip(tables, stored, strict=True):
        own = table.context.folder.absolute()
        faces, path = TableWriter(own / "textured-faces"), own / "attributes"
        with writing(path), path.open("wb") as file:
            for columns, records in _triangles(table, materials, spacing, normals):
                records["material"] += first_material * (records["material"] != NO_MATERIAL)
                faces.append(columns)
                file.write(records.data)
                done += len(records)
                progress("Reading textures", _DECODING_FRACTION + 0.4 * min(done / triangles, 1))
        images = (image for one in materials for image in (one.colours, one.normal_map, one.alpha))
        texturing = Texturing(
            Table(str(path), 0, faces.table.rows, ATTRIBUTES.descr),
            str(folder / "materials"),
            sorted({image.path for image in images if image}),
            table.has_colour,
            texels / len(tables),
        )
        vertices = NO_TABLE if faces.table.has("points") else table.mesh.vertices
        meshes.append(
            IndexedMesh(table.mesh.name, vertices, faces.table, table.mesh.white, texturing)
        )
        first_material += len(materials)
        _delete_unused(own, vertices)
    return meshes


def _triangles(
    table: MaterialTable,
    materials: list[StoredMaterial],
    spacing: float,
    smooth: SmoothNormals | None,
) -> Iterator[tuple[dict[str, Array], Array]]:
    """Yield the columns of the new table of faces, and the triangles' ATTRIBUTES records."""
    for faces, batch in table.batches_with_faces():
        normal_uvs, normals = _normal_uvs(faces, batch), _given_normals(faces)
        texels = batch.metrics[:, TEXEL_COUNT]
        if smooth is None:
            records = _records(
                batch.uvs, normal_uvs, batch.colours, normals, batch.materials, texels
            )
            name = "points" if table.mesh.faces.has("points") else "corners"
            shown = ~find_hidden(records, materials)
            yield {name: faces[name][shown]}, records[shown]
            continue
        normals = np.where(np.isfinite(normals), normals, smooth.of(batch.points))
        corners = batch.points, batch.uvs, normal_uvs, batch.colours.astype(float), normals
        for parts in tessellate(batch.metrics, spacing):
            points, uvs, map_uvs, colours, blended = (interpolate(one, parts) for one in corners)
            fractions = np.abs(np.linalg.det(parts.weights))
            numbers, own_texels = batch.materials[parts.parents], texels[parts.parents] * fractions
            records = _records(uvs, map_uvs, colours + 0.5, blended, numbers, own_texels)
            shown = ~find_hidden(records, materials)
            yield {"points": points[shown].reshape(-1, 9)}, records[shown]


def _normal_uvs(faces: Array, batch: TriangleBatch) -> Array:
    """Return the (n, 3, 2) coordinates in the normal map: its own, or else those of the colours."""
    if "normal_uv" not in (faces.dtype.names or ()):
        return batch.uvs
    own = faces["normal_uv"].reshape(-1, 3, 2)
    return np.where(np.abs(own) < 1e6, own, batch.uvs)


def _given_normals(faces: Array) -> Array:
    """Return the file's own (n, 3, 3) corner normals, with NaN where it gives none."""
    if "normals" not in (faces.dtype.names or ()):
        return np.full((len(faces), 3, 3), np.nan)
    normals = faces["normals"].reshape(-1, 3, 3).astype(float)
    with np.errstate(all="ignore"):
        return normals / np.linalg.norm(normals, axis=2, keepdims=True)


def _records(
    uvs: Array, normal_uvs: Array, colours: Array, normals: Array, materials: Array, texels: Array
) -> Array:
    records = np.empty(len(uvs), ATTRIBUTES)
    for name, values in ("uv", uvs), ("normal_uv", normal_uvs):
        records[name][..., 0], records[name][..., 1] = values[..., 0], 1 - values[..., 1]
    records["colours"], records["normals"] = pack_colours(colours), NO_NORMAL
    if (is_given := np.isfinite(normals[..., 0])).any():
        records["normals"][is_given] = pack_normals(normals[is_given])
    records["material"], records["texels"] = materials, texels
    return records


def _delete_unused(folder: Path, vertices: Table) -> None:
    """Delete the tables that the reader wrote, if any, except for the `vertices` still in use."""
    for name in "vertices", "uvs", "faces":
        if str(folder / name) != vertices.path:
            (folder / name).unlink(missing_ok=True)
