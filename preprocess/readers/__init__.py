"""Mesh files of every format, brought to one form: the `IndexedMesh`.

Read one input with `read_mesh`. Read several with `ReadOptions(bake_later=True)`, in any order or
all at once, and then pass the results through `bake_together`: textured tiles must be divided
alike, or their borders would no longer meet.
"""

import importlib
from collections.abc import Sequence
from pathlib import Path

from tetrapuzzles.common.progress import Progress, part_of, silent

from .base.indexed import MOST_VERTICES
from .base.inputs import find_inputs, is_mesh_file, reader_for
from .base.reading import Job, Reading, ReadOptions, Surface
from .base.source import Source
from .estimates import spill_estimate

__all__ = [
    "ReadOptions",
    "Reading",
    "bake_together",
    "find_inputs",
    "is_mesh_file",
    "read_mesh",
    "spill_estimate",
]

_UNBAKED = "unbaked.json"
_PARSING_SHARE = 0.6  # Of the progress.


def read_mesh(
    path: Path, folder: Path, options: ReadOptions, progress: Progress = silent
) -> Reading:
    """Read one file. What cannot be used in place is written to the private scratch `folder`."""
    job = Job(path, folder, options, part_of(progress, 0, _PARSING_SHARE))
    surface = _read_surface(job)
    meshes = [surface.mesh]
    if not surface.mesh.faces.rows:
        job.warn("it has no triangles.")
        meshes = []
    elif surface.needs_baking and options.bake_later:
        surface.save(folder / _UNBAKED)
    elif surface.needs_baking:
        from .baking import bake

        meshes = bake([job], [surface], part_of(progress, _PARSING_SHARE, 1))
    return Reading(meshes, job.warnings, list(dict.fromkeys(job.companions)))


def bake_together(
    readings: Sequence[Reading],
    folders: Sequence[Path],
    options: ReadOptions,
    progress: Progress = silent,
) -> list[Reading]:
    """Finish readings made with `bake_later`, each in its folder. Free when none has materials."""
    if not any((folder / _UNBAKED).exists() for folder in folders):
        return list(readings)

    from .baking import bake

    jobs, surfaces = {}, []
    for number, (reading, folder) in enumerate(zip(readings, folders, strict=True)):
        for mesh in reading.meshes:
            jobs[number] = Job(Path(mesh.name), folder, options, silent, list(reading.warnings))
            saved = folder / _UNBAKED
            surfaces.append(Surface.load(saved) if saved.exists() else Surface(mesh))
    baked = list(readings)
    for number, mesh in zip(jobs, bake(list(jobs.values()), surfaces, progress), strict=True):
        baked[number] = readings[number]._replace(meshes=[mesh], warnings=jobs[number].warnings)
    return baked


def _read_surface(job: Job) -> Surface:
    with Source(job.path, job.progress) as source:
        if not source.peek(1):
            raise source.error("the file is empty. Copy or export it again.")
        reader = importlib.import_module(f".formats.{reader_for(source)}", __name__)
        surface: Surface = reader.read(job, source)
        mesh = surface.mesh
        if mesh.vertices.rows > MOST_VERTICES:
            raise source.error(f"one file may have {MOST_VERTICES:,} vertices. Export it in tiles.")
    if mesh.faces.has("joined"):
        from .base.polygons import mend_concave

        mend_concave(mesh)
    if mesh.vertices.rows and not mesh.faces.rows and job.options.reconstruct:
        from .reconstruction import reconstruct

        return Surface(reconstruct(job, mesh))
    return surface
