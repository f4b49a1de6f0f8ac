"""The reader of glTF 2 and GLB files, which streams accessors from the mapped file."""

from pathlib import Path

from preprocess.readers.base.materials import MaterialMesh
from preprocess.readers.base.reading import ReadContext
from preprocess.readers.formats.scenes.common import losses
from preprocess.readers.formats.scenes.common.builder import SceneBuilder
from tetrapuzzles.common.errors import TetraPuzzlesError

from .document import Document
from .materials import MaterialReader
from .nodes import find_instances
from .primitives import POINTS, TRIANGLES, Primitive, count_triangles

_SUPPORTED = {
    "CESIUM_RTC",
    "EXT_mesh_gpu_instancing",
    "EXT_meshopt_compression",
    "KHR_draco_mesh_compression",
    "KHR_mesh_quantization",
    "KHR_meshopt_compression",
    "KHR_node_visibility",
}
# Extensions whose names hold one of these words cannot change how geometry is stored.
_APPEARANCE_WORDS = "material", "texture", "light", "technique", "animation", "xmp"
_LOSSES = {
    "KHR_materials_variants": "it has material variants, and only the default one is read.",
    "KHR_techniques_webgl": "its own shaders (KHR_techniques_webgl) are ignored.",
    "KHR_gaussian_splatting": "only the centres of its Gaussian splats are read.",
}


def read(context: ReadContext, path: Path) -> MaterialMesh:
    """Read every instance of every primitive of the default scene."""
    document = Document(context, path)
    _check_extensions(document)
    context.up, context.metres_per_unit = "y", 1.0
    builder, materials = (
        SceneBuilder(context, document.store.release_pages),
        MaterialReader(document),
    )
    primitives = [
        (f"mesh {number}", entry, matrices)
        for number, matrices in find_instances(document).items()
        for entry in document.json["meshes"][number]["primitives"]
        if "POSITION" in entry["attributes"]
    ]
    builder.expected_triangles = sum(
        count_triangles(document, entry) * len(matrices) for _, entry, matrices in primitives
    )
    for name, entry, matrices in primitives:
        if entry.get("targets"):
            context.warn(losses.MORPH_TARGETS)
        if (mode := entry.get("mode", TRIANGLES)) == POINTS:
            builder.add_points(Primitive(document, entry, name).as_points(), matrices)
        elif mode < TRIANGLES:
            context.warn(losses.LINES)
        elif count_triangles(document, entry):
            primitive = Primitive(document, entry, name)
            builder.add(primitive.as_part(materials.surface(entry.get("material"))), matrices)
            if materials.uses_alpha(entry.get("material")) and primitive.has_vertex_alpha():
                context.warn(losses.VERTEX_ALPHA)
    return builder.finish()


def _check_extensions(document: Document) -> None:
    """Refuse a file whose geometry needs an unknown extension, and warn of what is ignored."""
    context = document.context
    for name in document.json.get("extensionsRequired", []):
        if name not in _SUPPORTED and not any(word in name for word in _APPEARANCE_WORDS):
            raise TetraPuzzlesError(
                f"{context.path}: it needs the extension {name}, which we do not read. "
                "Download it in another format, or convert it to plain glTF."
            )
    for name in document.json.get("extensionsUsed", []):
        if name in _LOSSES:
            context.warn(_LOSSES[name])
    if document.json.get("animations"):
        context.warn(losses.ANIMATION)
