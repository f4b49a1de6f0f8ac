"""The transforms of a glTF document's nodes, composed in double precision."""

from typing import Any

import numpy as np

from tetrapuzzles.arrays import Array


def flatten_nodes(document: Any) -> Array:
    """Leave one level of nodes, placed relative to the first. Returns where that one was."""
    placed = _place_meshes(document)
    origin = placed[0][1][:3, 3].copy() if placed else np.zeros(3)
    document["nodes"] = []
    for mesh, matrix in placed:
        matrix[:3, 3] -= origin
        document["nodes"].append({"mesh": mesh, "matrix": matrix.T.ravel().tolist()})
    document["scenes"], document["scene"] = [{"nodes": list(range(len(placed)))}], 0
    x, y, z = document.get("extensions", {}).get("CESIUM_RTC", {}).get("center", (0, 0, 0))
    return origin + np.array([x, z, -y], np.float64)  # That extension has z up; glTF has y.


def _place_meshes(document: Any) -> list[tuple[int, Array]]:
    """Each use of a mesh in the default scene, with its 4 x 4 matrix."""
    nodes = document.get("nodes", [])
    children = {child for node in nodes for child in node.get("children", [])}
    scenes = document.get("scenes") or [{"nodes": sorted(set(range(len(nodes))) - children)}]
    waiting = [(root, np.eye(4)) for root in scenes[document.get("scene", 0)].get("nodes", [])]
    placed, visits = [], 0
    while waiting:
        number, parent = waiting.pop()
        if (visits := visits + 1) > 16 * len(nodes):
            raise ValueError("its nodes form a loop")
        with np.errstate(all="ignore"):
            matrix = parent @ _local_matrix(nodes[number])
        if not np.isfinite(matrix).all():
            raise ValueError(f"the transform of node {number} is not finite")
        waiting += [(child, matrix) for child in nodes[number].get("children", [])]
        if "mesh" in nodes[number]:
            placed.append((nodes[number]["mesh"], matrix))
    return placed


def _local_matrix(node: Any) -> Array:
    if "matrix" in node:
        return np.array(node["matrix"], np.float64).reshape(4, 4).T
    x, y, z, w = node.get("rotation", (0, 0, 0, 1))
    turn = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]], np.float64)
    matrix = np.eye(4)
    matrix[:3, :3] = (np.eye(3) + 2 * w * turn + 2 * turn @ turn) * node.get("scale", 1)
    matrix[:3, 3] = node.get("translation", 0)
    return matrix
