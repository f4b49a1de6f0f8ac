"""Placing a model in glTF's space, which is in metres with y up."""

from typing import Any

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.storage.model import Model

# The rotation that takes each up axis to y, as its rows.
_ROTATIONS = {
    "x": [[0, -1, 0], [1, 0, 0], [0, 0, 1]],
    "-x": [[0, 1, 0], [-1, 0, 0], [0, 0, 1]],
    "y": [[1, 0, 0], [0, 1, 0], [0, 0, 1]],
    "-y": [[-1, 0, 0], [0, -1, 0], [0, 0, 1]],
    "z": [[1, 0, 0], [0, 0, 1], [0, -1, 0]],
    "-z": [[1, 0, 0], [0, 0, -1], [0, 1, 0]],
}


def local_origin(model: Model) -> Array:
    """Return the (3,) point from which positions are measured, so that float32 can hold them.

    It is zero, unless the model lies far from there for its size, as a georeferenced one does.
    """
    centre = model.bulk.mean(axis=0)
    if np.abs(centre).max() <= np.ptp(model.bulk, axis=0).max():
        return np.zeros(3)
    return model.grid.to_model(model.grid.from_model(centre).round())


def scene_node(model: Model, origin: Array) -> dict[str, Any]:
    """Return the glTF node that moves positions from `origin` into glTF's space."""
    rotation = _ROTATIONS[model.metadata.get("up", "y").lstrip("+")]
    matrix = np.eye(4)
    matrix[:3, :3] = np.array(rotation) * model.metadata.get("metres_per_unit", 1)
    matrix[:3, 3] = matrix[:3, :3] @ origin
    node: dict[str, Any] = {"name": model.path.stem}
    return node if (matrix == np.eye(4)).all() else node | {"matrix": matrix.T.ravel().tolist()}
