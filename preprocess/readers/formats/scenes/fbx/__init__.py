"""The reader of FBX 7 files, binary or text, which keeps their coordinates in double precision."""

from pathlib import Path

import numpy as np

from preprocess.readers.base.materials import MaterialMesh
from preprocess.readers.base.reading import ReadContext
from preprocess.readers.formats.scenes.common import losses
from preprocess.readers.formats.scenes.common.array_store import ArrayStore
from preprocess.readers.formats.scenes.common.builder import SceneBuilder
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import TetraPuzzlesError

from .geometry import read_geometry
from .materials import MaterialReader
from .nodes import place_models
from .objects import Object, connect_objects
from .records import Record, parse

_MIN_VERSION = 7000
_DEFORMERS = {b"Skin": losses.SKIN, b"BlendShape": losses.MORPH_TARGETS}


def read(context: ReadContext, path: Path) -> MaterialMesh:
    """Read every visible instance of every mesh."""
    store = ArrayStore(context)
    root = parse(store, store.map_file(path))
    _read_settings(context, root)
    objects = connect_objects(root)
    if any(each.record.name == "AnimationCurve" for each in objects.values()):
        context.warn(losses.ANIMATION)
    builder, reader = SceneBuilder(context, store.release_pages), MaterialReader(context, objects)
    for (geometry, materials), matrices in _find_instances(context, objects[0]).items():
        surfaces = list(map(reader.surface, materials))
        with_normals = any(each.material.normal_map for each in surfaces)
        mesh = read_geometry(store, geometry.record, with_normals)
        builder.add_mesh(mesh, surfaces, np.array(matrices))
    return builder.finish()


def _read_settings(context: ReadContext, root: Record) -> None:
    """Check the version, and note the up axis and the unit."""
    version = root.child("FBXHeaderExtension").value("FBXVersion", _MIN_VERSION)
    if version < _MIN_VERSION:
        raise TetraPuzzlesError(
            f"{context.path}: this is FBX {version / 1000:.1f}, and we read FBX 7, of 2011 and "
            "later. Export it again in that, or as glTF or OBJ."
        )
    if not root.all("Objects"):
        raise KeyError("Objects")
    settings = Object(root.child("GlobalSettings"))
    if (axis := settings.get("UpAxis", None)) in (0, 1, 2):
        context.up = ("-" if settings.get("UpAxisSign", 1) < 0 else "") + "xyz"[axis]
    if 0 < (centimetres := settings.get("UnitScaleFactor", 0)) < np.inf:
        context.metres_per_unit = centimetres / 100


def _find_instances(
    context: ReadContext, root: Object
) -> dict[tuple[Object, tuple[Object, ...]], list[Array]]:
    """Map each mesh, with the materials that it is given, to the matrices of its instances."""
    instances: dict[tuple[Object, tuple[Object, ...]], list[Array]] = {}
    for model, matrix in place_models(context, root):
        for geometry in model.connected("Geometry"):
            for deformer in geometry.connected("Deformer"):
                context.warn(_DEFORMERS.get(deformer.subtype, losses.ANIMATION))
            if geometry.subtype == b"Mesh":
                key = geometry, tuple(model.connected("Material"))
                instances.setdefault(key, []).append(matrix)
            elif geometry.subtype in (b"Line", b"NurbsCurve"):
                context.warn(losses.LINES)
            else:
                context.warn(losses.NURBS)
    return instances
