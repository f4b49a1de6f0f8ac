"""Parsing and checking a PLY header.

Exporters use different names for the same property, so each known name is mapped to a canonical
one, called the property's role.
"""

import re
from typing import NamedTuple

import numpy as np

from preprocess.readers.base.indexed import AXES, CHANNELS
from preprocess.readers.base.points import POINT_FIELDS
from preprocess.readers.base.source import BLOCK_BYTES, CUT_SHORT, DAMAGED, InputStream, quote

_BYTE_ORDERS = {"ascii": "=", "binary_little_endian": "<", "binary_big_endian": ">"}
_TYPES = {
    **{"char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4"},
    **{"long": "i8", "ulong": "u8", "half": "f2", "float": "f4", "double": "f8"},
    **{
        f"{kind}{8 * size}": f"{kind[0]}{size}" for kind in ("int", "uint") for size in (1, 2, 4, 8)
    },
    **{f"float{8 * size}": f"f{size}" for size in (2, 4, 8)},
}
_SCALAR_NAMES: dict[tuple[str, ...], list[str]] = {
    AXES: ["x y z"],
    CHANNELS: ["red green blue", "diffuse_red diffuse_green diffuse_blue", "r g b"],
    ("u", "v"): ["texture_u texture_v", "texture_s texture_t", "u v", "s t"],
    ("material",): ["texnumber"],
    ("alpha",): ["alpha", "diffuse_alpha"],
    **{(name,): [name, f"scalar_{name}"] for name in POINT_FIELDS},
}
"""For each group of roles, the property names that files use for it, in order of preference.

Only a complete group counts, since a lone `r` may be a radius.
"""
_LIST_NAMES: dict[tuple[str, ...], list[str]] = {
    ("corners",): ["vertex_indices", "vertex_index"],
    ("uv",): ["texcoord"],
}
_ELEMENT_NAMES = {"vertices": "vertex", "faces": "face", "polygon": "face"}
_COMMENT_KEYWORDS = "comment", "obj_info"
_DECLARATION = re.compile("format|element|property")
_LINE = re.compile(rb"([^\r\n]*)(\r\n|\n|\r|\Z)")


class Property(NamedTuple):
    """A scalar or list property of an element."""

    role: str
    """The canonical name. A property that is not used gets one that starts with an underscore."""
    dtype: np.dtype
    count_dtype: np.dtype | None = None
    """The type of a list's length, or None for a scalar."""

    @property
    def min_bytes(self) -> int:
        """The size of the property in a binary record, taking a list to be empty."""
        return (self.dtype if self.count_dtype is None else self.count_dtype).itemsize


class Element(NamedTuple):
    """A PLY element, such as vertex or face: `rows` records with the same properties."""

    name: str
    rows: int
    properties: list[Property]

    def has(self, *roles: str) -> bool:
        return set(roles) <= {entry.role for entry in self.properties}

    def dtype_of(self, role: str) -> np.dtype:
        return next(entry.dtype for entry in self.properties if entry.role == role)


class PlyHeader(NamedTuple):
    """The encoding of a PLY file, its elements in the file's order, and its textures."""

    is_text: bool
    elements: list[Element]
    images: list[bytes]
    """The file names in the `TextureFile` comments."""

    @property
    def vertex(self) -> Element:
        return next(element for element in self.elements if element.name == "vertex")

    @property
    def face_elements(self) -> list[Element]:
        """The elements that hold polygons or triangle strips, and are not empty."""
        return [each for each in self.elements if each.name in ("face", "tristrips") and each.rows]


def read_header(source: InputStream) -> PlyHeader:
    """Parse and check the header, and leave the source at the first byte of data."""
    source.start_text()
    start, text = source.position, source.peek(BLOCK_BYTES)
    if text.lstrip()[:3].lower() != b"ply":
        raise source.error(
            f"a PLY file starts with 'ply', but this starts with {quote(text)}. "
            "Give it the extension of its real format, or export it again."
        )
    byte_order, elements, images, previous_end = "", list[Element](), [], b"\n"
    for line in _LINE.finditer(text):
        keyword, *words = line[1].decode(errors="replace").lower().split() or [""]
        try:
            if keyword == "format":
                byte_order = _BYTE_ORDERS[words[0]]
            elif keyword == "element":
                elements.append(_parse_element(words))
            elif keyword == "property":
                elements[-1].properties.append(_parse_property(words, byte_order))
            elif keyword == "comment" and len(words) > 1 and words[0] == "texturefile":
                images.append(line[1].split(None, 2)[2].strip())
            elif keyword not in _COMMENT_KEYWORDS and _DECLARATION.search(
                " ".join([keyword, *words[:1]])
            ):
                raise ValueError(keyword)  # Other stray lines do no harm.
        except (LookupError, ValueError, TypeError):
            message = f"{quote(line[1])} is no valid line of a PLY header. {DAMAGED}"
            raise source.error_at(start + line.start(), message) from None
        if keyword == "end_header":
            # If lines end in a bare carriage return, a newline here is the first byte of data.
            source.read(line.end() - (previous_end == b"\r" and line[2] == b"\r\n"))
            header = PlyHeader(byte_order == "=", list(map(_with_roles, elements)), images)
            _check(header, source)
            return header
        previous_end = line[2]
    raise source.error(f"the header has no 'end_header' line. {CUT_SHORT}")


def _parse_element(words: list[str]) -> Element:
    name, rows = words[0], int(words[1])
    if rows < 0:
        raise ValueError(rows)
    return Element(_ELEMENT_NAMES.get(name, name), rows, [])


def _parse_property(words: list[str], byte_order: str) -> Property:
    """Parse a `property` line. Its role is the file's own name until `_with_roles` maps it."""

    def dtype(name: str) -> np.dtype:
        return np.dtype(byte_order[0] + _TYPES[name])

    if words[0] == "list":
        return Property(words[3], dtype(words[2]), dtype(words[1]))
    return Property(words[1], dtype(words[0]))


def _with_roles(element: Element) -> Element:
    """Return the element with canonical roles in place of the file's property names."""
    written = [(entry.role, entry.count_dtype is not None) for entry in element.properties]
    properties = [entry._replace(role=f"_{k}") for k, entry in enumerate(element.properties)]
    for is_list, table in (False, _SCALAR_NAMES), (True, _LIST_NAMES):
        for roles, choices in table.items():
            sets = ([(name, is_list) for name in names.split()] for names in choices)
            found = next((each for each in sets if set(each) <= set(written)), [])
            for k, role in zip(map(written.index, found), roles, strict=False):
                properties[k] = properties[k]._replace(role=role)
                # Colours that are declared as signed bytes are meant as unsigned.
                if role in CHANNELS and properties[k].dtype == np.int8:
                    properties[k] = properties[k]._replace(dtype=np.dtype(np.uint8))
    return element._replace(properties=properties)


def _check(header: PlyHeader, source: InputStream) -> None:
    """Refuse a header that describes no usable mesh or point cloud."""
    vertices = [element for element in header.elements if element.name == "vertex"]
    if len(vertices) == 1 and any(element.name == "chunk" for element in header.elements):
        raise source.error(
            "this is a compressed Gaussian splat file, with no faces. Export it as an "
            "uncompressed PLY, then add --reconstruct to mesh it."
        )
    if len(vertices) != 1 or not vertices[0].has(*AXES):
        raise source.error(f"the header must declare one vertex element with x, y and z. {DAMAGED}")
    for element in header.face_elements:
        if not element.has("corners"):
            raise source.error(
                f"the {element.name} element has no list 'vertex_indices'. {DAMAGED}"
            )
    _check_counts(header, source)


def _check_counts(header: PlyHeader, source: InputStream) -> None:
    """Refuse counts that the file could not hold even if all its lists were empty."""
    needed = -1 if header.is_text else 0
    for element in header.elements:
        sizes = (2 if header.is_text else entry.min_bytes for entry in element.properties)
        needed += element.rows * sum(sizes)
        if needed > source.max_bytes_left:
            raise source.error(
                f"the header promises {element.rows:,} {element.name} records, more than the "
                f"file's {source.stored_size:,} bytes can hold. {CUT_SHORT}"
            )
