"""Finding the closest points on a set of triangles, with a bounding volume hierarchy.

The hierarchy is a linear one (Lauterbach et al., "Fast BVH Construction on GPUs", 2009): triangles
are sorted along a Morton curve, and each node is split where the codes' highest bit changes.
"""

from typing import NamedTuple

import numpy as np

from tetrapuzzles.common.arrays import Array, Vector
from tetrapuzzles.common.kernels import inline, kernel
from tetrapuzzles.geometry.vectors import add, cross, dot, row, scale, set_row, subtract

NOT_FOUND = -1

_LEAF_TRIANGLES = 4
_MORTON_BITS = 16
_TIE_FACTOR = 0.9999  # Lets the first match win a tie, which rounding would turn into speckle.
_MAX_DEPTH = 3 * _MORTON_BITS + 32


class Queries(NamedTuple):
    """Points on one surface, and the best matches on another that have been found so far."""

    points: Array
    """(k, 3) float32."""
    normals: Array
    """(k, 3) float32."""
    costs: Array
    """(k,) float32: the squared distance of each match, with any penalty. Only lower ones count."""
    weights: Array
    """(k, 3) float32: each match's barycentric coordinates."""


def find_closest(corners: Array, queries: Queries, back_penalty: float) -> Array:
    """Improve the matches with (m, 3, 3) float32 triangles, and return each one's, or NOT_FOUND.

    A triangle that faces away from a query's normal costs `back_penalty` more, so that the two
    sides of a thin wall are not confused.
    """
    centres = corners[:, 0] + corners[:, 1] + corners[:, 2]
    centres -= centres.min(axis=0)
    cells = (centres * ((2**_MORTON_BITS - 1) / max(centres.max(), 1))).astype(np.int64)
    for shift, mask in (16, 0xFF0000FF), (8, 0xF00F00F00F), (4, 0xC30C30C30C3), (2, 0x249249249249):
        cells = (cells | cells << shift) & mask
    codes = cells[:, 0] | cells[:, 1] << 1 | cells[:, 2] << 2
    order = np.argsort(codes, kind="stable")
    corners = corners[order]
    found = _search(corners, *_build(corners, codes[order]), queries, back_penalty)
    return np.append(order, NOT_FOUND)[found]


@kernel
def _build(corners: Array, codes: Array) -> tuple[Array, Array]:
    """Return each node's first triangle, end, and first child or 0; and its (2, 3) bounding box."""
    nodes, count, node = np.zeros((2 * len(codes), 3), np.int32), 1, 0
    nodes[0, 1] = len(codes)
    while node < count:
        first, end = nodes[node, 0], nodes[node, 1]
        if end - first > _LEAF_TRIANGLES:
            split, low, high = (first + end) // 2, codes[first], codes[end - 1]
            if low != high:
                split = first + 1
                while codes[split] ^ low < codes[split] ^ high:
                    split += 1
            nodes[count, 0], nodes[count, 1] = first, split
            nodes[count + 1, 0], nodes[count + 1, 1] = split, end
            nodes[node, 2], count = count, count + 2
        node += 1
    boxes = np.empty((count, 2, 3), np.float32)
    for node in range(count - 1, -1, -1):
        child = nodes[node, 2]
        inner = boxes[child : child + 2] if child else corners[nodes[node, 0] : nodes[node, 1]]
        for axis in range(3):
            low, high = np.inf, -np.inf
            for i in range(inner.shape[0]):
                for j in range(inner.shape[1]):
                    low, high = min(low, inner[i, j, axis]), max(high, inner[i, j, axis])
            boxes[node, 0, axis], boxes[node, 1, axis] = low, high
    return nodes, boxes


@kernel
def _search(corners: Array, nodes: Array, boxes: Array, queries: Queries, penalty: float) -> Array:
    found, stack = np.full(len(queries.points), NOT_FOUND), np.empty(_MAX_DEPTH, np.int64)
    for q in range(len(found)):
        point = row(queries.points, q)
        # The previous query is usually the next texel, whose match prunes most of the search.
        if q and found[q - 1] != NOT_FOUND and _improve(corners[found[q - 1]], queries, q, penalty):
            found[q] = found[q - 1]
        stack[0], size = 0, 1
        while size:
            size -= 1
            node = stack[size]
            child = nodes[node, 2]
            if not child:
                for t in range(nodes[node, 0], nodes[node, 1]):
                    if _improve(corners[t], queries, q, penalty):
                        found[q] = t
                continue
            a, b = _to_box(point, boxes, child), _to_box(point, boxes, child + 1)
            for distance, next_node in (max(a, b), child + (a <= b)), (min(a, b), child + (a > b)):
                if distance < queries.costs[q]:
                    stack[size], size = next_node, size + 1
    return found


@inline
def _to_box(point: Vector, boxes: Array, node: int) -> float:
    """Return the squared distance from a point to a node's box."""
    x = max(boxes[node, 0, 0] - point[0], point[0] - boxes[node, 1, 0], 0.0)
    y = max(boxes[node, 0, 1] - point[1], point[1] - boxes[node, 1, 1], 0.0)
    z = max(boxes[node, 0, 2] - point[2], point[2] - boxes[node, 1, 2], 0.0)
    return x * x + y * y + z * z


@inline
def _improve(triangle: Array, queries: Queries, q: int, penalty: float) -> bool:
    """Make a (3, 3) triangle the match of query `q` if it costs less, and return whether it did."""
    origin = row(triangle, 0)
    b, c = subtract(row(triangle, 1), origin), subtract(row(triangle, 2), origin)
    point = subtract(row(queries.points, q), origin)
    u, v = _closest_on_triangle(point, b, c)
    gap = subtract(point, add(scale(b, u), scale(c, v)))
    cost = dot(gap, gap)
    if cost < queries.costs[q] and dot(cross(b, c), row(queries.normals, q)) < 0:
        cost += penalty
    if not cost < queries.costs[q]:  # A triangle without area may give NaN.
        return False
    queries.costs[q] = cost * _TIE_FACTOR
    set_row(queries.weights, q, (1 - u - v, u, v))
    return True


@inline
def _closest_on_triangle(point: Vector, b: Vector, c: Vector) -> tuple[float, float]:
    """Return the u and v for which u b + v c is the closest point on the triangle (0, b, c)."""
    bb, bc, cc, pb, pc = dot(b, b), dot(b, c), dot(c, c), dot(point, b), dot(point, c)
    u, v, area = cc * pb - bc * pc, bb * pc - bc * pb, bb * cc - bc * bc
    if u >= 0 and v >= 0 and u + v < area:
        return u / area, v / area
    # Otherwise it is the best of the three edges' closest points.
    on_b, on_c = min(max(pb / bb, 0.0), 1.0), min(max(pc / cc, 0.0), 1.0)
    between = min(max((pc - pb + bb - bc) / (bb - 2 * bc + cc), 0.0), 1.0)
    best, least = (0.0, 0.0), 0.0
    for u, v in (on_b, 0.0), (0.0, on_c), (1 - between, between):
        excess = u * (u * bb + 2 * (v * bc - pb)) + v * (v * cc - 2 * pc)
        if excess < least:
            best, least = (u, v), excess
    return best
