"""A model's metadata: a JSON object that describes the scan, and locates the optional tables."""

import json
import zlib
from collections.abc import Mapping
from typing import Any

from tetrapuzzles.common.arrays import Array

from .format import TABLES_ALIGNMENT

MAX_METADATA_BYTES = 256 << 20


def pack_sections(
    metadata: Mapping[str, Any], sections: Mapping[str, Array], offset: int
) -> tuple[list[bytes], dict[str, int]]:
    """Lay out the optional tables, then the metadata, from `offset` in the file.

    Returns the bytes to write there, and the header's fields that locate the metadata.
    """
    parts, places = [], {}
    for name, table in sections.items():
        parts += [bytes(-offset % TABLES_ALIGNMENT), data := table.tobytes()]
        offset += len(parts[-2])
        places[name] = {"offset": offset, "size": len(data), "checksum": zlib.crc32(data)}
        offset += len(data)
    text = json.dumps({**metadata, "sections": places}, sort_keys=True, allow_nan=False).encode()
    fields = {"metadata_offset": offset, "metadata_size": len(text)}
    return [*parts, text], fields | {"metadata_checksum": zlib.crc32(text)}


def unpack_metadata(data: bytes, checksum: int, file_size: int) -> dict[str, Any]:
    """Parse the metadata, which a version 1 file lacks. Raises ValueError if it is damaged."""
    if zlib.crc32(data) != checksum:
        raise ValueError("its metadata fails its checksum")
    try:
        metadata = {"sections": {}} | json.loads(data or b"{}")
        for place in metadata["sections"].values():
            offset, size, _ = (place[key].__index__() for key in ("offset", "size", "checksum"))
            if offset % TABLES_ALIGNMENT or min(offset, size) < 0 or offset + size > file_size:
                raise ValueError
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        raise ValueError("its metadata is not valid") from None
    return metadata
