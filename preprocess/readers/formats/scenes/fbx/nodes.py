"""Composing the transforms of an FBX file's models, in double precision."""

from collections.abc import Iterator

import numpy as np

from preprocess.readers.base.reading import ReadContext
from preprocess.readers.formats.scenes.common.transforms import rotation, scaling, translation
from tetrapuzzles.common.arrays import Array

from .objects import Object

_ROTATION_ORDERS = "xyz", "xzy", "yzx", "yxz", "zxy", "zyx", "xyz"
# The values of InheritType, which says how a parent's scale reaches a child.
_ALONG_CHILD_AXES, _ALONG_PARENT_AXES, _NOT_INHERITED = 0, 1, 2


def place_models(context: ReadContext, root: Object) -> Iterator[tuple[Object, Array]]:
    """Yield each visible model with the 4 x 4 world matrix of its geometry."""
    stack, visited = [(root, np.eye(4), np.ones(3), np.ones(3))], set()
    while stack:
        model, parent, inherited_scale, parent_scale = stack.pop()
        if model in visited:
            continue
        visited.add(model)
        local, scale = _local_matrix(model), model.vector("Lcl Scaling", 1)
        world, mode = parent @ local, model.get("InheritType", _ALONG_PARENT_AXES)
        if mode == _NOT_INHERITED and parent_scale.all():
            world[:3, :3] = parent[:3, :3] / parent_scale @ local[:3, :3]
            inherited_scale = inherited_scale / parent_scale
        elif mode == _ALONG_CHILD_AXES and inherited_scale.all():
            world[:3, :3] = parent[:3, :3] / inherited_scale @ local[:3, :3] * inherited_scale
        if model.get("Visibility", 1):
            yield model, world @ _geometric_matrix(model)
        children = model.connected("Model")
        if model.subtype == b"LodGroup" and len(children) > 1:
            context.warn("it holds levels of detail, and only the first is read.")
            children = children[:1]
        stack += [(child, world, inherited_scale * scale, scale) for child in reversed(children)]


def _local_matrix(model: Object) -> Array:
    """Return a model's transform, in which rotation and scaling have their own pivots."""
    turn_pivot, scale_pivot = model.vector("RotationPivot", 0), model.vector("ScalingPivot", 0)
    offset = model.vector("Lcl Translation", 0) + model.vector("RotationOffset", 0)
    return (
        translation(offset + turn_pivot)
        @ _euler(model.vector("PreRotation", 0))
        @ _euler(model.vector("Lcl Rotation", 0), _ROTATION_ORDERS[model.get("RotationOrder", 0)])
        @ _euler(model.vector("PostRotation", 0)).T
        @ translation(model.vector("ScalingOffset", 0) + scale_pivot - turn_pivot)
        @ scaling(model.vector("Lcl Scaling", 1))
        @ translation(-scale_pivot)
    )


def _geometric_matrix(model: Object) -> Array:
    """Return the transform of a model's geometry, which its children do not inherit."""
    return (
        translation(model.vector("GeometricTranslation", 0))
        @ _euler(model.vector("GeometricRotation", 0))
        @ scaling(model.vector("GeometricScaling", 1))
    )


def _euler(degrees: Array, order: str = "xyz") -> Array:
    """Return the matrix that rotates about the fixed axes, in this order."""
    matrix = np.eye(4)
    for axis in map("xyz".index, order):
        if degrees[axis]:
            matrix = rotation(np.eye(3)[axis], degrees[axis]) @ matrix
    return matrix
