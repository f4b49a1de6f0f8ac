"""Composing the node transforms of a glTF document, in double precision."""

from typing import Any

import numpy as np

from tetrapuzzles.common.arrays import Array


def world_transforms(document: Any) -> dict[int, list[Array]]:
    """Map the index of each mesh in the default scene to its instances' 4 x 4 world matrices."""
    nodes = document.get("nodes", [])
    children = {child for node in nodes for child in node.get("children", [])}
    scenes = document.get("scenes") or [{"nodes": sorted(set(range(len(nodes))) - children)}]
    x, y, z = document.get("extensions", {}).get("CESIUM_RTC", {}).get("center", (0, 0, 0))
    world = _local_matrix({"translation": (x, z, -y)})  # That extension has z up; glTF has y.
    stack = [(root, world) for root in scenes[document.get("scene", 0)].get("nodes", [])]
    transforms, visits = dict[int, list[Array]](), 0
    while stack:
        number, parent = stack.pop()
        if (visits := visits + 1) > 16 * len(nodes):
            raise ValueError("its nodes form a loop")
        with np.errstate(all="ignore"):
            matrix = parent @ _local_matrix(nodes[number])
        stack += [(child, matrix) for child in nodes[number].get("children", [])]
        if "mesh" in nodes[number]:
            transforms.setdefault(nodes[number]["mesh"], []).append(matrix)
    return transforms


def _local_matrix(node: Any) -> Array:
    """Return a node's 4 x 4 transform, from its matrix or its translation, rotation and scale."""
    if "matrix" in node:
        return np.array(node["matrix"], np.float64).reshape(4, 4).T
    x, y, z, w = node.get("rotation", (0, 0, 0, 1))
    skew = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]], np.float64)
    matrix = np.eye(4)
    matrix[:3, :3] = (np.eye(3) + 2 * w * skew + 2 * skew @ skew) * node.get("scale", 1)
    matrix[:3, 3] = node.get("translation", 0)
    return matrix
