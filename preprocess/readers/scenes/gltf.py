"""Making a glTF file ready for Open3D, which then reads only its geometry.

Open3D applies transforms in single precision, decodes every image in memory, and says nothing of
one that is missing. So it gets a copy whose nodes are already placed, in doubles, about a near
origin, and whose materials are mere numbers; the images take the same path as any other format's.
"""

import base64
import json
import struct
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote_to_bytes

import numpy as np

from tetrapuzzles.arrays import Array
from tetrapuzzles.errors import TetraPuzzlesError
from tetrapuzzles.files import encoding_of, writing

from ..companions import find_companion
from ..in_core import check_memory
from ..indexed import out_of_range
from ..reading import Job, Material
from ..source import CUT_SHORT, DAMAGED
from .gltf_materials import MaterialReader
from .gltf_nodes import flatten_nodes

_TRIANGLES = 4
_COMPONENTS = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
_WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4}
_NUMBER_SCALE = 1 << 20
_UNREADABLE_EXTENSIONS = {"EXT_meshopt_compression", "KHR_mesh_quantization"}
_LEFT_OUT = "images", "textures", "samplers", "animations", "skins", "cameras", "extensions"


class Prepared(NamedTuple):
    path: Path
    origin: Array
    """To be added to the positions."""
    materials: tuple[Material, ...]
    triangles: int


def prepare_gltf(job: Job, path: Path) -> Prepared:
    check_memory(job, 3 * path.stat().st_size, "reading glTF", "export it as OBJ or PLY")
    try:
        document, binary = _parse(job, path.read_bytes())
        if unreadable := _UNREADABLE_EXTENSIONS.intersection(
            document.get("extensionsRequired", [])
        ):
            raise TetraPuzzlesError(
                f"{job.path}: it needs {min(unreadable)}, which Open3D cannot read. "
                "Export it without that."
            )
        buffers = [_buffer(job, entry, binary) for entry in document.get("buffers", [])]
        materials = tuple(MaterialReader(job, document, buffers).materials())
        origin = flatten_nodes(document)
        _check_accessors(job, document, buffers)
        triangles = _count_triangles(document)
        return Prepared(_write_copy(job, document, buffers), origin, materials, triangles)
    except (LookupError, TypeError, ValueError, AttributeError, struct.error) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise TetraPuzzlesError(
            f"{job.path}: this is no valid glTF 2 ({cause}). {DAMAGED}"
        ) from None


def material_number(base_colour: Array) -> int:
    """Which of the prepared materials Open3D means by this colour; -1 for its own default."""
    return round(float(base_colour[0]) * _NUMBER_SCALE) if base_colour[1] == 0 else -1


def _parse(job: Job, data: bytes) -> tuple[Any, memoryview]:
    if not data.startswith(b"glTF"):
        return json.loads(data.decode(encoding_of(data), "replace")), memoryview(b"")
    version, length, json_length = struct.unpack_from("<III", data, 4)
    if version != 2:
        raise ValueError(f"its version is {version}")
    if length > len(data):
        raise TetraPuzzlesError(
            f"{job.path}: the header promises {length:,} bytes, but there are {len(data):,}. "
            + CUT_SHORT
        )
    text = data[20 : 20 + json_length].rstrip(b"\0").decode("utf-8-sig", "replace")
    return json.loads(text), memoryview(data)[28 + json_length :]


def _buffer(job: Job, entry: Any, binary: memoryview) -> memoryview:
    uri, name = entry.get("uri"), job.path
    if uri and uri.startswith("data:"):
        binary = memoryview(base64.b64decode(uri.partition(",")[2]))
    elif uri:
        if not (found := find_companion(job, unquote_to_bytes(uri), job.path.parent)):
            raise TetraPuzzlesError(f"{name}: its geometry, '{uri}', is missing. Put it beside it.")
        check_memory(job, 3 * found.stat().st_size, "reading glTF", "export it as OBJ or PLY")
        binary, name = memoryview(found.read_bytes()), found
    if len(binary) < entry["byteLength"]:
        sizes = f"{len(binary):,} of its {entry['byteLength']:,} bytes"
        raise TetraPuzzlesError(f"{name}: a buffer has only {sizes}. {CUT_SHORT}")
    return binary[: entry["byteLength"]]


def _check_accessors(job: Job, document: Any, buffers: list[memoryview]) -> None:
    """Open3D would drop a face with a bad index, or a part with too little data, and not tell."""
    for number, mesh in enumerate(document.get("meshes", [])):
        for primitive in mesh["primitives"]:
            attributes = primitive["attributes"]
            for accessor in attributes.values():
                _values(document, buffers, accessor)
            if "indices" in primitive and "POSITION" in attributes:
                corners = _values(document, buffers, primitive["indices"]).ravel()
                vertices = document["accessors"][attributes["POSITION"]]["count"]
                if fault := out_of_range(np.array([len(corners)]), corners, 0, vertices):
                    raise TetraPuzzlesError(f"{job.path}: mesh {number} {fault[1]}")


def _values(document: Any, buffers: list[memoryview], number: int) -> Array:
    """A view of an accessor's data; empty if that is compressed."""
    accessor = document["accessors"][number]
    if "bufferView" not in accessor:
        return np.empty(0)
    view = document["bufferViews"][accessor["bufferView"]]
    data = buffers[view["buffer"]][view.get("byteOffset", 0) :][: view["byteLength"]]
    dtype, width = np.dtype(_COMPONENTS[accessor["componentType"]]), _WIDTHS[accessor["type"]]
    offset, stride = accessor.get("byteOffset", 0), view.get("byteStride") or width * dtype.itemsize
    if offset + (accessor["count"] - 1) * stride + width * dtype.itemsize > len(data):
        raise ValueError(f"accessor {number} runs past the end of its buffer")
    return np.ndarray((accessor["count"], width), dtype, data, offset, (stride, dtype.itemsize))


def _count_triangles(document: Any) -> int:
    total = 0
    for node in document["nodes"]:
        for primitive in document["meshes"][node["mesh"]]["primitives"]:
            accessor = primitive.get("indices", primitive["attributes"].get("POSITION", 0))
            corners, mode = (
                document["accessors"][accessor]["count"],
                primitive.get("mode", _TRIANGLES),
            )
            total += corners // 3 if mode == _TRIANGLES else corners
    return int(total)


def _write_copy(job: Job, document: Any, buffers: list[memoryview]) -> Path:
    """Save as GLB, with the buffers joined and the materials reduced to their numbers."""
    starts = np.cumsum([0] + [len(buffer) + -len(buffer) % 4 for buffer in buffers]).tolist()
    for view in document.get("bufferViews", []):
        view["byteOffset"] = view.get("byteOffset", 0) + starts[view["buffer"]]
        view["buffer"] = 0
    document["buffers"] = [{"byteLength": starts[-1]}]
    document["materials"] = [
        {"pbrMetallicRoughness": {"baseColorFactor": [number / _NUMBER_SCALE, 0, 0, 1]}}
        for number in range(len(document.get("materials", [])))
    ]
    text = json.dumps({key: document[key] for key in document if key not in _LEFT_OUT}).encode()
    text += b" " * (-len(text) % 4)
    path = job.folder / "geometry.glb"
    with writing(path), path.open("wb") as file:
        length = 28 + len(text) + starts[-1]
        file.write(struct.pack("<4sIII4s", b"glTF", 2, length, len(text), b"JSON") + text)
        file.write(struct.pack("<I4s", starts[-1], b"BIN"))
        for buffer in buffers:
            file.writelines([buffer, bytes(-len(buffer) % 4)])
    return path
