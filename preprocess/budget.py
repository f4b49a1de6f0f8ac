"""What a run needs of memory and disk, worked out before it starts."""

from pathlib import Path

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import NoRoomError
from tetrapuzzles.common.sizes import format_size

from .partition.sampling import sampling_stride
from .readers.base.indexed import IndexedMesh
from .runtime.disk import check_disk

MOST_TRIANGLES = 10**11
"""Well short of where the file's 32-bit node numbers would run out."""

_INTERPRETER = 256 << 20  # Python, numba, and what compiling kernels leaves behind.
_A_JOB = 96 << 20
_A_SAMPLE = 110  # Bytes at the peak of planning.
_A_TRIANGLE = 0.6  # Bytes of the plan and the tables.
_A_ROW_IN_A_HEAP = 180  # Bytes for a vertex or a triangle.
_MOST_USUAL_ROWS = 1_000_000
_LEAVES_OF_A_DIAMOND = 16

_FILE_BYTES_A_TRIANGLE = 20
_SORTED_BYTES_A_TRIANGLE = 14
_SORTED_BYTES_A_VERTEX = 20


def jobs_within(memory: int, jobs: int, triangles: int = 0) -> int:
    """How many of `jobs` threads fit in `memory` beside the coordinator; at least one."""
    if triangles > MOST_TRIANGLES:
        raise NoRoomError(
            f"The input has {triangles:,} triangles, and a model holds {MOST_TRIANGLES:,}. "
            "Preprocess it in parts."
        )
    hierarchy = _A_TRIANGLE * triangles + _A_SAMPLE * triangles / sampling_stride(triangles)
    spare = memory - _INTERPRETER - hierarchy
    if spare < _A_JOB:
        work = f"{triangles:,} triangles" if triangles else "any input"
        raise _too_little(memory, memory - spare + _A_JOB, work)
    return min(jobs, int(spare // _A_JOB))


def check_memory_for_buckets(memory: int, jobs: int, rows: Array) -> None:
    """Triangles at one spot cannot be parted. Refuse buckets of more `rows` than fit."""
    largest = np.sort(rows)[-max(jobs, _LEAVES_OF_A_DIAMOND) :]
    needed = _INTERPRETER + _A_ROW_IN_A_HEAP * int(largest[largest > _MOST_USUAL_ROWS].sum())
    if needed > memory:
        raise _too_little(memory, needed, "this input, which has a heap of triangles at one spot")


def _too_little(memory: int, needed: float, work: str) -> NoRoomError:
    return NoRoomError(
        f"{format_size(memory)} of memory is too little for {work}. "
        f"Give --memory {(needed // (32 << 20) + 1) * 32:.0f}M or more."
    )


def memory_for_reading(memory: int) -> int:
    """What all the files that are being read at one time may use together."""
    return memory - _INTERPRETER


def check_disk_for_building(
    meshes: list[IndexedMesh], scratch: Path, output: Path, used: int
) -> None:
    """Refuse a run that will not fit, given that an earlier one has left `used` bytes of it."""
    triangles = sum(mesh.faces.rows for mesh in meshes)
    sharing = _vertices_a_triangle(max(meshes, key=lambda mesh: mesh.faces.rows))
    model = triangles * _FILE_BYTES_A_TRIANGLE
    loose = triangles * (_SORTED_BYTES_A_TRIANGLE + _SORTED_BYTES_A_VERTEX * sharing)
    check_disk(output.parent, model)
    check_disk(scratch, model + loose - used)  # The loose triangles go before the output comes.


def _vertices_a_triangle(mesh: IndexedMesh) -> float:
    """From 0.5 where neighbouring faces share their corners, to 3 where they are shuffled."""
    first = mesh.faces.rows // 2
    corners = np.sort(mesh.read_chunk(first, first + 50_000, with_colours=False).triangles, None)
    return 3 * (np.count_nonzero(np.diff(corners)) + 1) / len(corners)
