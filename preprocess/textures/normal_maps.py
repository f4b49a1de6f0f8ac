"""Converting tangent-space normal maps to normal offsets in model space.

A normal offset is the mapped normal minus the interpolated vertex normal. A renderer adds the two,
and so needs no tangents. Offsets can be averaged into mipmaps, and where the map is coarser than
the mesh they leave the mesh's own detail as it is.

The map's red points along increasing u, and its green up the image, as in glTF and OpenGL.
"""

from typing import NamedTuple

from tetrapuzzles.common.arrays import Array, Vector
from tetrapuzzles.common.kernels import inline, kernel
from tetrapuzzles.geometry.vectors import add, cross, dot, row, scale, subtract, unit

from .rasterising import barycentric, centre_texel, columns_of, gradients_of, rows_of
from .sampling import Sampler, pack_rgba, sample

NO_OFFSET = 0xFF808080
"""The texel of a zero offset. Each channel holds 128 + 127 times a coordinate."""


class MappedTriangles(NamedTuple):
    """The triangles of one material that has a normal map."""

    positions: Array
    """(m, 3, 3) float64."""
    normals: Array
    """(m, 3, 3) float64 unit vectors."""
    map_uvs: Array
    """(m, 3, 2) float64: coordinates in the normal map, from 0 to 1 across and down."""
    atlas_uvs: Array
    """(m, 3, 2) float64: coordinates in the leaf's atlas, in texels."""


@kernel
def draw_normal_offsets(
    triangles: MappedTriangles, normal_map: Sampler, limits: Array, strength: float, atlas: Array
) -> None:
    """Write the offset of every texel that `mark_covered` marks for these triangles."""
    for t in range(len(triangles.positions)):
        uvs, frame = triangles.atlas_uvs[t], _tangents(triangles.positions[t], triangles.map_uvs[t])
        gradients, (top, bottom) = gradients_of(uvs), rows_of(uvs)
        for line in range(top - 1, bottom):
            if line < top:  # The first round is for the texel that even a tiny triangle has.
                y, first = centre_texel(uvs)
                end = first + 1
            else:
                y, (first, end) = line, columns_of(uvs, line)
            for x in range(first, end):
                weights = (
                    barycentric(uvs, gradients, y, x) if line >= top else (1 / 3, 1 / 3, 1 / 3)
                )
                atlas[y, x] = _offset(triangles, t, weights, frame, normal_map, limits, strength)


@inline
def _tangents(positions: Array, uvs: Array) -> tuple[Vector, Vector]:
    """Return the directions on a triangle in which the image runs to the right, and up."""
    one = subtract(row(positions, 1), row(positions, 0))
    two = subtract(row(positions, 2), row(positions, 0))
    u1, v1 = uvs[1, 0] - uvs[0, 0], uvs[1, 1] - uvs[0, 1]
    u2, v2 = uvs[2, 0] - uvs[0, 0], uvs[2, 1] - uvs[0, 1]
    sign = 1.0 if u1 * v2 > u2 * v1 else -1.0
    right, up = subtract(scale(one, v2), scale(two, v1)), subtract(scale(one, u2), scale(two, u1))
    return scale(right, sign), scale(up, sign)


@inline
def _offset(
    triangles: MappedTriangles,
    t: int,
    weights: Vector,
    frame: tuple[Vector, Vector],
    normal_map: Sampler,
    limits: Array,
    strength: float,
) -> int:
    """Return the packed offset at one point of triangle `t`."""
    normal, u, v = (0.0, 0.0, 0.0), 0.0, 0.0
    for k in range(3):
        normal = add(normal, scale(row(triangles.normals[t], k), weights[k]))
        u += triangles.map_uvs[t, k, 0] * weights[k]
        v += triangles.map_uvs[t, k, 1] * weights[k]
    normal = unit(normal)
    tangent = unit(subtract(frame[0], scale(normal, dot(frame[0], normal))))
    bitangent = cross(normal, tangent)
    bitangent = bitangent if dot(bitangent, frame[1]) >= 0 else scale(bitangent, -1.0)
    red, green, blue, _ = sample(normal_map, u, v, limits)
    sideways = add(scale(tangent, red - 127.5), scale(bitangent, green - 127.5))
    mapped = unit(add(scale(sideways, strength), scale(normal, max(blue - 127.5, 1.0))))
    x, y, z = subtract(mapped, normal)
    return pack_rgba(_channel(x), _channel(y), _channel(z), 255.0)


@inline
def _channel(coordinate: float) -> float:
    return 128 + 127 * min(max(coordinate, -1.0), 1.0)
