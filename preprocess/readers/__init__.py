"""Readers that convert mesh files of every supported format to one form, the `IndexedMesh`.

Read one input with `read_mesh`. Read several with `ReadOptions(defer_materials=True)`, in any order
or in parallel, and then pass the results through `apply_materials_together`. Textured tiles must
all be tessellated with the same spacing, or cracks would open along their borders.

`base` holds the shared types, `parsing` the number parsers, `formats` one reader for each file
format, and `textures` the application of materials.
"""

import importlib
from collections.abc import Sequence
from pathlib import Path

from tetrapuzzles.common.progress import Progress, part_of, silent

from .base.finding.folders import find_files
from .base.geographic import project_if_geographic
from .base.indexed import MAX_VERTICES, IndexedMesh
from .base.inputs import is_mesh_file, reader_for
from .base.materials import MaterialMesh
from .base.reading import Archive, ReadContext, ReadOptions, ReadResult
from .base.source import InputStream
from .base.udim import split_udim_materials
from .estimates import scratch_estimate
from .tiles import are_tiles

__all__ = [
    "ReadOptions",
    "ReadResult",
    "apply_materials_together",
    "find_inputs",
    "has_deferred_materials",
    "is_mesh_file",
    "read_mesh",
    "scratch_estimate",
]

_DEFERRED_FILE = "deferred.json"
_PARSING_FRACTION = 0.6
"""The fraction of the progress bar that parsing takes. Applying materials takes the rest."""


def find_inputs(paths: Sequence[Path], *, reconstruct: bool = False) -> list[Path]:
    """List the given files, and the tiles or the best version of a model in each given folder."""

    def read_geometry(path: Path, folder: Path) -> IndexedMesh:
        return _read_material_mesh(ReadContext(path, folder, ReadOptions(), silent)).mesh

    return find_files(paths, reconstruct, lambda files: are_tiles(files, read_geometry))


def read_mesh(
    path: Path,
    folder: Path,
    options: ReadOptions,
    progress: Progress = silent,
    archive: Archive | None = None,
) -> ReadResult:
    """Read one mesh file, and apply its materials unless `options.defer_materials` is set.

    Tables that cannot be used in place are written to `folder`, a scratch folder that no other file
    may share. `archive` is the one from which the file was unpacked, if any.
    """
    context = ReadContext(
        path, folder, options, part_of(progress, 0, _PARSING_FRACTION), archive=archive
    )
    material_mesh = _read_material_mesh(context)
    meshes = [material_mesh.mesh]
    if not material_mesh.mesh.faces.rows:
        context.warn("it has no triangles.")
        meshes = []
    elif material_mesh.has_materials and options.defer_materials:
        material_mesh.save(folder / _DEFERRED_FILE)
    elif material_mesh.has_materials:
        from .textures import apply_materials

        meshes = apply_materials(
            [context], [material_mesh], part_of(progress, _PARSING_FRACTION, 1)
        )
    side_files = list(dict.fromkeys(context.side_files))
    return ReadResult(meshes, context.warnings, side_files, context.up, context.metres_per_unit)


def has_deferred_materials(folder: Path) -> bool:
    """Return whether `read_mesh` has left materials in this scratch folder, to be applied later."""
    return (folder / _DEFERRED_FILE).exists()


def apply_materials_together(
    readings: Sequence[ReadResult],
    folders: Sequence[Path],
    options: ReadOptions,
    progress: Progress = silent,
) -> list[ReadResult]:
    """Apply the materials that `read_mesh` calls have deferred, all with the same spacing.

    `folders` are the scratch folders of those calls, in the same order. If no input has
    materials, the results are returned as they are, at no cost.
    """
    if not any(map(has_deferred_materials, folders)):
        return list(readings)

    from .textures import apply_materials

    contexts, material_meshes = {}, []
    for number, (reading, folder) in enumerate(zip(readings, folders, strict=True)):
        for mesh in reading.meshes:
            contexts[number] = ReadContext(
                Path(mesh.name), folder, options, silent, list(reading.warnings)
            )
            saved = folder / _DEFERRED_FILE
            material_meshes.append(
                MaterialMesh.load(saved) if saved.exists() else MaterialMesh(mesh)
            )
    results = list(readings)
    for number, mesh in zip(
        contexts, apply_materials(list(contexts.values()), material_meshes, progress), strict=True
    ):
        results[number] = readings[number]._replace(
            meshes=[mesh], warnings=contexts[number].warnings
        )
    return results


def _read_material_mesh(context: ReadContext) -> MaterialMesh:
    """Run the reader for the file's format, and then the steps that all formats share."""
    with InputStream(context.path, context.progress) as source:
        if not source.peek(1):
            raise source.error("the file is empty. Copy or export it again.")
        kind = reader_for(source)
        reader = importlib.import_module(f".formats.{kind}", __name__)
        material_mesh: MaterialMesh = reader.read(context, source)
        mesh = material_mesh.mesh
        if mesh.vertices.rows > MAX_VERTICES:
            raise source.error(f"one file may have {MAX_VERTICES:,} vertices. Export it in tiles.")
    mesh = project_if_geographic(context, mesh)
    if mesh.faces.has("joined"):
        from .base.polygons import retriangulate_concave

        retriangulate_concave(mesh)
    if mesh.vertices.rows and not mesh.faces.rows and context.options.reconstruct:
        from .reconstruction import reconstruct

        return MaterialMesh(reconstruct(context, mesh))
    material_mesh = split_udim_materials(context, material_mesh._replace(mesh=mesh))
    if kind == "obj" and any(material.normal_map for material in material_mesh.materials):
        from .textures.images import without_false_normal_maps

        return without_false_normal_maps(context, material_mesh)
    return material_mesh
