"""Reading the material libraries (MTL) of OBJ files."""

import codecs
import re
from collections import ChainMap
from pathlib import Path
from typing import NamedTuple

from preprocess.readers.base.inputs import stem_of
from preprocess.readers.base.materials import Material
from preprocess.readers.base.reading import ReadContext
from preprocess.readers.base.side_files import as_text, find_side_file
from preprocess.readers.base.source import InputStream

from .material import to_material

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
        materials.append(
            to_material(context, *definition, with_images) if definition else Material()
        )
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
    stem = stem_of(context.path)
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
            for line in text.replace(codecs.BOM_UTF8, b"").splitlines():
                keyword, rest, *_ = *line.split(None, 1), b"", b""
                if keyword.lower() == b"newmtl":
                    statements = {}
                    definitions[_normalise_name(rest)] = _Definition(path, statements)
                elif value := _COMMENT.sub(b"", rest).strip():
                    statements[keyword.lower()] = value
    return definitions
