"""Building a glTF document of one mesh, and writing it in the GLB container."""

import io
import json
import shutil
import struct
from collections import defaultdict
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from PIL import Image

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import TetraPuzzlesError

MAX_FILE_BYTES = 2**32 - 1

_ARRAY_BUFFER, _ELEMENT_ARRAY_BUFFER = 34962, 34963
_COMPONENT_TYPES = {"uint16": 5123, "uint32": 5125, "float32": 5126}
_LINEAR, _LINEAR_MIPMAP_LINEAR, _CLAMP_TO_EDGE = 9729, 9987, 33071
_SAMPLER = {
    "magFilter": _LINEAR,
    "minFilter": _LINEAR_MIPMAP_LINEAR,
    "wrapS": _CLAMP_TO_EDGE,
    "wrapT": _CLAMP_TO_EDGE,
}
_JPEG_QUALITY = 92


def check_size(path: Path, size: int) -> None:
    """Raise TetraPuzzlesError if a GLB file cannot hold this many bytes."""
    if size > MAX_FILE_BYTES:
        raise TetraPuzzlesError(
            f"{path}: this cut needs more than 4 GB, which is the limit of a GLB file. Ask for "
            "fewer triangles with --triangles, or write a .ply file, which has no textures."
        )


def compress_image(texels: Array, has_alpha: bool) -> bytes:
    """Compress (height, width) uint32 RGBA texels: as PNG if they have alpha, or else as JPEG."""
    mode, file = "RGBA" if has_alpha else "RGBX", io.BytesIO()
    image = Image.frombuffer(mode, texels.shape[::-1], texels, "raw", mode, 0, 1)
    if has_alpha:
        image.save(file, "PNG", compress_level=3)
    else:
        image.save(file, "JPEG", quality=_JPEG_QUALITY, subsampling="4:4:4")
    return file.getvalue()


class Document:
    """A growing glTF document. Its binary data waits in the file `buffer`, since JSON goes
    first."""

    def __init__(self, path: Path, buffer: BinaryIO) -> None:
        self._path, self._buffer = path, buffer
        self._tables: dict[str, list[dict[str, Any]]] = defaultdict(list)
        self._primitives: list[dict[str, Any]] = []

    def add_texture(self, image: bytes) -> dict[str, int]:
        """Add a PNG or JPEG file, and return the reference to it that a material takes."""
        kind = "image/png" if image.startswith(b"\x89PNG") else "image/jpeg"
        source = self._append("images", {"bufferView": self._add_view(image), "mimeType": kind})
        self._tables["samplers"] = [_SAMPLER]
        return {"index": self._append("textures", {"source": source, "sampler": 0})}

    def add_primitive(
        self, attributes: dict[str, Array], triangles: Array, material: dict[str, Any]
    ) -> None:
        """Add (m, 3) triangles. Each attribute is (n, k) float32, or uint16 for 0 to 1."""
        accessors = {name: self._add_accessor(values) for name, values in attributes.items()}
        positions = attributes["POSITION"]
        self._tables["accessors"][accessors["POSITION"]] |= {
            "min": positions.min(axis=0).tolist(),
            "max": positions.max(axis=0).tolist(),
        }
        index_type = np.uint16 if len(positions) < 2**16 else np.uint32
        indices = self._add_accessor(triangles.astype(index_type).ravel())
        if material not in self._tables["materials"]:
            self._append("materials", material)
        number = self._tables["materials"].index(material)
        self._primitives.append({"attributes": accessors, "indices": indices, "material": number})

    def write(self, file: BinaryIO, node: dict[str, Any]) -> None:
        """Write the GLB file, whose scene is the mesh with the name and transform of `node`."""
        size = self._buffer.tell()
        root: dict[str, Any] = {"asset": {"version": "2.0", "generator": "TetraPuzzles"}}
        root |= {"scene": 0, "scenes": [{"nodes": [0]}], "nodes": [node], **self._tables}
        if self._primitives:
            root["nodes"], root["buffers"] = [node | {"mesh": 0}], [{"byteLength": size}]
            root["meshes"] = [{"primitives": self._primitives}]
        text = json.dumps(root, separators=(",", ":"), allow_nan=False).encode()
        text += b" " * (-len(text) % 4)
        chunks = struct.pack("<I4s", len(text), b"JSON") + text
        chunks += struct.pack("<I4s", size, b"BIN") if size else b""
        total = 12 + len(chunks) + size
        check_size(self._path, total)
        file.write(struct.pack("<4sII", b"glTF", 2, total) + chunks)
        self._buffer.seek(0)
        shutil.copyfileobj(self._buffer, file)

    def _append(self, table: str, entry: dict[str, Any]) -> int:
        self._tables[table].append(entry)
        return len(self._tables[table]) - 1

    def _add_view(self, data: bytes, **fields: int) -> int:
        view = {"buffer": 0, "byteOffset": self._buffer.tell(), "byteLength": len(data)}
        self._buffer.writelines([data, bytes(-len(data) % 4)])
        check_size(self._path, self._buffer.tell())
        return self._append("bufferViews", view | fields)

    def _add_accessor(self, values: Array) -> int:
        """Add an (n, k) vertex attribute, or (n,) indices."""
        is_attribute = values.ndim == 2
        target = _ARRAY_BUFFER if is_attribute else _ELEMENT_ARRAY_BUFFER
        accessor = {
            "bufferView": self._add_view(values.tobytes(), target=target),
            "componentType": _COMPONENT_TYPES[values.dtype.name],
            "count": len(values),
            "type": f"VEC{values.shape[1]}" if is_attribute else "SCALAR",
        }
        if is_attribute and values.dtype.kind == "u":
            accessor["normalized"] = True
        return self._append("accessors", accessor)
