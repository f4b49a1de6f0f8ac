"""Converting a patch's normal offsets, which are in model space, to a tangent-space normal map.

As glTF specifies, red runs along the tangent and green up the image. The tangents are written to
the file, so a viewer undoes exactly this conversion.
"""

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import kernel
from tetrapuzzles.geometry.attributes import pack_colour, unpack_colour
from tetrapuzzles.geometry.patch import TexturedPatch
from tetrapuzzles.geometry.vectors import add, cross, dot, scale, subtract, unit

from .texels import UNCOVERED, barycentric, clamp_weights, interpolate


def vertex_tangents(patch: TexturedPatch, normals: Array) -> Array:
    """Return (n, 4) float32: each vertex's unit tangent, and the sign of its bitangent."""
    edges = np.diff(patch.vertices[patch.triangles, :3].astype(float), axis=1)
    steps = np.diff(patch.uvs[patch.triangles].astype(float), axis=1)
    areas = steps[:, 0, 0] * steps[:, 1, 1] - steps[:, 0, 1] * steps[:, 1, 0]
    along_u = edges[:, 0] * steps[:, 1, 1:] - edges[:, 1] * steps[:, 0, 1:]
    sums = np.zeros((len(normals), 4))
    weighted = np.column_stack([along_u * np.sign(areas)[:, None], areas])
    np.add.at(sums, patch.triangles, weighted[:, None])
    tangents = np.cross(normals, np.cross(sums[:, :3], normals))
    is_undefined = np.linalg.norm(tangents, axis=1) < 1e-6
    any_other_axis = np.eye(3)[np.abs(normals[is_undefined]).argmin(axis=1)]
    tangents[is_undefined] = np.cross(normals[is_undefined], any_other_axis)
    tangents /= np.linalg.norm(tangents, axis=1, keepdims=True)
    # Since v runs down the image, a chart that is not mirrored has a negative area.
    return np.column_stack([tangents, np.where(sums[:, 3] > 0, -1, 1)]).astype(np.float32)


@kernel
def to_tangent_space(
    offsets: Array, owners: Array, uvs: Array, triangles: Array, normals: Array, tangents: Array
) -> Array:
    """Return the (height, width) uint32 normal map. `owners` holds each texel's triangle."""
    normal_map = np.zeros(owners.shape, np.uint32)
    for y in range(owners.shape[0]):
        for x in range(owners.shape[1]):
            if owners[y, x] == UNCOVERED:
                continue
            triangle = triangles[owners[y, x]]
            weights = clamp_weights(barycentric(uvs, triangle, x, y))
            normal = unit(interpolate(normals, triangle, weights))
            sideways = unit(cross(normal, interpolate(tangents, triangle, weights)))
            offset = subtract(unpack_colour(int(np.int64(offsets[y, x]))), (128.0, 128.0, 128.0))
            mapped = add(normal, scale(offset, 1 / 127))
            right = dot(mapped, cross(sideways, normal))
            up = dot(mapped, sideways) * tangents[triangle[0], 3]
            local = unit((right, up, max(dot(mapped, normal), 0.05)))
            normal_map[y, x] = pack_colour(add(scale(local, 127.5), (127.5, 127.5, 127.5)))
    return normal_map
