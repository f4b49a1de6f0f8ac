"""Flattening a scene graph in which nodes may be shared, into the instances of its meshes."""

from collections.abc import Callable, Hashable, Iterable
from typing import Any

import numpy as np

from preprocess.readers.base.reading import ReadContext
from tetrapuzzles.common.arrays import Array

from .resources import require_memory

BYTES_PER_INSTANCE = 640


def flatten(
    context: ReadContext,
    root: Hashable,
    children_of: Callable[[Any], Iterable[tuple[Hashable, Array]] | None],
) -> dict[Any, Array]:
    """Map each mesh below `root` to the (n, 4, 4) matrices of its instances.

    `children_of` returns a node's children with their 4 x 4 matrices, or None for a mesh. Each node
    is visited once, so a small file cannot take long by nesting its instances.
    """
    known: dict[Hashable, dict[Hashable, Array] | None] = {}
    total = 0

    def visit(node: Hashable) -> dict[Hashable, Array]:
        nonlocal total
        if node in known:
            if (found := known[node]) is None:
                raise ValueError("its nodes form a loop")
            return found
        if (children := children_of(node)) is None:
            return {node: np.eye(4)[None]}
        known[node], placed = None, dict[Hashable, list[Array]]()
        for child, matrix in children:
            for mesh, matrices in visit(child).items():
                total += len(matrices)
                require_memory(context, total * BYTES_PER_INSTANCE, "placing instances")
                placed.setdefault(mesh, []).append(matrix @ matrices)
        found = known[node] = {mesh: np.concatenate(each) for mesh, each in placed.items()}
        return found

    return visit(root)
