"""Recognising the format of an input file."""

from pathlib import Path

from .source import InputStream

STREAMED_FORMATS = "ply", "obj", "stl", "off"
SCENE_FORMATS = "glb", "gltf", "fbx", "usd", "usda", "usdc", "usdz", "3mf", "dae"
POINT_FORMATS = {
    **dict.fromkeys(["las", "laz"], "las"),
    "e57": "e57",
    **dict.fromkeys(["pts", "xyz", "xyzn", "xyzrgb"], "xyz"),
}
"""The formats that hold only points, each with the module that reads it."""
ARCHIVE_FORMAT = "zip"

_KNOWN_FORMATS = *STREAMED_FORMATS, *SCENE_FORMATS, *POINT_FORMATS, ARCHIVE_FORMAT
_OTHER_POINT_FORMATS = "ptx", "pcd", "splat", "spz", "ksplat"
_OTHER_ARCHIVE_FORMATS = "7z", "rar", "tar", "tgz", "bz2", "xz"


def format_of(path: Path) -> str:
    """Return the file's extension in lower case, without its dot and ignoring a final `.gz`."""
    return Path(path.name.lower().removesuffix(".gz")).suffix[1:]


def stem_of(path: Path) -> str:
    """Return the file's name without its extension and any final `.gz`."""
    return Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem


def is_mesh_file(path: Path) -> bool:
    """Return whether the extension is that of a mesh, a point cloud or an archive that we read."""
    return format_of(path) in _KNOWN_FORMATS


def reader_for(source: InputStream) -> str:
    """Return the name of the module in `formats` that reads this file, or raise if none does.

    The extension decides, except that a PLY file is recognised by its first bytes under any name.
    """
    kind = format_of(source.path)
    if source.peek(4) in (b"ply\n", b"ply\r"):
        return "ply"
    if kind in STREAMED_FORMATS:
        return kind
    if kind in SCENE_FORMATS:
        return "scenes"
    if kind in POINT_FORMATS:
        return POINT_FORMATS[kind]
    if kind in _OTHER_POINT_FORMATS:
        raise source.error(
            "this is a point cloud or splat file, not a mesh. Export it as PLY (CloudCompare "
            "can), then add --reconstruct to make a surface from it."
        )
    if kind in _OTHER_ARCHIVE_FORMATS:
        raise source.error("only zip archives are read. Unpack this one, and name its folder.")
    if kind == "tpz":
        raise source.error("this is a preprocessed model already. Name the mesh that it came from.")
    known = ", ".join(f".{name}" for name in _KNOWN_FORMATS)
    raise source.error(f"this is no mesh format that we read. Export it as one of {known}.")
