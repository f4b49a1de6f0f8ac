"""Loading the container of a glTF file: its JSON, and its buffers, which are mapped from disk."""

import base64
import json
import struct
from pathlib import Path
from typing import Any
from urllib.parse import unquote_to_bytes

import numpy as np

from preprocess.readers.base.reading import ReadContext
from preprocess.readers.base.side_files import find_side_file
from preprocess.readers.base.source import CUT_SHORT
from preprocess.readers.formats.scenes.common.array_store import ArrayStore
from preprocess.readers.formats.scenes.common.resources import require_memory
from tetrapuzzles.common.errors import TetraPuzzlesError
from tetrapuzzles.common.files import encoding_of

_BYTES_PER_JSON_BYTE = 4
_MESHOPT = "EXT_meshopt_compression", "KHR_meshopt_compression"


class Document:
    """The parsed JSON of a glTF or GLB file, and the bytes of its buffer views."""

    def __init__(self, context: ReadContext, path: Path) -> None:
        self.context = context
        self.store = ArrayStore(context)
        self._buffers: dict[int, memoryview] = {}
        self._decoded: dict[int, memoryview] = {}
        text, self._binary = self._split_glb(self.store.map_file(path))
        require_memory(context, _BYTES_PER_JSON_BYTE * len(text), "reading its JSON")
        self.json = json.loads(str(text, encoding_of(bytes(text[:4])), "replace").rstrip("\0"))
        if str(version := self.json.get("asset", {}).get("version", "2")).startswith("1"):
            raise ValueError(f"its version is {version}")

    def view(self, number: int) -> memoryview:
        """Return the bytes of a buffer view, decoding any meshopt compression."""
        view = self.json["bufferViews"][number]
        extensions = view.get("extensions", {})
        packed = next((extensions[name] for name in _MESHOPT if name in extensions), None)
        if packed is None:
            return self._range(view)
        if number not in self._decoded:
            self._decoded[number] = self._decode_meshopt(packed)
        return self._decoded[number]

    def _range(self, view: Any) -> memoryview:
        if (number := view["buffer"]) not in self._buffers:
            self._buffers[number] = self._load_buffer(self.json["buffers"][number])
        return self._buffers[number][view.get("byteOffset", 0) :][: view["byteLength"]]

    def _decode_meshopt(self, packed: Any) -> memoryview:
        import meshopt

        data, count, stride = self._range(packed), int(packed["count"]), int(packed["byteStride"])
        needed = self.store.bytes_in_memory + len(data) + count * stride
        require_memory(self.context, needed, "decoding a meshopt buffer")
        try:
            rows = meshopt.decode_gltf_buffer(
                bytes(data), count, stride, packed["mode"], packed.get("filter")
            )
        except RuntimeError as error:
            raise ValueError(f"a meshopt buffer cannot be decoded: {error}") from None
        return self.store.keep([rows], rows.dtype).view(np.uint8).data

    def _split_glb(self, data: memoryview) -> tuple[memoryview, memoryview]:
        """Return the JSON text and the binary chunk, which is empty unless the file is a GLB."""
        if data[:4] != b"glTF":
            return data, data[:0]
        version, length, text_length = struct.unpack_from("<III", data, 4)
        if version != 2:
            raise ValueError(f"its version is {version}")
        if length > len(data):
            raise TetraPuzzlesError(
                f"{self.context.path}: the header promises {length:,} bytes, but there are "
                f"{len(data):,}. {CUT_SHORT}"
            )
        return data[20 : 20 + text_length], data[28 + text_length :]

    def _load_buffer(self, entry: Any) -> memoryview:
        """Return a buffer's bytes, from a data URI, a side file or the GLB's binary chunk."""
        uri, name, data = entry.get("uri", ""), self.context.path, self._binary
        if embedded := embedded_data(uri):
            data = memoryview(embedded)
        elif uri:
            if not (found := find_side_file(self.context, unquote_to_bytes(uri), name.parent)):
                raise TetraPuzzlesError(
                    f"{name}: its geometry, '{uri}', is missing. Put it beside it."
                )
            data, name = self.store.map_file(found), found
        if len(data) < entry["byteLength"]:
            sizes = f"{len(data):,} of its {entry['byteLength']:,} bytes"
            raise TetraPuzzlesError(f"{name}: a buffer has only {sizes}. {CUT_SHORT}")
        return data[: entry["byteLength"]]


def embedded_data(uri: str) -> bytes | None:
    """Decode a base64 `data:` URI. Returns None for any other URI."""
    return base64.b64decode(uri.partition(",")[2]) if uri.startswith("data:") else None
