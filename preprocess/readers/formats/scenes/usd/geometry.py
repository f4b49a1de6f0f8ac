"""Reading USD meshes and point clouds, with their primvars."""

from collections.abc import Hashable
from functools import cache
from typing import Any

import numpy as np
from pxr import UsdGeom, UsdShade

from preprocess.readers.base.reading import ReadContext
from preprocess.readers.formats.scenes.common import losses
from preprocess.readers.formats.scenes.common.builder import SceneBuilder
from preprocess.readers.formats.scenes.common.parts import Points
from preprocess.readers.formats.scenes.common.polygons import Domain, Layer, PolygonMesh
from preprocess.readers.formats.scenes.common.resources import require_memory
from preprocess.readers.formats.scenes.common.shading import Surface, as_colour, to_srgb
from tetrapuzzles.common.arrays import Array

from .materials import TIME, MaterialReader

_DOMAINS: dict[str, Domain] = {"constant": "mesh", "uniform": "face", "faceVarying": "corner"}
_BYTES_PER_CORNER = 32


def add_mesh(
    context: ReadContext,
    builder: SceneBuilder,
    materials: MaterialReader,
    prim: Any,
    matrices: Array,
) -> None:
    """Add the instances of a mesh prim to the scene."""
    mesh = UsdGeom.Mesh(prim)
    _warn_of_losses(context, mesh)
    sizes = _array(mesh.GetFaceVertexCountsAttr())
    needed = int(sizes.sum(dtype=np.int64)) * _BYTES_PER_CORNER
    require_memory(context, needed, f"reading the mesh {prim.GetPath()}")
    subsets = UsdShade.MaterialBindingAPI(prim).GetMaterialBindSubsets()
    numbers = np.zeros(len(sizes), np.int32)
    for number, subset in enumerate(subsets, 1):
        numbers[_array(subset.GetIndicesAttr())] = number
    owners = prim, *(subset.GetPrim() for subset in subsets)
    surfaces, primvars = zip(*map(materials.bound_to, owners), strict=True)
    numbers[_array(mesh.GetHoleIndicesAttr())] = len(surfaces)
    colours = _primvar(prim, next(filter(None, primvars), "displayColor"))
    if colours and colours.domain == "mesh":
        flat = as_colour(to_srgb(colours.values[0]))
        surfaces = tuple(
            each._replace(material=each.material._replace(colour=each.material.colour or flat))
            for each in surfaces
        )
        colours = None
    polygons = PolygonMesh(
        f"the mesh {prim.GetPath()}",
        _array(mesh.GetPointsAttr()).reshape(-1, 3),
        sizes,
        _array(mesh.GetFaceVertexIndicesAttr()),
        numbers,
        colours,
        _normals(prim) if any(each.material.normal_map for each in surfaces) else None,
        cache(lambda name: _uvs(prim, name)),
        has_linear_colours=True,
        is_clockwise=mesh.GetOrientationAttr().Get() == "leftHanded",
    )
    builder.add_mesh(polygons, [*surfaces, Surface(opacity=0)], matrices)


def read_points(prim: Any) -> Points:
    positions, none = _array(UsdGeom.Points(prim).GetPointsAttr()).reshape(-1, 3), np.empty(0, int)
    colours, normals = _primvar(prim, "displayColor"), _normals(prim)
    cloud = PolygonMesh("", positions, none, none, None, colours, normals, has_linear_colours=True)
    return cloud.as_points()


def _warn_of_losses(context: ReadContext, mesh: Any) -> None:
    prim, scheme = mesh.GetPrim(), mesh.GetSubdivisionSchemeAttr()
    if scheme.HasAuthoredValue() and scheme.Get() in ("catmullClark", "loop"):
        context.warn(losses.SUBDIVISION)
    if prim.HasAttribute("primvars:skel:jointIndices"):
        context.warn(losses.SKIN)
    if prim.HasAttribute("skel:blendShapes") and prim.GetAttribute("skel:blendShapes").Get():
        context.warn(losses.MORPH_TARGETS)
    if mesh.GetPointsAttr().ValueMightBeTimeVarying():
        context.warn(losses.ANIMATION)
    if (opacity := _primvar(prim, "displayOpacity")) and opacity.values.min() < 0.9:
        context.warn(losses.VERTEX_ALPHA)


def _array(attribute: Any) -> Array:
    """Return an attribute's values, which are empty if it has none."""
    values = attribute.Get(TIME)
    return np.empty(0, np.int32) if values is None else np.asarray(values)


def _primvar(prim: Any, name: str) -> Layer | None:
    primvar = UsdGeom.PrimvarsAPI(prim).FindPrimvarWithInheritance(name)
    if not primvar or not (values := _array(primvar.GetAttr())).size:
        return None
    indices = np.asarray(primvar.GetIndices(TIME)) if primvar.IsIndexed() else None
    values = values.reshape(len(values) if primvar.GetTypeName().isArray else 1, -1)
    return Layer(values, _DOMAINS.get(primvar.GetInterpolation(), "vertex"), indices)


def _normals(prim: Any) -> Layer | None:
    shape = UsdGeom.PointBased(prim)
    domain = _DOMAINS.get(shape.GetNormalsInterpolation(), "vertex")
    return _primvar(prim, "normals") or Layer(_array(shape.GetNormalsAttr()).reshape(-1, 3), domain)


def _uvs(prim: Any, name: Hashable) -> Layer | None:
    """Return the named texture coordinates, or else the first that the mesh has."""
    others = [
        each.GetPrimvarName()
        for each in UsdGeom.PrimvarsAPI(prim).GetPrimvarsWithValues()
        if str(each.GetTypeName()).startswith(("texCoord2", "float2"))
    ]
    return next(filter(None, (_primvar(prim, str(key)) for key in (name or "st", *others))), None)
