"""Applying materials to the meshes that the readers return.

By default textures are kept (`keeping`): images are decoded (`images`) into files that any task
can read (`store`), and each triangle gets a record of its attributes. With `texture_detail`, or
where materials only have flat colours, they are baked to vertex colours instead (`baking`).

Both read triangles in `batches`, and may split them (`tessellation`, `spacing`, `smooth_normals`).
"""

from collections.abc import Sequence

from preprocess.readers.base.indexed import IndexedMesh
from preprocess.readers.base.materials import MaterialMesh
from preprocess.readers.base.reading import ReadContext
from tetrapuzzles.common.progress import Progress

from .batches import MaterialTable


def apply_materials(
    contexts: Sequence[ReadContext], material_meshes: Sequence[MaterialMesh], progress: Progress
) -> list[IndexedMesh]:
    """Return each mesh with its textures attached, or with its materials as vertex colours.

    All the meshes are tessellated with the same spacing, so that their shared borders still meet.
    """
    progress("Measuring textures", 0)
    tables = [MaterialTable(*pair) for pair in zip(contexts, material_meshes, strict=True)]
    growth = contexts[0].options.texture_detail
    if growth is None and any(table.images for table in tables):
        from .keeping import keep_textures

        return keep_textures(tables, progress)
    from .baking import bake

    return bake(tables, growth or 0, progress)
