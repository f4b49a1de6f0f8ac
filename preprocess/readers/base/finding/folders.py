"""Finding the files to read among the files and folders that the user names."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from preprocess.readers.base.inputs import is_mesh_file
from tetrapuzzles.common.errors import TetraPuzzlesError
from tetrapuzzles.common.files import open_input

from .best_model import TileTest, choose_files

_SKIPPED_FOLDERS = "__MACOSX", ".scratch"


def find_files(paths: Sequence[Path], reconstruct: bool, are_tiles: TileTest) -> list[Path]:
    """List the given files, and those to read in and below the given folders, each once.

    Archives are listed as they are. A notice names any file that is left out. Raises if a file
    cannot be opened.
    """
    found: dict[Path, Path] = {}
    for path in paths:
        for file in files_in(path, path, reconstruct, are_tiles) if path.is_dir() else [path]:
            open_input(file).close()
            found.setdefault(file.resolve(), file)
    return list(found.values())


def files_in(
    folder: Path, named: Path, reconstruct: bool, are_tiles: TileTest | None = None
) -> list[Path]:
    """List the files to read in and below a folder. `named` is the user's folder or archive."""
    files = list(_mesh_files_below(folder, set()))
    if not files:
        raise TetraPuzzlesError(
            f"{named}: this {'folder' if named == folder else 'archive'} holds no mesh files. Name "
            "PLY, OBJ, STL, glTF or other mesh files, or a folder or zip of them."
        )
    return choose_files(files, folder, named, reconstruct, are_tiles)


def _mesh_files_below(folder: Path, visited: set[Path]) -> Iterator[Path]:
    """Yield the mesh files in and below a folder, in order of name, skipping hidden entries.

    Unlike `Path.rglob`, this follows links and reports a folder that cannot be read.
    """
    visited.add(folder.resolve())
    try:
        entries = sorted(folder.iterdir(), key=lambda path: path.name)
    except OSError as error:
        raise TetraPuzzlesError(
            f"{folder}: {error.strerror}. Make this folder readable, or name the tiles."
        ) from None
    for path in entries:
        if path.name.startswith(".") or path.name.endswith(_SKIPPED_FOLDERS):
            continue
        if path.is_dir():
            if path.resolve() not in visited:
                yield from _mesh_files_below(path, visited)
        elif is_mesh_file(path):
            yield path
