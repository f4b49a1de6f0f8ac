"""The reader of COLLADA 1.4 and 1.5 files."""

import math
from pathlib import Path

from preprocess.readers.base.materials import MaterialMesh
from preprocess.readers.base.reading import ReadContext
from preprocess.readers.formats.scenes.common import losses
from preprocess.readers.formats.scenes.common.builder import SceneBuilder

from .document import Document
from .geometry import read_primitives
from .materials import MaterialReader
from .nodes import Binding, find_instances

_UP_AXES = {"X_UP": "x", "Y_UP": "y", "Z_UP": "z"}


def read(context: ReadContext, path: Path) -> MaterialMesh:
    """Read every instance of every geometry of the default scene."""
    document = Document(context, path)
    context.up = _UP_AXES.get(document.root.findtext("asset/up_axis", "").strip().upper())
    for unit in document.root.findall("asset/unit"):
        if 0 < (metres := float(unit.get("meter", "1").replace(",", "."))) < math.inf:
            context.metres_per_unit = metres
    if document.root.find("library_animations//channel") is not None:
        context.warn(losses.ANIMATION)
    builder, materials = (
        SceneBuilder(context, document.store.release_pages),
        MaterialReader(document),
    )
    for (geometry, bindings), matrices in find_instances(document).items():
        by_symbol = {binding.symbol: binding for binding in bindings}
        for symbol, mesh in read_primitives(document, geometry):
            # Some exporters bind nothing, and name the material itself or have only one.
            default = bindings[0] if len(bindings) == 1 and not symbol else Binding("", symbol, ())
            builder.add_mesh(mesh, [materials.surface(by_symbol.get(symbol, default))], matrices)
    return builder.finish()
