"""Recognising the format of a mesh file, and finding the mesh files in folders."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from tetrapuzzles.common.errors import TetraPuzzlesError
from tetrapuzzles.common.files import open_input

from .source import InputStream

STREAMED_FORMATS = "ply", "obj", "stl", "off"
SCENE_FORMATS = "glb", "gltf", "fbx", "usd", "usda", "usdc", "usdz", "3mf", "dae"

_POINT_FORMATS = "las", "laz", "e57", "pts", "ptx", "pcd", "xyz", "splat", "spz", "ksplat"


def format_of(path: Path) -> str:
    """Return the file's extension in lower case, without its dot and ignoring a final `.gz`."""
    return Path(path.name.lower().removesuffix(".gz")).suffix[1:]


def is_mesh_file(path: Path) -> bool:
    return format_of(path) in STREAMED_FORMATS + SCENE_FORMATS


def reader_for(source: InputStream) -> str:
    """Return the name of the module in `formats` that reads this file, or raise if none does.

    The extension decides, except that a PLY file is recognised by its first bytes under any name.
    """
    kind = format_of(source.path)
    if source.peek(4) in (b"ply\n", b"ply\r"):
        return "ply"
    if is_mesh_file(source.path):
        return kind if kind in STREAMED_FORMATS else "scenes"
    if kind in _POINT_FORMATS:
        raise source.error(
            "this is a point cloud or splat file, not a mesh. Export it as PLY (CloudCompare "
            "can), then add --reconstruct to make a surface from it."
        )
    if kind == "tpz":
        raise source.error("this is a preprocessed model already. Name the mesh that it came from.")
    known = ", ".join(f".{name}" for name in STREAMED_FORMATS + SCENE_FORMATS)
    raise source.error(f"this is no mesh format that we read. Export it as one of {known}.")


def find_inputs(paths: Sequence[Path]) -> list[Path]:
    """List the given files and the mesh files in and below the given folders, each once.

    Raises if any of them cannot be opened.
    """
    found: dict[Path, Path] = {}
    for path in paths:
        for file in _tiles_in(path) if path.is_dir() else [path]:
            open_input(file).close()
            found.setdefault(file.resolve(), file)
    return list(found.values())


def _tiles_in(folder: Path) -> list[Path]:
    tiles = list(_mesh_files_below(folder, set()))
    if not tiles:
        raise TetraPuzzlesError(
            f"{folder}: this folder holds no mesh files. Name PLY, OBJ, STL, OFF or glTF files, "
            "or a folder of them."
        )
    return tiles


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
    for path in (path for path in entries if not path.name.startswith(".")):
        if path.is_dir():
            if path.resolve() not in visited:
                yield from _mesh_files_below(path, visited)
        elif is_mesh_file(path):
            yield path
