"""Baking materials and textures to vertex colours.

Triangles that cover many texels are tessellated first, as finely as the limit on the triangle count
allows. All images are decoded into one file of raw texels, so that faces may use any number of them
in any order. The vertices of the sub-triangles then sample their colours from that file.
"""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from preprocess.mesh.fans import GIVEN_NORMAL
from preprocess.readers.base.indexed import AXES, CHANNELS, MAX_VERTICES, IndexedMesh
from preprocess.readers.base.table_writer import TableWriter, named_columns
from preprocess.runtime.disk import check_disk
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import TetraPuzzlesError
from tetrapuzzles.common.files import writing
from tetrapuzzles.common.progress import Progress, part_of
from tetrapuzzles.geometry.attributes import pack_normals

from .batches import MaterialTable
from .colouring import TexelLayout, bake_vertex_colours
from .images import IN_MEMORY_PIXELS, UnreadableImageError, decode_strips
from .smooth_normals import SmoothNormals, smooth_normals_of
from .spacing import TessellationSize, spacing_for_baking
from .store import WRAPS
from .tessellation import interpolate, tessellate

_BYTES_PER_SUB_TRIANGLE = 34


def bake(tables: Sequence[MaterialTable], growth: float, progress: Progress) -> list[IndexedMesh]:
    """Return each mesh with vertex colours, and at most `growth` times the triangles in all."""
    for table in tables:
        _set_sizes(table)
    spacing, sizes = spacing_for_baking(tables, growth)
    ends = np.cumsum([0] + [size.sub_triangles for size in sizes])
    check_disk(tables[0].context.folder, ends[-1] * _BYTES_PER_SUB_TRIANGLE)
    is_tessellated = ends[-1] > sum(table.mesh.faces.rows for table in tables)
    normals = smooth_normals_of(tables) if is_tessellated else None
    fractions = (ends / max(ends[-1], 1)).tolist()
    return [
        _bake_one(table, spacing, size, normals, part_of(progress, *fractions[k : k + 2]))
        for k, (table, size) in enumerate(zip(tables, sizes, strict=True))
    ]


def _set_sizes(table: MaterialTable) -> None:
    """Give each material the size of its colour image, and warn of the images that are left out."""
    for number, material in enumerate(table.materials):
        if info := table.images.get(material.image or ""):
            table.sizes[number] = info.size
            # Edges of 1.5 texels keep a photograph's detail. Small images get shorter edges.
            table.texels_per_edge[number] = np.clip(
                math.sqrt(math.prod(info.size)) / 1024, 0.5, 1.5
            )
        for name, path in ("normal map", material.normal_map), ("cut-outs", material.alpha_image):
            if path in table.images:
                table.context.warn(
                    f"baking leaves out its {name}. Omit --texture-detail to keep all."
                )


def _bake_one(
    table: MaterialTable,
    spacing: float,
    size: TessellationSize,
    smooth: SmoothNormals | None,
    progress: Progress,
) -> IndexedMesh:
    """Tessellate and colour one mesh into new tables, or return it if nothing would change."""
    mesh, context = table.mesh, table.context
    if size.sub_triangles == mesh.faces.rows and not (table.sizes.any() or table.has_flat_colours):
        return mesh
    texel_file = context.folder / "texels"
    images = _decode_images(table, size.texels_per_triangle, texel_file, progress)
    vertices, faces = (TableWriter(context.folder / f"baked-{n}") for n in ("vertices", "faces"))
    has_colour = mesh.has_colour or table.has_flat_colours or bool(images.sizes.any())
    for batch in table.batches():
        normals = smooth.of(batch.points) if smooth else None
        for parts in tessellate(batch.metrics, spacing):
            positions, colours, triangles, corners = bake_vertex_colours(
                batch, parts, images, texel_file
            )
            if vertices.table.rows + len(positions) > MAX_VERTICES:
                raise TetraPuzzlesError(
                    f"{context.path}: dividing it for its textures makes over {MAX_VERTICES:,} "
                    "vertices. Give a lower --texture-detail."
                )
            faces.append({"corners": triangles + np.uint32(vertices.table.rows)})
            columns = named_columns(AXES, positions)
            columns |= named_columns(CHANNELS, colours) if has_colour else {}
            if normals is not None:
                blended = interpolate(normals, parts).reshape(-1, 3)[corners]
                columns["normal"] = pack_normals(blended) | GIVEN_NORMAL
            vertices.append(columns)
            progress("Baking textures", faces.table.rows / size.sub_triangles)
    texel_file.unlink()
    for name in "vertices", "uvs", "faces":  # Delete the tables that the reader wrote, if any.
        (context.folder / name).unlink(missing_ok=True)
    return IndexedMesh(mesh.name, vertices.table, faces.table)


def _decode_images(
    table: MaterialTable, texels_per_triangle: Array, target: Path, progress: Progress
) -> TexelLayout:
    """Decode the colour images in use into the texel file `target`, and return its layout."""
    wraps = np.array([list(map(WRAPS.index, material.wrap)) for material in table.materials])
    images = TexelLayout(np.zeros(len(wraps), np.int64), np.zeros_like(wraps), wraps)
    users: dict[str, list[int]] = {}
    for number in np.flatnonzero(texels_per_triangle * table.sizes[:, 0]).tolist():
        users.setdefault(str(table.materials[number].image), []).append(number)
    with writing(target), target.open("wb") as file:
        file.write(bytes(4))  # An empty file cannot be mapped.
        for path, numbers in users.items():
            progress(f"Decoding {Path(path).name}", 0)
            images.starts[numbers] = file.tell() // 4
            factor = _reduction(table.images[path].size, texels_per_triangle[numbers].min())
            try:
                for strip in decode_strips(table.context, path, factor):
                    file.write(strip.data)
                    images.sizes[numbers, 0] = strip.shape[1]
                    images.sizes[numbers, 1] += len(strip)
            except UnreadableImageError as error:
                table.context.warn(str(error))
    return images


def _reduction(size: tuple[int, int], texels_per_triangle: float) -> int:
    """Choose 1, 2, 4 or 8, such that a sub-triangle's edge still spans at least eight texels.

    Small images are never reduced.
    """
    if math.prod(size) <= IN_MEMORY_PIXELS:
        return 1
    edge = math.sqrt(2 * texels_per_triangle)
    return max(factor for factor in (1, 2, 4, 8) if factor == 1 or 8 * factor <= edge)
