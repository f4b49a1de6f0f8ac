"""Loading the container of a glTF file: its JSON, and its buffers, which are mapped from disk."""

import base64
import json
import struct
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote_to_bytes

import numpy as np

from preprocess.readers.base.in_core import check_memory
from preprocess.readers.base.reading import ReadContext
from preprocess.readers.base.side_files import find_side_file
from preprocess.readers.base.source import CUT_SHORT
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import TetraPuzzlesError
from tetrapuzzles.common.files import encoding_of, open_input

from .merging import STREAMING_REMEDY

_COMPONENTS = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
_WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4}
_UNREADABLE = {"EXT_meshopt_compression", "KHR_meshopt_compression", "KHR_mesh_quantization"}
# These are refused even when optional, because ignoring them would lose geometry.
_NO_FALLBACK = {"EXT_mesh_gpu_instancing"}
_BYTES_PER_JSON_BYTE = 4


class GltfDocument(NamedTuple):
    """The parsed JSON of a glTF file, and the bytes of its buffers."""

    json: Any
    buffers: list[memoryview]

    def view(self, number: int) -> memoryview:
        """Return the bytes of a buffer view."""
        view = self.json["bufferViews"][number]
        return self.buffers[view["buffer"]][view.get("byteOffset", 0) :][: view["byteLength"]]

    def values(self, number: int) -> Array:
        """Return a (count, width) view of an accessor's data, or an empty array if compressed."""
        accessor = self.json["accessors"][number]
        if "bufferView" not in accessor:
            return np.empty(0)
        data, count = self.view(accessor["bufferView"]), accessor["count"]
        dtype, width = np.dtype(_COMPONENTS[accessor["componentType"]]), _WIDTHS[accessor["type"]]
        size, offset = width * dtype.itemsize, accessor.get("byteOffset", 0)
        stride = max(self.json["bufferViews"][accessor["bufferView"]].get("byteStride", 0), size)
        if offset < 0 or offset + (count - 1) * stride + size > len(data):
            raise ValueError(f"accessor {number} runs past the end of its buffer")
        return np.ndarray((count, width), dtype, data, offset, (stride, dtype.itemsize))


def load_document(context: ReadContext, path: Path) -> GltfDocument:
    """Parse a glTF or GLB file and map its buffers, refusing unsupported extensions."""
    text, binary = _split_glb(context, _map_file(path))
    check_memory(context, _BYTES_PER_JSON_BYTE * len(text), "reading glTF", STREAMING_REMEDY)
    document = json.loads(str(text, encoding_of(bytes(text[:4])), "replace").rstrip("\0"))
    unreadable = _UNREADABLE.intersection(document.get("extensionsRequired", []))
    unreadable |= _NO_FALLBACK.intersection(document.get("extensionsUsed", []))
    if unreadable:
        raise TetraPuzzlesError(
            f"{context.path}: it needs {min(unreadable)}, which Open3D cannot read. "
            "Export it without that."
        )
    return GltfDocument(
        document, [_buffer(context, each, binary) for each in document.get("buffers", [])]
    )


def embedded_data(uri: str) -> bytes | None:
    """Decode a base64 `data:` URI. Returns None for any other URI."""
    return base64.b64decode(uri.partition(",")[2]) if uri.startswith("data:") else None


def _map_file(path: Path) -> memoryview:
    with open_input(path) as file:
        return np.memmap(file, np.uint8, "r").data if file.read(1) else memoryview(b"")


def _split_glb(context: ReadContext, data: memoryview) -> tuple[memoryview, memoryview]:
    """Return the JSON text and the binary chunk, which is empty unless the file is a GLB."""
    if data[:4] != b"glTF":
        return data, data[:0]
    version, length, text_length = struct.unpack_from("<III", data, 4)
    if version != 2:
        raise ValueError(f"its version is {version}")
    if length > len(data):
        sizes = f"{length:,} bytes, but there are {len(data):,}"
        raise TetraPuzzlesError(f"{context.path}: the header promises {sizes}. {CUT_SHORT}")
    return data[20 : 20 + text_length], data[28 + text_length :]


def _buffer(context: ReadContext, entry: Any, binary: memoryview) -> memoryview:
    """Return a buffer's bytes, from a data URI, a side file or the GLB's binary chunk."""
    uri, name = entry.get("uri", ""), context.path
    if embedded := embedded_data(uri):
        binary = memoryview(embedded)
    elif uri:
        if not (found := find_side_file(context, unquote_to_bytes(uri), context.path.parent)):
            raise TetraPuzzlesError(f"{name}: its geometry, '{uri}', is missing. Put it beside it.")
        binary, name = _map_file(found), found
    if len(binary) < entry["byteLength"]:
        sizes = f"{len(binary):,} of its {entry['byteLength']:,} bytes"
        raise TetraPuzzlesError(f"{name}: a buffer has only {sizes}. {CUT_SHORT}")
    return binary[: entry["byteLength"]]
