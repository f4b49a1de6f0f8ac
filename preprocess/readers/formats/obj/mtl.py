"""The material libraries of OBJ files. Only `Kd` and `map_Kd` matter to us."""

import math
import re
from collections import ChainMap
from pathlib import Path
from typing import NamedTuple

from preprocess.readers.base.companions import as_text, find_companion, find_image
from preprocess.readers.base.reading import Job, Material
from preprocess.readers.base.source import Source

_NUMBER = rb"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_MAP_OPTION = re.compile(
    rb"-(o|s|t|mm)((?:\s+" + _NUMBER + rb"){1,3})\s+|-(blend[uv]|bm|boost|cc|clamp|imfchan|"
    rb"texres|type|colorspace)\s+(\S+)\s+",
    re.IGNORECASE,
)
_COMMENT = re.compile(rb"(?:^|\s)#(?:\s.*|$)")


class _Definition(NamedTuple):
    library: Path
    statements: dict[bytes, bytes]


def read_materials(
    job: Job, libraries: list[bytes], names: list[bytes], *, with_images: bool
) -> tuple[Material, ...]:
    """The materials of these names. With no names, a library's only material is meant."""
    paths = [path for library in libraries for path in _find_libraries(job, library)]
    definitions = dict(ChainMap(*map(_definitions, paths)))  # The first library wins.
    if not names and len(definitions) == 1:
        names = list(definitions)
    loosely = {name.lower(): definition for name, definition in definitions.items()}
    materials = []
    for name in names:
        definition = definitions.get(_bare(name)) or loosely.get(_bare(name).lower())
        if paths and not definition and name not in (b"", b"(null)", b"None", b"default"):
            job.warn(f"its material '{as_text(name)}' is not in {paths[0]}, so it is left plain.")
        materials.append(_material(job, definition, with_images) if definition else Material())
    return tuple(materials)


def _bare(name: bytes) -> bytes:
    return b" ".join(_COMMENT.sub(b"", name).split()).strip(b'"')


def _find_libraries(job: Job, statement: bytes) -> list[Path]:
    """A statement names one file, perhaps with spaces, or several; or it names a renamed one."""
    folder, statement = job.path.parent, _COMMENT.sub(b"", statement).strip()
    if whole := find_companion(job, statement, folder):
        return [whole]
    parts = [find_companion(job, word, folder) for word in statement.split()]
    if parts and all(parts):
        return [part for part in parts if part]
    stem = Path(job.path.name.removesuffix(".gz")).stem
    if namesake := find_companion(job, f"{stem}.mtl".encode(errors="surrogateescape"), folder):
        return [namesake]
    job.warn(
        f"its material file '{as_text(statement)}' is missing, so the model is left plain. "
        "Put it beside the mesh."
    )
    return [part for part in parts if part]


def _definitions(path: Path) -> dict[bytes, _Definition]:
    definitions, statements = {}, dict[bytes, bytes]()
    with Source(path) as source:
        source.start_text()
        for _, text in source.text_blocks(whole_lines=True):
            for line in text.splitlines():
                keyword, rest, *_ = *line.split(None, 1), b"", b""
                if keyword.lower() == b"newmtl":
                    statements = {}
                    definitions[_bare(rest)] = _Definition(path, statements)
                elif keyword.lower() in (b"kd", b"map_kd"):
                    statements[keyword.lower()] = _COMMENT.sub(b"", rest).strip()
    return definitions


def _material(job: Job, definition: _Definition, with_images: bool) -> Material:
    library, statements = definition
    if with_images and (mapping := statements.get(b"map_kd")):
        # Exporters write anything for Kd beside an image, even black, so it is not used.
        return _mapped(job, mapping, library.parent)
    if not (written := statements.get(b"kd")):
        return Material()
    try:
        values = [float(word) for word in written.split()[:3]]
        red, green, blue = values * 3 if len(values) == 1 else values
    except ValueError:
        job.warn(f"'Kd {as_text(written)}' in {library} is not three numbers, and was ignored.")
        return Material()
    return Material((red, green, blue) if math.isfinite(red + green + blue) else None)


def _mapped(job: Job, statement: bytes, folder: Path) -> Material:
    options = {}
    while option := _MAP_OPTION.match(statement):
        options[(option[1] or option[3]).lower()] = (option[2] or option[4]).lower().split()
        statement = statement[option.end() :]
    scale_u, scale_v, *_ = *map(float, options.get(b"s", [])), 1.0, 1.0
    offset_u, offset_v, *_ = *map(float, options.get(b"o", [])), 0.0, 0.0
    return Material(
        image=find_image(job, statement, folder),
        placement=(scale_u, scale_v, offset_u, offset_v),
        clamp=options.get(b"clamp") == [b"on"],
    )
