"""Choosing what to read in a folder that holds a model in several formats or stages.

Files are versions of one model if they lie in one photogrammetry project, or if their paths differ
only in the extension and in words that name a format, a stage or a level of detail. Any other files
are tiles, and all are read. Only names and the first bytes of files are looked at.
"""

import logging
import re
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from enum import IntEnum
from pathlib import Path

from preprocess.readers.base.inputs import (
    ARCHIVE_FORMAT,
    POINT_FORMATS,
    SCENE_FORMATS,
    STREAMED_FORMATS,
    format_of,
    stem_of,
)
from preprocess.readers.base.source import InputStream
from tetrapuzzles.common.errors import TetraPuzzlesError

_PROJECT_RESULTS = [
    # OpenDroneMap
    r"odm_texturing/odm_textured_model_geo\.obj",
    r"odm_texturing/odm_textured_model\w*\.\w+",
    r"odm_texturing_25d/odm_textured_model_geo\.obj",
    r"odm_texturing_25d/odm_textured_model\w*\.\w+",
    r"odm_meshing/odm_mesh\.ply",
    r"odm_meshing/odm_25dmesh\.ply",
    r"odm_georeferencing/odm_georeferenced_model\.\w+",
    # Meshroom
    r"texturing/[0-9a-f]{40}/texturedmesh\.\w+",
    r"meshfiltering/[0-9a-f]{40}/mesh\.\w+",
    r"meshing/[0-9a-f]{40}/mesh\.\w+",
    # COLMAP
    r"meshed-poisson\.ply",
    r"meshed-delaunay\.ply",
]
"""The results of photogrammetry programs, best first, as paths within a project's folder."""
_PROJECT_RESULT = re.compile("(?:^|/)(?:" + "|".join(f"({p})" for p in _PROJECT_RESULTS) + ")$")

_OF_DETAIL = r"(?:[-_ ]?(?:res|resolution|poly))?"
_FINER = rf"(?:high|hi|full){_OF_DETAIL}|hd|geo|original|source|refined?|clean(?:ed)?"
_COARSER = rf"(?:low|lo){_OF_DETAIL}|decimated|dirty|raw|simplified|preview|thumb|web"
_NEUTRAL = r"mesh|model|export|medium|(?:un)?textured?|colou?red|dense|sparse|points|cloud|draco"
_FORMATS = "|".join([*STREAMED_FORMATS, *SCENE_FORMATS, *POINT_FORMATS, ARCHIVE_FORMAT])
_VERSION_WORD = re.compile(
    rf"[-_. ]?(?<![a-z0-9])(?:(?P<finer>{_FINER})|(?P<coarser>{_COARSER})|lod[-_]?(?P<lod>\d+)"
    rf"|(?P<thousands>\d+)k|{_NEUTRAL}|{_FORMATS})(?![a-z0-9])"
)
_PREFERRED_FORMATS = "obj", "ply", "off", *SCENE_FORMATS, "stl", *POINT_FORMATS, ARCHIVE_FORMAT
"""Among equals, those that keep double precision and are streamed come first."""

_HEADER_BYTES = 4096
_PEEKED_BYTES = 1 << 18
_MAX_NAMES_SHOWN = 5


class _Colour(IntEnum):
    NONE = 0
    VERTICES = 1
    TEXTURE = 2


TileTest = Callable[[list[Path]], bool]
"""Says whether files whose names make them versions of one model are tiles after all."""


def choose_files(
    files: list[Path], folder: Path, named: Path, reconstruct: bool, are_tiles: TileTest | None
) -> list[Path]:
    """Return those of a folder's files that are to be read, and give a notice of the others.

    Beside any mesh, archives and the formats that hold only points are left out. So are PLY files
    without faces, unless `reconstruct` is set. `named` is what the notice calls the folder.
    """
    names = {file: file.relative_to(folder) for file in files}
    candidates = _without_project_stages(files, folder)
    clouds = set(filter(_is_point_cloud, candidates))
    meshes = {file for file in candidates if format_of(file) != ARCHIVE_FORMAT} - clouds
    versions = defaultdict(list)
    for file in candidates:
        if file in meshes or not meshes or (reconstruct and format_of(file) == "ply"):
            versions[_model_name(names[file])].append(file)

    def rank(file: Path) -> tuple[object, ...]:
        order, size = (
            _PREFERRED_FORMATS.index(format_of(file)),
            file.exists() and file.stat().st_size,
        )
        return file not in clouds, _colour_of(file), _detail(names[file]), -order, size

    chosen: set[Path] = set()
    for group in versions.values():
        is_one_model = len(group) > 1 and not (are_tiles and are_tiles(group))
        chosen.update([max(group, key=rank)] if is_one_model else group)
    kept = [file for file in files if file in chosen]
    if left_out := [names[file] for file in files if file not in chosen]:
        logging.getLogger("tetrapuzzles").info(
            f"{named}: reading {_listed([names[file] for file in kept])}. Left out "
            f"{_listed(left_out)}, taken for the same model in another format or stage. "
            "To choose otherwise, name the files."
        )
    return kept


def _without_project_stages(files: list[Path], folder: Path) -> list[Path]:
    """Replace all the files of each photogrammetry project by its best and newest result."""
    results = defaultdict(list)
    for file in files:
        name = file.relative_to(folder).as_posix()
        if (found := _PROJECT_RESULT.search(name.lower())) and file.exists():
            project = file.parents[found[0].lstrip("/").count("/")]
            results[project].append((found.lastindex, -file.stat().st_mtime, file))

    def is_kept(file: Path) -> bool:
        projects = [parent for parent in file.parents if parent in results]
        return not projects or file == min(results[projects[-1]])[2]

    return list(filter(is_kept, files)) if results else files


def _model_name(name: Path) -> tuple[str, ...]:
    """Return the parts of a relative path without the words in which a model's versions differ."""
    parts = (_VERSION_WORD.sub("", part.lower()) for part in (*name.parts[:-1], stem_of(name)))
    return tuple(re.sub(r"^[-_. ]+(?=[a-z])", "", part) for part in parts if part)


def _detail(name: Path) -> tuple[int, int]:
    """Return a key that is larger for a path whose words promise more detail."""
    level = thousands = 0
    for word in _VERSION_WORD.finditer(name.as_posix().lower()):
        level += bool(word["finer"]) - bool(word["coarser"]) - int(word["lod"] or 0)
        thousands += int(word["thousands"] or 0)
    return level - bool(thousands), thousands


def _start_of(file: Path, size: int) -> bytes:
    """Return a file's first bytes in lower case, or none if it cannot be read."""
    with suppress(TetraPuzzlesError), InputStream(file) as source:
        source.start_text()
        return source.peek(size).lower()
    return b""


def _is_point_cloud(file: Path) -> bool:
    if format_of(file) != "ply":
        return format_of(file) in POINT_FORMATS
    header, end, _ = _start_of(file, _HEADER_BYTES).partition(b"end_header")
    filled = set(re.findall(rb"element\s+(\w+)\s+0*[1-9]", header))
    return bool(end and filled) and not filled & {b"face", b"faces", b"polygon", b"tristrips"}


def _colour_of(file: Path) -> _Colour:
    """Guess from a file's first bytes what kind of colour it has."""
    kind, start = format_of(file), _start_of(file, _PEEKED_BYTES)
    if kind == "obj":
        library = re.search(rb"mtllib\s+(?:\./)?([^\r\n]+)", start)
        wanted = {f"{stem_of(file).lower()}.mtl", library and library[1].decode("latin-1").strip()}
        libraries = (each for each in file.parent.iterdir() if each.name.lower() in wanted)
        if any(b"map_" in _start_of(each, _PEEKED_BYTES) for each in libraries):
            return _Colour.TEXTURE
        return _Colour(bool(re.search(rb"(?m)^v(?:[ \t]+\S+){6}|#mrgb", start)))
    if kind == "fbx":  # Its textures are named at its end, and it is seldom without them.
        return _Colour.TEXTURE
    if re.search(rb'texturefile|texcoord|"images"|<library_images>|\.(?:png|jpe?g)', start):
        return _Colour.TEXTURE
    return _Colour(bool(re.search(rb"[ _]red\s|color_0|^color=|^n?coff|displaycolor", start)))


def _listed(names: list[Path]) -> str:
    more = len(names) - _MAX_NAMES_SHOWN
    shown = ", ".join(map(str, names[:_MAX_NAMES_SHOWN]))
    return f"{shown} and {more:,} more" if more > 0 else shown
