"""The reader of 3MF files, with the materials extension and the production extension."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from preprocess.readers.base.materials import MaterialMesh
from preprocess.readers.base.reading import ReadContext
from preprocess.readers.formats.scenes.common.array_store import ArrayStore
from preprocess.readers.formats.scenes.common.builder import SceneBuilder
from preprocess.readers.formats.scenes.common.instances import flatten
from tetrapuzzles.common.arrays import Array

from .model import Attributes, Model, parse_model
from .package import Package, normalise
from .properties import PropertyReader

_METRES = {
    "micron": 1e-6,
    "millimeter": 1e-3,
    "centimeter": 1e-2,
    "inch": 0.0254,
    "foot": 0.3048,
    "meter": 1.0,
}


class _Node(NamedTuple):
    member: str
    number: int | None
    """The identifier of an object, or None for the build."""


def read(context: ReadContext, path: Path) -> MaterialMesh:
    """Read every item of the build."""
    store = ArrayStore(context)
    builder = SceneBuilder(context, store.release_pages)
    with Package(context, path) as package:

        @cache
        def model_in(member: str) -> Model:
            return parse_model(store, package.blocks(member))

        def children_of(node: _Node) -> Iterator[tuple[_Node, Array]] | None:
            model = model_in(node.member)
            if node.number is None:
                return _placed(node.member, model.items)
            if node.number not in model.resources:
                raise ValueError(f"it lacks object {node.number}")
            source = model.resources[node.number]
            return None if "triangle" in source.arrays else _placed(node.member, source.children)

        root, properties = package.root_model(), PropertyReader(context, package)
        context.up, context.metres_per_unit = "z", _METRES.get(model_in(root).unit)
        if not model_in(root).items:
            context.warn("its build is empty, as in a file that holds only G-code.")
        for (member, number), matrices in flatten(context, _Node(root, None), children_of).items():
            for part in properties.parts(model_in(member), model_in(member).resources[number]):
                builder.add(part, matrices)
    return builder.finish()


def _placed(member: str, references: list[Attributes]) -> Iterator[tuple[_Node, Array]]:
    """Yield the objects that items or components refer to, with their 4 x 4 matrices."""
    for reference in references:
        matrix = np.eye(4)
        if values := reference.get("transform", "").split():
            matrix[:3] = np.array(values, np.float64).reshape(4, 3).T
        yield _Node(normalise(reference.get("path", member)), int(reference["objectid"])), matrix
