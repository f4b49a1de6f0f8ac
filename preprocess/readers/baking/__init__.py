"""Baking materials and textures to vertex colours.

Triangles that cover many texels are tessellated first (`tessellation`), as finely as the limit on
the triangle count allows (`spacing`). All images are decoded into one file of raw texels
(`images`), so that faces may use any number of them in any order. The vertices of the sub-triangles
then sample their colours from that file (`colouring`).
"""

from collections.abc import Sequence

import numpy as np

from preprocess.readers.base.indexed import AXES, CHANNELS, MAX_VERTICES, IndexedMesh
from preprocess.readers.base.reading import MaterialMesh, ReadContext
from preprocess.readers.base.table_writer import TableWriter, named_columns
from preprocess.runtime.disk import check_disk
from tetrapuzzles.common.errors import TetraPuzzlesError
from tetrapuzzles.common.progress import Progress, part_of

from .batches import BakeInput
from .colouring import bake_vertex_colours
from .images import decode_images
from .spacing import TessellationSize, choose_spacing
from .tessellation import tessellate

_BYTES_PER_SUB_TRIANGLE = 32


def bake(
    contexts: Sequence[ReadContext], material_meshes: Sequence[MaterialMesh], progress: Progress
) -> list[IndexedMesh]:
    """Return each mesh with its materials baked to vertex colours.

    All the meshes are tessellated with the same spacing, so that their shared borders still meet.
    """
    bake_inputs = [
        BakeInput(context, material_mesh)
        for context, material_mesh in zip(contexts, material_meshes, strict=True)
    ]
    progress("Measuring textures", 0)
    spacing, sizes = choose_spacing(bake_inputs, contexts[0].options.texture_detail)
    ends = np.cumsum([0] + [size.sub_triangles for size in sizes])
    check_disk(contexts[0].folder, ends[-1] * _BYTES_PER_SUB_TRIANGLE)
    fractions = (ends / max(ends[-1], 1)).tolist()
    return [
        _bake_one(context, bake_input, spacing, size, part_of(progress, *fractions[k : k + 2]))
        for k, (context, bake_input, size) in enumerate(
            zip(contexts, bake_inputs, sizes, strict=True)
        )
    ]


def _bake_one(
    context: ReadContext,
    bake_input: BakeInput,
    spacing: float,
    size: TessellationSize,
    progress: Progress,
) -> IndexedMesh:
    """Tessellate and colour one mesh into new tables, or return it if nothing would change."""
    mesh = bake_input.material_mesh.mesh
    if size.sub_triangles == mesh.faces.rows and not bake_input.has_material_colours:
        return mesh
    texel_file = context.folder / "texels"
    images = decode_images(
        context, bake_input.images, size.texels_per_triangle, texel_file, progress
    )
    vertices, faces = (
        TableWriter(context.folder / "baked-vertices"),
        TableWriter(context.folder / "baked-faces"),
    )
    has_colour = mesh.has_colour or bake_input.has_flat_colours or bool(images.sizes.any())
    for batch in bake_input.batches():
        for sub_triangles in tessellate(batch.metrics, spacing):
            positions, colours, triangles = bake_vertex_colours(
                batch, sub_triangles, images, texel_file
            )
            if vertices.table.rows + len(positions) > MAX_VERTICES:
                raise TetraPuzzlesError(
                    f"{context.path}: dividing it for its textures makes over {MAX_VERTICES:,} "
                    "vertices. Give a lower --texture-detail."
                )
            faces.append({"corners": triangles + np.uint32(vertices.table.rows)})
            vertices.append(
                named_columns(AXES, positions)
                | (named_columns(CHANNELS, colours) if has_colour else {})
            )
            progress("Baking textures", faces.table.rows / size.sub_triangles)
    texel_file.unlink()
    for name in "vertices", "uvs", "faces":  # Delete the tables that the reader wrote, if any.
        (context.folder / name).unlink(missing_ok=True)
    return IndexedMesh(mesh.name, vertices.table, faces.table)
