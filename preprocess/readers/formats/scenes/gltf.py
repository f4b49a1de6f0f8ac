"""The reader of glTF 2 and GLB files.

Given a whole file, Open3D applies transforms in single precision, holds every image in memory, and
reports neither a missing image nor a bad index. It is therefore given one primitive at a time to
decode, and the transforms and materials are handled here.
"""

import json
import struct
from pathlib import Path
from typing import Any

import numpy as np

from preprocess.readers.base.in_core import check_memory, quiet_open3d
from preprocess.readers.base.indexed import find_invalid_index
from preprocess.readers.base.materials import MaterialMesh
from preprocess.readers.base.reading import ReadContext
from preprocess.readers.base.source import DAMAGED
from tetrapuzzles.common.errors import TetraPuzzlesError
from tetrapuzzles.common.files import writing

from .gltf_document import GltfDocument, load_document
from .gltf_materials import MaterialReader, to_srgb
from .gltf_nodes import world_transforms
from .merging import OPEN3D_ERRORS, STREAMING_REMEDY, MeshMerger

_BYTES_PER_TRIANGLE = 400
# Primitive modes. Modes 1 to 3 are lines, and modes 5 and 6 are strips and fans.
_POINTS, _TRIANGLES = 0, 4
_FLOAT = 5126
_DRACO = "KHR_draco_mesh_compression"
_ATTRIBUTES = "POSITION", "COLOR_0", "TEXCOORD_0"


def read_gltf(context: ReadContext, path: Path) -> MaterialMesh:
    """Read a glTF or GLB file, reporting any malformed structure as one clear error."""
    try:
        return _read_document(context, load_document(context, path))
    except (
        LookupError,
        TypeError,
        ValueError,
        AttributeError,
        OverflowError,
        struct.error,
    ) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        message = f"{context.path}: this is no valid glTF 2 ({cause}). {DAMAGED}"
        raise TetraPuzzlesError(message) from None


def _read_document(context: ReadContext, document: GltfDocument) -> MaterialMesh:
    """Decode each primitive of the default scene once, and add a copy for each instance."""
    merger, materials = MeshMerger(context), tuple(MaterialReader(context, document).materials())
    primitives = [
        (f"mesh {number}", primitive, matrices)
        for number, matrices in world_transforms(document.json).items()
        for primitive in document.json["meshes"][number]["primitives"]
    ]
    has_vertex_colours = any("COLOR_0" in each["attributes"] for _, each, _ in primitives)
    for name, primitive, matrices in primitives:
        if mesh := _decode(context, document, primitive, name):
            material = primitive.get("material", -1)
            if has_vertex_colours:
                _colour_vertices(mesh, materials[material].colour if material >= 0 else None)
            for matrix in matrices:
                merger.add(mesh, material, matrix)
    return merger.finish(materials)


def _colour_vertices(mesh: Any, base: tuple[float, float, float] | None) -> None:
    """Convert an Open3D mesh's vertex colours to sRGB and multiply the base colour into them.

    This is needed because baking ignores flat material colours once any vertex has a colour.
    """
    if mesh.has_vertex_colors():
        colours = np.asarray(mesh.vertex_colors)  # A view.
        colours[:] = to_srgb(colours) * (base or 1)
    elif base:
        mesh.paint_uniform_color(base)


def _decode(context: ReadContext, document: GltfDocument, primitive: Any, name: str) -> Any:
    """Check a primitive and decode it to an Open3D mesh. Returns None if it has no triangles."""
    mode, accessors = primitive.get("mode", _TRIANGLES), document.json["accessors"]
    if mode == _POINTS:
        context.warn("its point clouds were skipped. Export them as PLY, and add --reconstruct.")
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
        raise TetraPuzzlesError(f"{context.path}: {name} has {kind}. Export it with plain ones.")
    needed = max(triangles, positions["count"]) * _BYTES_PER_TRIANGLE
    check_memory(
        context, needed, f"decoding the {triangles:,} triangles of {name}", STREAMING_REMEDY
    )
    if "indices" in primitive:
        indices = document.values(primitive["indices"]).ravel()
        if fault := find_invalid_index(np.array([len(indices)]), indices, 0, positions["count"]):
            raise TetraPuzzlesError(f"{context.path}: {name} {fault[1]}")
    # The file is hidden, so that a search for input tiles does not find it.
    path = context.folder / ".primitive.glb"
    with writing(path):
        _write_glb(path, *_isolate_primitive(document, primitive))
    with quiet_open3d("Reading glTF") as open3d:
        try:
            mesh = open3d.io.read_triangle_mesh(str(path))
        except OPEN3D_ERRORS:
            mesh = None
    if mesh is None or not mesh.has_triangles():
        raise TetraPuzzlesError(f"{context.path}: Open3D cannot decode {name}. {DAMAGED}")
    return mesh


def _isolate_primitive(
    document: GltfDocument, primitive: Any
) -> tuple[dict[str, Any], list[bytes]]:
    """Return a glTF document that holds only this primitive, and the bytes of its buffer views."""
    accessors: list[Any] = []
    views: list[bytes] = []

    def keep(number: int) -> int:
        """Copy an accessor and its data to the new document, and return its new index."""
        original, values = document.json["accessors"][number], document.values(number)
        keys = "componentType", "type", "count", "normalized"
        accessors.append({key: original[key] for key in keys if key in original})
        if original["type"] == "VEC2":  # Open3D reads all texture coordinates as floats.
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
    """Write a GLB file whose one buffer holds these views, each aligned to four bytes."""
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
