"""Reading the primitives of a COLLADA mesh."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element

import numpy as np

from preprocess.readers.formats.scenes.common import losses
from preprocess.readers.formats.scenes.common.polygons import Layer, PolygonMesh
from tetrapuzzles.common.arrays import Array

from .document import Document

_SURFACES = "triangles", "polylist", "polygons", "tristrips", "trifans"


def read_primitives(document: Document, geometry: Element) -> Iterator[tuple[str, PolygonMesh]]:
    """Yield each list of faces with its material's symbol, or else the vertices without faces."""
    mesh, name = geometry.find("mesh"), f"geometry '{geometry.get('id')}'"
    has_lines = mesh is not None and any(each.tag in ("lines", "linestrips") for each in mesh)
    if has_lines or geometry.find("spline") is not None:
        document.context.warn(losses.LINES)
    if geometry.find("brep") is not None:
        document.context.warn(losses.NURBS)
    if mesh is None:
        return
    of_vertices = {
        (each.get("semantic", ""), each.get("set", "0")): Layer(_values(document, each), "vertex")
        for each in mesh.findall("vertices/input")
    }
    has_faces = False
    for primitive in (each for each in mesh if each.tag in _SURFACES):
        inputs = primitive.findall("input")
        stride = max((int(each.get("offset", 0)) for each in inputs), default=0) + 1
        sizes, indices = _faces(document, primitive, stride)
        if not len(sizes):
            continue
        layers, corners, has_faces = dict(of_vertices), indices[:, 0], True
        for each in inputs:
            own = indices[:, int(each.get("offset", 0))]
            if (semantic := each.get("semantic", "")) == "VERTEX":
                corners = own
            elif semantic in ("COLOR", "NORMAL", "TEXCOORD"):
                layer = Layer(_values(document, each), "corner", own)
                layers[semantic, each.get("set", "0")] = layer
        yield primitive.get("material", ""), _mesh(name, layers, sizes, corners)
    if of_vertices and not has_faces and not has_lines:
        yield "", _mesh(name, of_vertices, np.empty(0, int), np.empty(0, int))


def _mesh(
    name: str, layers: dict[tuple[str, str], Layer], sizes: Array, corners: Array
) -> PolygonMesh:
    """Make a mesh of layers, which are keyed by their semantic and the number of their set."""
    first = {semantic: layer for (semantic, _), layer in reversed(layers.items())}
    if (positions := first["POSITION"].values[:, :3]).shape[1] < 3:
        raise ValueError(f"the positions of {name} have fewer than three coordinates")
    return PolygonMesh(
        name,
        positions,
        sizes,
        corners,
        colours=first.get("COLOR"),
        normals=first.get("NORMAL"),
        uvs=lambda uv_set: layers.get(("TEXCOORD", str(uv_set)), first.get("TEXCOORD")),
    )


def _values(document: Document, reference: Element) -> Array:
    """Return the (n, stride) values of the source that an input names."""
    source = document.require(reference.get("source"), "source")
    values = next((document.arrays[each] for each in source if each in document.arrays), None)
    accessor = source.find("technique_common/accessor")
    layout = {} if accessor is None else accessor.attrib
    if values is None:
        values = document.arrays[document.require(layout.get("source"), "float_array")]
    values, stride = values[int(layout.get("offset", 0)) :], int(layout.get("stride", 3))
    return values[: len(values) // stride * stride].reshape(-1, stride)


def _faces(document: Document, primitive: Element, stride: int) -> tuple[Array, Array]:
    """Return each face's number of corners, and the (corners, stride) indices of its inputs."""
    if primitive.find("ph") is not None:
        document.context.warn("the holes in its polygons are filled.")
    lists = [document.arrays[each].reshape(-1, stride) for each in primitive.iter("p")]
    if primitive.tag in ("tristrips", "trifans"):
        lists = [each[_as_triangles(len(each), primitive.tag == "trifans")] for each in lists]
    if len(lists) == 1:
        indices = lists[0]
    else:
        indices = document.store.keep(lists, np.int32).reshape(-1, stride)
    if primitive.tag == "polygons":
        return np.array(list(map(len, lists)), int), indices
    if (counts := primitive.find("vcount")) is not None:
        return document.arrays[counts], indices
    return np.broadcast_to(3, len(indices) // 3), indices


def _as_triangles(corners: int, is_fan: bool) -> Array:
    """Return the places in a strip or a fan of its triangles' corners, as a flat array."""
    n = np.arange(max(corners - 2, 0))
    slots = (0 * n, n + 1, n + 2) if is_fan else (n, n + 1 + n % 2, n + 2 - n % 2)
    return np.stack(slots, axis=1).ravel()
