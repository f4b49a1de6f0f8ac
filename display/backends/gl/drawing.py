"""Issuing the instanced draw calls: one multi-draw from OpenGL 4.3, otherwise one per patch."""

from collections.abc import Sequence
from typing import Any

import moderngl
import numpy as np

from tetrapuzzles.common.arrays import Array

from .patch_buffers import GeometryBuffers
from .textures import NORMAL_OFFSETS_UNIT, TEXELS_UNIT

INSTANCE = np.dtype([("tint", "i4"), ("tile", "f4", 4), ("view", "f4", (4, 4))])
"""The attributes of one patch in one view, as `shaders` declares them."""

_GL_CLIP_DISTANCES = range(0x3000, 0x3006)
_MULTI_DRAW_VERSION = 430


def draw_instances(
    context: Any,
    program: Any,
    geometry: GeometryBuffers,
    runs: Array,
    counts: Array,
    instances: Array,
    point_size: float,
    images: Sequence[tuple[Any, ...]],
) -> None:
    """Draw `counts[k]` instances of each range `runs[k]`, taking `instances` in order.

    `runs` is (n, 2): the first triangle in the pool, and the number of triangles. With a
    `point_size` the ranges are of vertices, which are drawn as points. Textured patches come with
    `images`, a pair for each range that is drawn, and take a call each.
    """
    commands, firsts = np.zeros((len(runs), 5), np.uint32), np.cumsum(counts) - counts
    commands[:, [2, 0]], commands[:, 1], commands[:, 4] = 3 * runs, counts, firsts
    if point_size:  # A command without indices has its first instance one word earlier.
        commands[:, [2, 0]], commands[:, 3] = runs, firsts
    commands = commands[counts > 0]
    buffers = context.buffer(instances.view(np.uint8)), context.buffer(commands)
    vertex_format = geometry.vertices.buffer, *geometry.layout
    indices = None if point_size else geometry.triangles.buffer
    array = context.vertex_array(program, [vertex_format], indices)
    mode = moderngl.PATCHES if program.get("longest_edge", None) else moderngl.TRIANGLES
    if point_size:
        mode, context.point_size = moderngl.POINTS, point_size

    context.enable_only(moderngl.DEPTH_TEST)
    context.patch_vertices = 3
    for plane in _GL_CLIP_DISTANCES:
        context.enable_direct(plane)
    _bind_instances(array, buffers[0], 0)
    has_indirect = context.version_code >= _MULTI_DRAW_VERSION
    if has_indirect and not images:
        array.render_indirect(buffers[1], mode)
    else:
        for k, (corners, count, first_corner, _, first_instance) in enumerate(commands.tolist()):
            if images:
                images[k][0].use(TEXELS_UNIT)
                images[k][1].use(NORMAL_OFFSETS_UNIT)
            if has_indirect:
                array.render_indirect(buffers[1], mode, count=1, first=k)
            else:
                _bind_instances(array, buffers[0], first_instance)
                array.render(mode, corners, first_corner, count)
    for plane in _GL_CLIP_DISTANCES:
        context.disable_direct(plane)
    for resource in (array, *buffers):
        resource.release()


def _bind_instances(array: Any, buffer: Any, first: int) -> None:
    """Point the per-instance attributes at `buffer`, starting from instance `first`."""
    start, layout = first * INSTANCE.itemsize, {"stride": INSTANCE.itemsize, "divisor": 1}
    array.bind(2, "i", buffer, "1i", offset=start, **layout)
    for k in range(5):
        array.bind(3 + k, "f", buffer, "4f", offset=start + 4 + 16 * k, **layout)
