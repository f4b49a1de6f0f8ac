"""Composing the node transforms of a glTF document, in double precision."""

from typing import Any

import numpy as np

from preprocess.readers.formats.scenes.common import losses
from preprocess.readers.formats.scenes.common.instances import BYTES_PER_INSTANCE
from preprocess.readers.formats.scenes.common.resources import require_memory
from preprocess.readers.formats.scenes.common.transforms import compose
from tetrapuzzles.common.arrays import Array

from .accessors import open_accessor
from .document import Document

_UNCHANGED = {"translation": (0, 0, 0), "rotation": (0, 0, 0, 1), "scale": (1, 1, 1)}


def find_instances(document: Document) -> dict[int, Array]:
    """Map the index of each mesh in the default scene to its (n, 4, 4) world matrices."""
    placed, instances, total = _world_matrices(document), dict[int, list[Array]](), 0
    joints = {number: matrix for number, matrix, _ in placed}
    for number, matrix, is_visible in placed:
        node = document.json["nodes"][number]
        if "mesh" not in node or not is_visible:
            continue
        if "skin" in node:
            document.context.warn(losses.SKIN)
            matrix = _bind_matrix(document, document.json["skins"][node["skin"]], joints, matrix)
        own = matrix @ _gpu_instances(document, node, total)
        instances.setdefault(node["mesh"], []).append(own)
        total += len(own)
    return {mesh: np.concatenate(matrices) for mesh, matrices in sorted(instances.items())}


def _world_matrices(document: Document) -> list[tuple[int, Array, bool]]:
    """List the default scene's nodes, as (index, 4 x 4 world matrix, whether it is visible)."""
    root, nodes = document.json, document.json.get("nodes", [])
    children = {child for node in nodes for child in node.get("children", [])}
    scenes = root.get("scenes") or [{"nodes": sorted(set(range(len(nodes))) - children)}]
    if sum(bool(scene.get("nodes")) for scene in scenes) > 1:
        document.context.warn(losses.SCENES)
    x, y, z = root.get("extensions", {}).get("CESIUM_RTC", {}).get("center", (0, 0, 0))
    world = _local_matrix({"translation": (x, z, -y)})  # That extension has z up; glTF has y.
    stack = [(number, world, True) for number in scenes[root.get("scene", 0)].get("nodes", [])]
    placed: list[tuple[int, Array, bool]] = []
    while stack:
        number, parent, is_visible = stack.pop()
        if len(placed) > 16 * len(nodes):
            raise ValueError("its nodes form a loop")
        node = nodes[number]
        is_visible &= node.get("extensions", {}).get("KHR_node_visibility", {}).get("visible", True)
        placed.append((number, parent @ _local_matrix(node), is_visible))
        stack += [(child, *placed[-1][1:]) for child in node.get("children", [])]
    return placed


def _local_matrix(node: Any) -> Array:
    """Return a node's 4 x 4 transform, from its matrix or its translation, rotation and scale."""
    if "matrix" in node:
        return np.array(node["matrix"], np.float64).reshape(4, 4).T
    return compose(*(np.array([node.get(*each)], np.float64) for each in _UNCHANGED.items()))[0]


def _bind_matrix(document: Document, skin: Any, joints: dict[int, Array], default: Array) -> Array:
    """Return the matrix with which a skin's first joint moves vertices.

    It replaces the node's own, and in the bind pose it is the same for every joint.
    """
    if (joint := joints.get(skin["joints"][0])) is None:
        return default
    if "inverseBindMatrices" not in skin:
        return joint
    return joint @ open_accessor(document, skin["inverseBindMatrices"])[:1].reshape(4, 4).T


def _gpu_instances(document: Document, node: Any, others: int) -> Array:
    """Return a node's (n, 4, 4) EXT_mesh_gpu_instancing matrices, or else one identity.

    `others` is the number of instances that are in memory already.
    """
    numbers = node.get("extensions", {}).get("EXT_mesh_gpu_instancing", {}).get("attributes", {})
    if not numbers:
        return np.eye(4)[None]
    given = {name.lower(): open_accessor(document, number) for name, number in numbers.items()}
    count = min(map(len, given.values()))
    require_memory(document.context, (others + count) * BYTES_PER_INSTANCE, "placing instances")
    if "_color_0" in given:
        document.context.warn("the colours of its instances are ignored.")
    columns = (
        given[name][:count] if name in given else np.tile(default, (count, 1))
        for name, default in _UNCHANGED.items()
    )
    return compose(*(column.astype(np.float64) for column in columns))
