"""Applying the merges of points to a patch's vertices, with their colours and normals."""

import math

import numpy as np

from preprocess.mesh.fans import add_normal
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import inline, kernel
from tetrapuzzles.geometry.attributes import pack_colour, pack_normal, unpack_colour, unpack_normal
from tetrapuzzles.geometry.patch import COLOUR, NORMAL, Patch
from tetrapuzzles.geometry.vectors import (
    add,
    dot,
    length,
    row,
    scale,
    set_row,
    subtract,
    triangle_normal,
)

from .collapse import CollapseState

# Collapses straighten a ragged border within the surface's plane, where no normal shows the change.
_BORDER_SHIFT_PER_EDGE = 0.25

Deviation = tuple[float, float, float, float]
"""The fields of a DEVIATION record, measured from the mesh as it was before the merges."""


@inline
def _find_survivors(merged_into: Array, moved: Array) -> None:
    """Compress the chains in `merged_into`, and mark in `moved` the points that absorbed others."""
    for point in range(len(merged_into)):
        survivor = merged_into[merged_into[point]]
        while merged_into[survivor] != survivor:
            survivor = merged_into[survivor]
        merged_into[point] = survivor
        moved[survivor] |= survivor != point


@inline
def _sum_areas(patch: Patch, areas: Array) -> None:
    """Add twice each triangle's area to the entries of its three vertices in `areas`."""
    vertices, triangles = patch
    for t in range(len(triangles)):
        a, b, c = triangles[t, 0], triangles[t, 1], triangles[t, 2]
        area = length(triangle_normal(row(vertices, a), row(vertices, b), row(vertices, c))) + 1e-9
        areas[a] += area
        areas[b] += area
        areas[c] += area


@kernel
def apply_merges(
    patch: Patch, vertex_remap: Array, state: CollapseState
) -> tuple[Array, Deviation]:
    """Rewrite merged vertices in place. Return the uint32 collapse remap, and what has changed.

    The remap gives the vertex that replaces each one. A merged point gets one vertex, whose colour
    and normal are averaged by area. All other vertices stay as they are, bit for bit, even where
    several colours meet at one point.
    """
    vertices, n = patch.vertices, len(patch.vertices)
    moved, areas = np.zeros(n, np.uint8), np.zeros(n)
    _find_survivors(state.merged_into, moved)
    _sum_areas(patch, areas)

    sums = np.zeros((n, 7))  # Weighted by area: colour, normal, and 1.
    colours, normals = sums[:, :3], sums[:, 3:6]
    collapse_remap = np.empty(n, np.uint32)
    total_area = 1e-100
    max_move = shape_squares = normal_squares = colour_squares = 0.0
    for v in range(n):
        survivor, area = state.merged_into[vertex_remap[v]], areas[v]
        collapse_remap[v] = survivor if moved[survivor] else v
        total_area += area
        if moved[survivor]:
            colour, normal = unpack_colour(vertices[v, COLOUR]), unpack_normal(vertices[v, NORMAL])
            set_row(colours, survivor, add(row(colours, survivor), scale(colour, area)))
            set_row(normals, survivor, add_normal(row(normals, survivor), scale(normal, area)))
            sums[survivor, 6] += area
            move = subtract(row(state.positions, survivor), row(vertices, v))
            max_move = max(max_move, dot(move, move))
            lift = dot(move, normal)
            shape_squares += area * (lift * lift)
            colour_squares += area * dot(colour, colour)
    for v in range(n):
        if moved[v]:
            for k in range(3):
                vertices[v, k] = np.floor(state.positions[v, k] + 0.5)
            area = sums[v, 6]
            colour = scale(row(colours, v), 1 / (area + 1e-100))
            vertices[v, COLOUR] = pack_colour(colour)
            vertices[v, NORMAL] = pack_normal(row(normals, v))
            colour_squares -= area * dot(colour, colour)  # Leaves the squares about the mean.
            normal_squares += 2 * (area - length(row(normals, v)))
    border_shift = _BORDER_SHIFT_PER_EDGE * state.longest_border_edge[0]
    return collapse_remap, (
        math.sqrt(max_move) + (max_move > 0),  # Rounding to the grid adds less than a step.
        max(math.sqrt(shape_squares / total_area), border_shift),
        math.sqrt(max(normal_squares, 0.0) / total_area),
        math.sqrt(max(colour_squares, 0.0) / total_area),
    )


@kernel
def surviving_triangles(triangles: Array, vertex_remap: Array, collapse_remap: Array) -> Array:
    """Remap the triangles' corners, and return those that still have three distinct points."""
    result, kept = np.empty_like(triangles), 0
    for t in range(len(triangles)):
        a, b, c = (
            collapse_remap[triangles[t, 0]],
            collapse_remap[triangles[t, 1]],
            collapse_remap[triangles[t, 2]],
        )
        at, p, q, r = np.uint32(kept), vertex_remap[a], vertex_remap[b], vertex_remap[c]
        result[at, 0], result[at, 1], result[at, 2] = a, b, c
        kept += (p != q) & (q != r) & (r != p)
    return result[:kept]
