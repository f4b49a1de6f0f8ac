"""glTF 2 and GLB.

Given a whole file, Open3D applies transforms in single precision, holds every image in memory,
and says nothing of a missing image or a bad index. So it gets one primitive at a time to decode,
and placing and painting them is left to us.
"""

import json
import struct
from pathlib import Path
from typing import Any

import numpy as np

from preprocess.readers.base.in_core import check_memory, quiet_open3d
from preprocess.readers.base.indexed import out_of_range
from preprocess.readers.base.reading import Job, Surface
from preprocess.readers.base.source import DAMAGED
from tetrapuzzles.common.errors import TetraPuzzlesError
from tetrapuzzles.common.files import writing

from .gltf_document import Document, load_document
from .gltf_materials import MaterialReader, to_srgb
from .gltf_nodes import place_meshes
from .parts import OPEN3D_ERRORS, STREAM_INSTEAD, Parts

_BYTES_A_TRIANGLE = 400
_POINTS, _TRIANGLES = 0, 4  # Modes. Those between are lines; those above, strips and fans.
_FLOAT = 5126
_DRACO = "KHR_draco_mesh_compression"
_ATTRIBUTES = "POSITION", "COLOR_0", "TEXCOORD_0"


def read_gltf(job: Job, path: Path) -> Surface:
    try:
        return _surface(job, load_document(job, path))
    except (
        LookupError,
        TypeError,
        ValueError,
        AttributeError,
        OverflowError,
        struct.error,
    ) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        message = f"{job.path}: this is no valid glTF 2 ({cause}). {DAMAGED}"
        raise TetraPuzzlesError(message) from None


def _surface(job: Job, document: Document) -> Surface:
    parts, materials = Parts(job), tuple(MaterialReader(job, document).materials())
    primitives = [
        (f"mesh {number}", primitive, matrices)
        for number, matrices in place_meshes(document.json).items()
        for primitive in document.json["meshes"][number]["primitives"]
    ]
    has_vertex_colours = any("COLOR_0" in each["attributes"] for _, each, _ in primitives)
    for name, primitive, matrices in primitives:
        if mesh := _decode(job, document, primitive, name):
            material = primitive.get("material", -1)
            if has_vertex_colours:
                _colour_vertices(mesh, materials[material].colour if material >= 0 else None)
            for matrix in matrices:
                parts.add(mesh, material, matrix)
    return parts.surface(materials)


def _colour_vertices(mesh: Any, base: tuple[float, float, float] | None) -> None:
    """Bring in the base colour, since a surface with vertex colours ignores its materials'."""
    if mesh.has_vertex_colors():
        colours = np.asarray(mesh.vertex_colors)  # A view.
        colours[:] = to_srgb(colours) * (base or 1)
    elif base:
        mesh.paint_uniform_color(base)


def _decode(job: Job, document: Document, primitive: Any, name: str) -> Any:
    """Open3D's mesh for a primitive, or None if it has no faces."""
    mode, accessors = primitive.get("mode", _TRIANGLES), document.json["accessors"]
    if mode == _POINTS:
        job.warn("its point clouds were skipped. Export them as PLY, and add --reconstruct.")
    if mode < _TRIANGLES or "POSITION" not in primitive["attributes"]:
        return None
    positions = accessors[primitive["attributes"]["POSITION"]]
    corners = (
        accessors[primitive["indices"]]["count"] if "indices" in primitive else positions["count"]
    )
    triangles = corners // 3 if mode == _TRIANGLES else corners - 2
    if triangles < 1:
        return None
    used = *map(primitive["attributes"].get, _ATTRIBUTES), primitive.get("indices")
    is_sparse = any("sparse" in accessors[number] for number in used if number is not None)
    if is_sparse or positions["componentType"] != _FLOAT:
        kind = "sparse accessors" if is_sparse else "quantised positions"
        raise TetraPuzzlesError(f"{job.path}: {name} has {kind}. Export it with plain ones.")
    needed = max(triangles, positions["count"]) * _BYTES_A_TRIANGLE
    check_memory(job, needed, f"decoding the {triangles:,} triangles of {name}", STREAM_INSTEAD)
    if "indices" in primitive:
        indices = document.values(primitive["indices"]).ravel()
        if fault := out_of_range(np.array([len(indices)]), indices, 0, positions["count"]):
            raise TetraPuzzlesError(f"{job.path}: {name} {fault[1]}")
    path = job.folder / ".primitive.glb"  # Hidden, or it could be taken for a tile.
    with writing(path):
        _write_glb(path, *_on_its_own(document, primitive))
    with quiet_open3d("Reading glTF") as open3d:
        try:
            mesh = open3d.io.read_triangle_mesh(str(path))
        except OPEN3D_ERRORS:
            mesh = None
    if mesh is None or not mesh.has_triangles():
        raise TetraPuzzlesError(f"{job.path}: Open3D cannot decode {name}. {DAMAGED}")
    return mesh


def _on_its_own(document: Document, primitive: Any) -> tuple[dict[str, Any], list[bytes]]:
    """A document that holds only this primitive, and the data of each of its buffer views."""
    accessors: list[Any] = []
    views: list[bytes] = []

    def keep(number: int) -> int:
        original, values = document.json["accessors"][number], document.values(number)
        keys = "componentType", "type", "count", "normalized"
        accessors.append({key: original[key] for key in keys if key in original})
        if original["type"] == "VEC2":  # Open3D takes any texture coordinates for floats.
            accessors[-1] |= {"componentType": _FLOAT, "normalized": False}
            full = np.iinfo(values.dtype).max if values.dtype.kind in "iu" else 1
            values = values.astype("<f4") / full
        if values.size:
            accessors[-1]["bufferView"] = len(views)
            views.append(values.tobytes())
        return len(accessors) - 1

    attributes = {key: keep(n) for key, n in primitive["attributes"].items() if key in _ATTRIBUTES}
    alone = {"attributes": attributes, "mode": primitive.get("mode", _TRIANGLES)}
    if "indices" in primitive:
        alone["indices"] = keep(primitive["indices"])
    if draco := primitive.get("extensions", {}).get(_DRACO):
        numbers = {key: number for key, number in draco["attributes"].items() if key in attributes}
        alone["extensions"] = {_DRACO: {"bufferView": len(views), "attributes": numbers}}
        views.append(bytes(document.view(draco["bufferView"])))
    return {
        "asset": {"version": "2.0"},
        "extensionsUsed": [_DRACO] if draco else [],
        "scene": 0,
        "scenes": [{"nodes": [0]}],
        "nodes": [{"mesh": 0}],
        "meshes": [{"primitives": [alone]}],
        "accessors": accessors,
    }, views


def _write_glb(path: Path, document: dict[str, Any], views: list[bytes]) -> None:
    size, document["bufferViews"] = 0, []
    for view in views:
        document["bufferViews"].append({"buffer": 0, "byteOffset": size, "byteLength": len(view)})
        size += len(view) + -len(view) % 4
    text = json.dumps(document | {"buffers": [{"byteLength": size}]}).encode()
    text += b" " * (-len(text) % 4)
    with path.open("wb") as file:
        file.write(struct.pack("<4sIII4s", b"glTF", 2, 28 + len(text) + size, len(text), b"JSON"))
        file.write(text + struct.pack("<I4s", size, b"BIN"))
        for view in views:
            file.writelines([view, bytes(-len(view) % 4)])
