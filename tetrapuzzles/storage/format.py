"""The layout of a .tpz file, which docs/format.md specifies: its header and its records."""

import zlib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import TetraPuzzlesError

MAGIC = b"\x89TPZ\r\n\x1a\n"
VERSION = 2
CODEC = 1
TABLES_ALIGNMENT = 8

HAS_COLOUR, CLOSED = 1, 2  # Bits of the header's flags.
HAS_NORMAL_MAP, HAS_CUTOUTS = 1, 2  # Bits of a texture level's flags.
ROOTS = 6
NONE = -1

HEADER = np.dtype(
    [
        ("magic", "S8"),
        ("version", "<u4"),
        ("flags", "<u4"),
        ("file_size", "<u8"),
        ("triangles", "<u8"),
        ("dropped_triangles", "<u8"),
        ("nodes", "<u4"),
        ("diamonds", "<u4"),
        ("grid_origin", "<f8", 3),
        ("grid_step", "<f8"),
        ("cube_corner", "<f8", 3),
        ("cube_side", "<f8"),
        ("bbox", "<f8", (2, 3)),
        ("bulk", "<f8", (2, 3)),
        ("levels", "<u4"),
        ("strays", "<u4"),
        ("strays_checksum", "<u4"),
        ("metadata_size", "<u4"),
        ("metadata_offset", "<u8"),
        ("metadata_checksum", "<u4"),
        ("reserved", "<u4"),
        ("tables_offset", "<u8"),
        ("tables_checksum", "<u4"),
        ("header_checksum", "<u4"),
    ]
)

NODE = np.dtype(
    [
        ("offset", "<u8"),
        ("size", "<u4"),
        ("checksum", "<u4"),
        ("vertices", "<u4"),
        ("triangles", "<u4"),
        ("codec", "<u2"),
        ("level", "<u2"),
        ("parent", "<i4"),
        ("children", "<i4", 2),
        ("diamond", "<i4"),
        ("error", "<f4"),
        ("sphere", "<f4", 4),
        ("branch", "<f4", 4),
        ("extents", "i1", 27),
        ("reserved", "u1", 5),
    ]
)

DIAMOND = np.dtype([("error", "<f4"), ("sphere", "<f4", 4)])

TEXTURE_LEVEL = np.dtype(
    [
        ("node", "<i4"),
        ("texel_size", "<f4"),
        ("width", "<u2"),
        ("height", "<u2"),
        ("flags", "<u4"),
        ("mapping_offset", "<u8"),
        ("mapping_size", "<u4"),
        ("mapping_checksum", "<u4"),
        ("offset", "<u8"),
        ("size", "<u4"),
        ("checksum", "<u4"),
    ]
)
"""One mipmap level of a leaf's texture. The table is sorted by node, and then from fine to
coarse."""

DEVIATION = np.dtype(
    [("displacement", "<f4"), ("shape", "<f4"), ("normal", "<f4"), ("colour", "<f4")]
)
"""How far a diamond's patches are from the full-resolution surface. There is one for each
diamond."""

SECTIONS = {"texture_levels": TEXTURE_LEVEL, "deviations": DEVIATION}
"""The optional tables, by the names under which the metadata locates them."""

STRAY = np.dtype([("corners", "<f8", (3, 3)), ("colours", "u1", (3, 4))])
"""A stray: a triangle too far from the rest to share their grid. It is stored but never drawn."""


class Tables(NamedTuple):
    """The hierarchy of a model, as an array of NODE records and an array of DIAMOND records."""

    nodes: Array
    diamonds: Array

    @property
    def nbytes(self) -> int:
        return self.nodes.nbytes + self.diamonds.nbytes

    def checksum(self) -> int:
        return zlib.crc32(self.diamonds.data, zlib.crc32(self.nodes.data))


def damaged(path: Path, cause: str) -> TetraPuzzlesError:
    """Return the error to raise for a damaged model file."""
    return TetraPuzzlesError(
        f"{path} is damaged: {cause}. Copy it again, or rebuild it with `preprocess`."
    )


def pack_header(tables: Tables, **fields: Any) -> bytes:
    """Return the header's bytes. `fields` gives the values that do not follow from `tables`."""
    header = np.zeros((), HEADER)
    derived = {
        "magic": MAGIC,
        "version": VERSION,
        "nodes": len(tables.nodes),
        "diamonds": len(tables.diamonds),
        "tables_checksum": tables.checksum(),
    }
    for name, value in (fields | derived).items():
        header[name] = value
    header["header_checksum"] = zlib.crc32(header.tobytes()[:-4])
    return header.tobytes()


def unpack_header(data: bytes, file_size: int, path: Path) -> Any:
    """Parse and validate a file's first bytes, and return the HEADER record."""
    if not data or not MAGIC.startswith(data[: len(MAGIC)]):
        raise TetraPuzzlesError(
            f"{path} is not a .tpz model. If it is a mesh, run `preprocess` on it to make one."
        )
    version = int.from_bytes(data[8:12], "little")
    if version > VERSION:
        raise TetraPuzzlesError(
            f"{path} has format version {version}, and this program reads up to version "
            f"{VERSION}. Upgrade TetraPuzzles."
        )
    if len(data) < HEADER.itemsize:
        raise damaged(path, "it is truncated within its header")
    header = np.frombuffer(data, HEADER, 1)[0]
    if header["header_checksum"] != zlib.crc32(data[: HEADER.itemsize - 4]):
        raise damaged(path, "its header fails its checksum")
    if file_size < header["file_size"]:
        raise damaged(path, f"it is truncated, to {file_size:,} of {header['file_size']:,} bytes")
    tables = int(header["nodes"]) * NODE.itemsize + int(header["diamonds"]) * DIAMOND.itemsize
    tables += int(header["strays"]) * STRAY.itemsize
    start = int(header["tables_offset"])
    if (
        header["nodes"] < ROOTS
        or start % TABLES_ALIGNMENT
        or start + tables > int(header["file_size"])
    ):
        raise damaged(path, "its tables do not fit in it")
    numbers = np.concatenate([header[name].ravel() for name in ("grid_origin", "bbox", "bulk")])
    if not ((np.abs(numbers) < 1e101).all() and 1e-120 < header["grid_step"] < 1e100):
        raise damaged(path, "its header holds impossible coordinates")
    return header
