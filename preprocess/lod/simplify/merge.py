"""Carrying a simplification of points over to vertices, with their colours and normals."""

import numpy as np

from preprocess.mesh.fans import add_normal
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import inline, kernel
from tetrapuzzles.geometry.attributes import pack_colour, pack_normal, unpack_colour, unpack_normal
from tetrapuzzles.geometry.patch import COLOUR, NORMAL, Patch
from tetrapuzzles.geometry.vectors import add, length, row, scale, set_row, triangle_normal

from .collapse import Surface


@inline
def _find_survivors(merged_into: Array, moved: Array) -> None:
    """Make `merged_into` lead straight to the surviving points, and mark those that took others."""
    for point in range(len(merged_into)):
        survivor = merged_into[merged_into[point]]
        while merged_into[survivor] != survivor:
            survivor = merged_into[survivor]
        merged_into[point] = survivor
        moved[survivor] |= survivor != point


@inline
def _sum_areas(patch: Patch, areas: Array) -> None:
    vertices, triangles = patch
    for t in range(len(triangles)):
        a, b, c = triangles[t, 0], triangles[t, 1], triangles[t, 2]
        area = length(triangle_normal(row(vertices, a), row(vertices, b), row(vertices, c))) + 1e-9
        areas[a] += area
        areas[b] += area
        areas[c] += area


@kernel
def apply_merges(patch: Patch, point_of: Array, surface: Surface) -> Array:
    """Rewrite merged vertices in place, and return the uint32 number of each one's heir.

    A merged point gets one vertex, whose colour and normal are averaged by area. All other
    vertices stay as they are, bit for bit, even where several colours meet at one point.
    """
    vertices, n = patch.vertices, len(patch.vertices)
    moved, areas = np.zeros(n, np.uint8), np.zeros(n)
    _find_survivors(surface.merged_into, moved)
    _sum_areas(patch, areas)

    colours, normals = np.zeros((n, 4)), np.zeros((n, 3))
    heirs = np.empty(n, np.uint32)
    for v in range(n):
        survivor = surface.merged_into[point_of[v]]
        heirs[v] = survivor if moved[survivor] else v
        colour = scale(unpack_colour(vertices[v, COLOUR]), areas[v])
        normal = scale(unpack_normal(vertices[v, NORMAL]), areas[v])
        set_row(colours, survivor, add(row(colours, survivor), colour))
        set_row(normals, survivor, add_normal(row(normals, survivor), normal))
        colours[survivor, 3] += areas[v]
    for v in range(n):
        if moved[v]:
            for k in range(3):
                vertices[v, k] = np.floor(surface.positions[v, k] + 0.5)
            vertices[v, COLOUR] = pack_colour(scale(row(colours, v), 1 / (colours[v, 3] + 1e-100)))
            vertices[v, NORMAL] = pack_normal(row(normals, v))
    return heirs


@kernel
def remaining(triangles: Array, point_of: Array, heirs: Array) -> Array:
    """The triangles, on the heirs of their corners, that still have three points."""
    result, kept = np.empty_like(triangles), 0
    for t in range(len(triangles)):
        a, b, c = heirs[triangles[t, 0]], heirs[triangles[t, 1]], heirs[triangles[t, 2]]
        at, p, q, r = np.uint32(kept), point_of[a], point_of[b], point_of[c]
        result[at, 0], result[at, 1], result[at, 2] = a, b, c
        kept += (p != q) & (q != r) & (r != p)
    return result[:kept]
