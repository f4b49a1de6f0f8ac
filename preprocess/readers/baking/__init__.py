"""Baking materials and textures to vertex colours.

Triangles that cover many texels are divided first (`division`), as finely as the growth limit
allows (`spacing`). Images go to one file of raw texels (`images`), so that faces may use any
number of them in any order, and the pieces' vertices take their colours from it (`painting`).
"""

from collections.abc import Sequence

import numpy as np

from preprocess.readers.base.indexed import AXES, CHANNELS, MOST_VERTICES, IndexedMesh
from preprocess.readers.base.reading import Job, Surface
from preprocess.readers.base.spill import Spill, named
from preprocess.runtime.disk import check_disk
from tetrapuzzles.common.errors import TetraPuzzlesError
from tetrapuzzles.common.progress import Progress, part_of

from .batches import Canvas
from .colouring import paint
from .images import spill_texels
from .spacing import Workload, choose_spacing
from .tessellation import divide

_BYTES_A_PIECE = 32


def bake(jobs: Sequence[Job], surfaces: Sequence[Surface], progress: Progress) -> list[IndexedMesh]:
    """The surfaces with vertex colours, all divided alike so that their borders still meet."""
    canvases = [Canvas(job, surface) for job, surface in zip(jobs, surfaces, strict=True)]
    progress("Measuring textures", 0)
    spacing, workloads = choose_spacing(canvases, jobs[0].options.texture_detail)
    ends = np.cumsum([0] + [workload.pieces for workload in workloads])
    check_disk(jobs[0].folder, ends[-1] * _BYTES_A_PIECE)
    shares = (ends / max(ends[-1], 1)).tolist()
    return [
        _bake_one(job, canvas, spacing, workload, part_of(progress, *shares[k : k + 2]))
        for k, (job, canvas, workload) in enumerate(zip(jobs, canvases, workloads, strict=True))
    ]


def _bake_one(
    job: Job, canvas: Canvas, spacing: float, workload: Workload, progress: Progress
) -> IndexedMesh:
    mesh = canvas.surface.mesh
    if workload.pieces == mesh.faces.rows and not canvas.has_paint:
        return mesh
    texel_file = job.folder / "texels"
    images = spill_texels(job, canvas.images, workload.texels_a_piece, texel_file, progress)
    vertices, faces = Spill(job.folder / "baked-vertices"), Spill(job.folder / "baked-faces")
    has_colour = mesh.has_colour or canvas.has_flat_colours or bool(images.sizes.any())
    for facets in canvas.batches():
        for pieces in divide(facets.shapes, spacing):
            positions, colours, triangles = paint(facets, pieces, images, texel_file)
            if vertices.table.rows + len(positions) > MOST_VERTICES:
                raise TetraPuzzlesError(
                    f"{job.path}: dividing it for its textures makes over {MOST_VERTICES:,} "
                    "vertices. Give a lower --texture-detail."
                )
            faces.append({"corners": triangles + np.uint32(vertices.table.rows)})
            vertices.append(
                named(AXES, positions) | (named(CHANNELS, colours) if has_colour else {})
            )
            progress("Baking textures", faces.table.rows / workload.pieces)
    texel_file.unlink()
    for name in "vertices", "uvs", "faces":  # The readers' tables, if it needed any.
        (job.folder / name).unlink(missing_ok=True)
    return IndexedMesh(mesh.name, vertices.table, faces.table)
