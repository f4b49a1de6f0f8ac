"""Mesh files of every format, brought to one form: the `IndexedMesh`.

Read one input with `read_mesh`. Read several with `ReadOptions(bake_later=True)`, in any order or
all at once, and then pass the results through `bake_together`: textured tiles must be divided
alike, or their borders would no longer meet.
"""

from collections.abc import Sequence
from pathlib import Path

from tetrapuzzles.progress import Progress, silent

from .inputs import find_inputs, is_mesh_file
from .reading import Reading, ReadOptions

__all__ = [
    "ReadOptions",
    "Reading",
    "bake_together",
    "find_inputs",
    "is_mesh_file",
    "read_mesh",
    "spill_estimate",
]


def read_mesh(
    path: Path, folder: Path, options: ReadOptions, progress: Progress = silent
) -> Reading:
    """Read one file. What cannot be used in place is written to the private scratch `folder`."""
    from .ply.header import read_header
    from .ply.in_place import mesh_in_place
    from .source import Source

    with Source(path, progress) as source:
        if mesh := mesh_in_place(read_header(source), source):
            return Reading([mesh], [], [])
        raise source.error("only binary PLY files of triangles can be read so far.")


def bake_together(
    readings: Sequence[Reading],
    folders: Sequence[Path],
    options: ReadOptions,
    progress: Progress = silent,
) -> list[Reading]:
    """Finish readings made with `bake_later`, each in its folder. Free when none has materials."""
    return list(readings)


def spill_estimate(path: Path) -> int:
    """Roughly the most bytes of scratch that reading needs; 0 for a file used in place."""
    return 0
