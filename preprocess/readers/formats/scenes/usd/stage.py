"""Opening a USD stage, and walking its prims to the instances of its meshes."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from pxr import Ar, Sdf, Tf, Usd, UsdGeom, UsdUtils

from preprocess.readers.base.materials import MaterialMesh
from preprocess.readers.base.reading import ReadContext
from preprocess.readers.formats.scenes.common import losses
from preprocess.readers.formats.scenes.common.builder import SceneBuilder
from preprocess.readers.formats.scenes.common.instances import BYTES_PER_INSTANCE
from preprocess.readers.formats.scenes.common.polygons import group_by
from preprocess.readers.formats.scenes.common.resources import require_memory
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.files import open_input

from .geometry import add_mesh, read_points
from .materials import TIME, MaterialReader

_BYTES_PER_TEXT_BYTE = 4
_CHILDREN = Usd.TraverseInstanceProxies(Usd.PrimIsActive)


def read_stage(context: ReadContext, path: Path) -> MaterialMesh:
    """Read every visible mesh that is meant for rendering."""
    with open_input(path) as file:
        if file.read(5) == b"#usda":
            require_memory(context, path.stat().st_size * _BYTES_PER_TEXT_BYTE, "parsing its text")
    # While this exists, it keeps the library's own diagnostics off standard error.
    diagnostics = UsdUtils.CoalescingDiagnosticDelegate()
    try:
        stage = Usd.Stage.Open(str(path.absolute()))
        _read_settings(context, stage)
        builder, materials = SceneBuilder(context), MaterialReader(context)
        for prim, matrices in _find_shapes(context, stage.GetPseudoRoot(), np.eye(4)[None]):
            if prim.IsA(UsdGeom.Mesh):
                add_mesh(context, builder, materials, prim, matrices)
            elif prim.IsA(UsdGeom.Points):
                builder.add_points(read_points(prim), matrices)
            elif prim.IsA(UsdGeom.Curves):
                context.warn(losses.LINES)
            else:
                context.warn(f"its prims of the type {prim.GetTypeName()} are left out.")
        return builder.finish()
    except Tf.ErrorException as error:
        raise ValueError(" ".join(error.args[0].commentary.split())[:200]) from None
    finally:
        del diagnostics


def _read_settings(context: ReadContext, stage: Any) -> None:
    """Note the up axis, the unit and the files in use, and warn of references that fail."""
    context.up = "z" if UsdGeom.GetStageUpAxis(stage) == "Z" else "y"
    metres = UsdGeom.GetStageMetersPerUnit(stage)
    if UsdGeom.StageHasAuthoredMetersPerUnit(stage) and 0 < metres < math.inf:
        context.metres_per_unit = metres
    for layer in sorted(stage.GetUsedLayers(), key=lambda layer: layer.realPath):
        is_file = layer.realPath and not Ar.IsPackageRelativePath(layer.realPath)
        if is_file and layer != stage.GetRootLayer():
            context.side_files.append(layer.realPath)
    for error in stage.GetCompositionErrors():
        context.warn(f"a part of it is left out: {' '.join(str(error).split())[:300]}")


def _find_shapes(context: ReadContext, prim: Any, matrices: Array) -> Iterator[tuple[Any, Array]]:
    """Yield the geometric prims at and below `prim`, with their (n, 4, 4) world matrices.

    `matrices` are those of the instances of its parent.
    """
    if (imageable := UsdGeom.Imageable(prim)) and (
        imageable.GetVisibilityAttr().Get(TIME) == "invisible"
        or imageable.GetPurposeAttr().Get() in ("guide", "proxy")
    ):
        return
    if placed := UsdGeom.Xformable(prim):
        if placed.TransformMightBeTimeVarying():
            context.warn(losses.ANIMATION)
        local = np.array(placed.GetLocalTransformation(TIME)).T
        matrices = local[None] if placed.GetResetXformStack() else matrices @ local
    if prim.IsA(UsdGeom.PointInstancer):
        for prototype, own in _point_instances(context, UsdGeom.PointInstancer(prim), matrices):
            yield from _find_shapes(context, prototype, own)
        return
    if prim.IsA(UsdGeom.Gprim):
        yield prim, matrices
    for child in prim.GetFilteredChildren(_CHILDREN):
        if child.GetSpecifier() == Sdf.SpecifierDef:
            yield from _find_shapes(context, child, matrices)


def _point_instances(
    context: ReadContext, instancer: Any, matrices: Array
) -> Iterator[tuple[Any, Array]]:
    """Yield each prototype of a point instancer, with the world matrices of its instances."""
    numbers = np.array(instancer.GetProtoIndicesAttr().Get(TIME) or [], int)
    require_memory(context, len(numbers) * len(matrices) * BYTES_PER_INSTANCE, "placing instances")
    if not len(numbers):
        return
    own = instancer.ComputeInstanceTransformsAtTime(
        TIME, TIME, instancer.ExcludeProtoXform, instancer.IgnoreMask
    )
    own = np.array(own).reshape(len(numbers), 4, 4).mT
    if mask := instancer.ComputeMaskAtTime(TIME):
        numbers, own = numbers[np.array(mask)], own[np.array(mask)]
    prototypes = instancer.GetPrototypesRel().GetTargets()
    for number, rows in group_by(numbers):
        if not (prototype := instancer.GetPrim().GetStage().GetPrimAtPath(prototypes[number])):
            raise ValueError(f"it lacks the prototype {prototypes[number]}")
        yield prototype, (matrices[:, None] @ own[rows]).reshape(-1, 4, 4)
