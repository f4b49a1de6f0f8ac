"""Estimates of the memory and disk that a run needs, so that it can be refused before it starts."""

from pathlib import Path

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import NoRoomError
from tetrapuzzles.common.sizes import format_size

from .partition.sampling import sampling_stride
from .readers.base.indexed import ATTRIBUTES, IndexedMesh
from .runtime.disk import check_disk

MAX_TRIANGLES = 10**11
"""The limit for one model, well short of where the file's 32-bit node numbers would run out."""

_INTERPRETER_BYTES = 256 << 20  # Python, numba, and what compiling kernels leaves behind.
_BYTES_PER_JOB = 96 << 20
_BYTES_PER_COMPILE_WORKER = 224 << 20
_BYTES_PER_TEXTURED_JOB = 160 << 20  # With the largest atlas that a leaf may have.
_BYTES_PER_SAMPLE = 110  # At the peak of planning.
_BYTES_PER_TRIANGLE = 0.6  # For the plan and the tables.
_BYTES_PER_OVERSIZED_BUCKET_ROW = 180  # A row is a vertex or a triangle.
_MAX_USUAL_BUCKET_ROWS = 1_000_000
_LEAVES_PER_DIAMOND = 16

_FILE_BYTES_PER_TRIANGLE = 20
_FILE_BYTES_PER_TEXEL = 1
_SORTED_BYTES_PER_TRIANGLE = 14
_SORTED_BYTES_PER_VERTEX = 20


def jobs_within(memory: int, jobs: int, triangles: int = 0, *, textured: bool = False) -> int:
    """Return how many of `jobs` threads fit in `memory` bytes beside the coordinator.

    Raises NoRoomError if not even one fits, or if there are too many triangles for a model.
    """
    if triangles > MAX_TRIANGLES:
        raise NoRoomError(
            f"The input has {triangles:,} triangles, and a model holds {MAX_TRIANGLES:,}. "
            "Preprocess it in parts."
        )
    hierarchy = _BYTES_PER_TRIANGLE * triangles + _BYTES_PER_SAMPLE * triangles / sampling_stride(
        triangles
    )
    spare = memory - _INTERPRETER_BYTES - hierarchy
    if spare < _BYTES_PER_JOB:
        work = f"{triangles:,} triangles" if triangles else "any input"
        raise _memory_error(memory, memory - spare + _BYTES_PER_JOB, work)
    return min(
        jobs, max(int(spare // (_BYTES_PER_TEXTURED_JOB if textured else _BYTES_PER_JOB)), 1)
    )


def compile_workers_within(memory: int, jobs: int) -> int:
    """Return how many processes may help a run of `jobs` threads to compile its kernels.

    They may take half of the working memory, which the threads do not need while they wait.
    """
    return min(jobs - 1, (memory - _INTERPRETER_BYTES) // 2 // _BYTES_PER_COMPILE_WORKER)


def check_memory_for_buckets(memory: int, jobs: int, rows: Array) -> None:
    """Raise NoRoomError if oversized buckets would not fit in `memory` bytes.

    `rows` has each bucket's vertices plus triangles. A bucket is oversized when very many triangles
    lie at one spot, since no bisection can separate them.
    """
    largest = np.sort(rows)[-max(jobs, _LEAVES_PER_DIAMOND) :]
    needed = _INTERPRETER_BYTES + _BYTES_PER_OVERSIZED_BUCKET_ROW * int(
        largest[largest > _MAX_USUAL_BUCKET_ROWS].sum()
    )
    if needed > memory:
        raise _memory_error(memory, needed, "this input, which has a heap of triangles at one spot")


def _memory_error(memory: int, needed: float, work: str) -> NoRoomError:
    return NoRoomError(
        f"{format_size(memory)} of memory is too little for {work}. "
        f"Give --memory {(needed // (32 << 20) + 1) * 32:.0f}M or more."
    )


def memory_for_reading(memory: int) -> int:
    """Return the bytes that all concurrent readers may use together."""
    return memory - _INTERPRETER_BYTES


def check_disk_for_building(
    meshes: list[IndexedMesh], scratch: Path, output: Path, used: int
) -> None:
    """Raise NoRoomError if the working files and the output will not fit on their disks.

    `used` is the number of bytes of working files that an earlier run has already written.
    """
    triangles = sum(mesh.faces.rows for mesh in meshes)
    sharing = _vertices_per_triangle(max(meshes, key=lambda mesh: mesh.faces.rows))
    model = triangles * _FILE_BYTES_PER_TRIANGLE
    buckets = triangles * (_SORTED_BYTES_PER_TRIANGLE + _SORTED_BYTES_PER_VERTEX * sharing)
    for texturing in filter(None, (mesh.texturing for mesh in meshes)):
        model += int(texturing.texels * _FILE_BYTES_PER_TEXEL)
        buckets += texturing.attributes.rows * ATTRIBUTES.itemsize
    check_disk(output.parent, model)
    check_disk(scratch, model + buckets - used)  # The buckets are gone when the output grows.


def _vertices_per_triangle(mesh: IndexedMesh) -> float:
    """Estimate the distinct vertices per triangle in a run of faces.

    The result is 0.5 where consecutive faces share their corners, and 3 where they are in random
    order.
    """
    first = mesh.faces.rows // 2
    corners = np.sort(mesh.read_chunk(first, first + 50_000, with_colours=False).triangles, None)
    return 3 * (np.count_nonzero(np.diff(corners)) + 1) / len(corners)
