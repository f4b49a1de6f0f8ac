"""Reading the material libraries (MTL) of OBJ files. Only `Kd` and `map_Kd` are used."""

import math
import re
from collections import ChainMap
from pathlib import Path
from typing import NamedTuple

from preprocess.readers.base.materials import Material
from preprocess.readers.base.reading import ReadContext
from preprocess.readers.base.side_files import as_text, find_image, find_side_file
from preprocess.readers.base.source import InputStream

_NUMBER = rb"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_MAP_OPTION = re.compile(
    rb"-(o|s|t|mm)((?:\s+" + _NUMBER + rb"){1,3})\s+|-(blend[uv]|bm|boost|cc|clamp|imfchan|"
    rb"texres|type|colorspace)\s+(\S+)\s+",
    re.IGNORECASE,
)
_COMMENT = re.compile(rb"(?:^|\s)#(?:\s.*|$)")


class _Definition(NamedTuple):
    """One `newmtl` entry: the file that holds it, and its statements by lower-case keyword."""

    library: Path
    statements: dict[bytes, bytes]


def read_materials(
    context: ReadContext, libraries: list[bytes], names: list[bytes], *, with_images: bool
) -> tuple[Material, ...]:
    """Return a material for each of `names`, from the files that the `mtllib` lines name.

    If the OBJ file names no material and the libraries define exactly one, that one is returned.
    Textures are looked for only if `with_images` is set.
    """
    paths = [path for library in libraries for path in _find_libraries(context, library)]
    definitions = dict(ChainMap(*map(_definitions, paths)))  # The first library wins.
    if not names and len(definitions) == 1:
        names = list(definitions)
    by_lower_case = {name.lower(): definition for name, definition in definitions.items()}
    materials = []
    for name in names:
        definition = definitions.get(_normalise_name(name)) or by_lower_case.get(
            _normalise_name(name).lower()
        )
        if paths and not definition and name not in (b"", b"(null)", b"None", b"default"):
            context.warn(
                f"its material '{as_text(name)}' is not in {paths[0]}, so it is left plain."
            )
        materials.append(_material(context, definition, with_images) if definition else Material())
    return tuple(materials)


def _normalise_name(name: bytes) -> bytes:
    """Strip a material name of comments and quotes, and collapse its white space."""
    return b" ".join(_COMMENT.sub(b"", name).split()).strip(b'"')


def _find_libraries(context: ReadContext, statement: bytes) -> list[Path]:
    """Find the files that one `mtllib` statement refers to, or warn that they are missing.

    The statement is tried as one name that may contain spaces, then as a list of names. If both
    fail, the files may have been renamed, so an MTL file with the mesh's own name is tried.
    """
    folder, statement = context.path.parent, _COMMENT.sub(b"", statement).strip()
    if whole := find_side_file(context, statement, folder):
        return [whole]
    parts = [find_side_file(context, word, folder) for word in statement.split()]
    if parts and all(parts):
        return [part for part in parts if part]
    stem = Path(context.path.name.removesuffix(".gz")).stem
    if same_stem := find_side_file(context, f"{stem}.mtl".encode(errors="surrogateescape"), folder):
        return [same_stem]
    context.warn(
        f"its material file '{as_text(statement)}' is missing, so the model is left plain. "
        "Put it beside the mesh."
    )
    return [part for part in parts if part]


def _definitions(path: Path) -> dict[bytes, _Definition]:
    """Parse an MTL file into its definitions, by material name."""
    definitions, statements = {}, dict[bytes, bytes]()
    with InputStream(path) as source:
        source.start_text()
        for _, text in source.text_blocks(whole_lines=True):
            for line in text.splitlines():
                keyword, rest, *_ = *line.split(None, 1), b"", b""
                if keyword.lower() == b"newmtl":
                    statements = {}
                    definitions[_normalise_name(rest)] = _Definition(path, statements)
                elif keyword.lower() in (b"kd", b"map_kd"):
                    statements[keyword.lower()] = _COMMENT.sub(b"", rest).strip()
    return definitions


def _material(context: ReadContext, definition: _Definition, with_images: bool) -> Material:
    """Convert a definition to a material, preferring its texture to its flat colour."""
    library, statements = definition
    if with_images and (mapping := statements.get(b"map_kd")):
        # Beside an image, exporters write arbitrary values for Kd, even black, so it is ignored.
        return _textured_material(context, mapping, library.parent)
    if not (written := statements.get(b"kd")):
        return Material()
    try:
        values = [float(word) for word in written.split()[:3]]
        red, green, blue = values * 3 if len(values) == 1 else values
    except ValueError:
        context.warn(f"'Kd {as_text(written)}' in {library} is not three numbers, and was ignored.")
        return Material()
    return Material((red, green, blue) if math.isfinite(red + green + blue) else None)


def _textured_material(context: ReadContext, statement: bytes, folder: Path) -> Material:
    """Parse the options and the file name of a `map_Kd` statement into a material."""
    options = {}
    while option := _MAP_OPTION.match(statement):
        options[(option[1] or option[3]).lower()] = (option[2] or option[4]).lower().split()
        statement = statement[option.end() :]
    scale_u, scale_v, *_ = *map(float, options.get(b"s", [])), 1.0, 1.0
    offset_u, offset_v, *_ = *map(float, options.get(b"o", [])), 0.0, 0.0
    return Material(
        image=find_image(context, statement, folder),
        uv_transform=(scale_u, scale_v, offset_u, offset_v),
        wrap=("clamp", "clamp") if options.get(b"clamp") == [b"on"] else ("repeat", "repeat"),
    )
