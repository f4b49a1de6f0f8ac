"""Reading a mesh in batches of triangles, with its materials resolved for each corner."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from preprocess.readers.base.indexed import columns_of
from preprocess.readers.base.materials import Material, MaterialMesh
from preprocess.readers.base.reading import ReadContext
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import kernel
from tetrapuzzles.geometry.vectors import length, row, subtract, triangle_normal

from .images import describe_image
from .store import NO_MATERIAL
from .tessellation import DETAIL_LENGTH, EDGE_LENGTHS, TEXEL_COUNT

_MAX_COORDINATE = 1e6  # A texture coordinate beyond this is taken for a missing one.


class TriangleBatch(NamedTuple):
    """Consecutive input triangles, with their attributes stored for each corner."""

    points: Array
    """(n, 3, 3) float64: the position of each corner."""
    uvs: Array
    """(n, 3, 2) float64: each corner's texture coordinates, or 0 where there is no image."""
    colours: Array
    """(n, 3, 3) uint8: each corner's colour, which a colour image multiplies."""
    materials: Array
    """(n,) int64: an index into `MaterialTable.materials`, or `NO_MATERIAL` if it is untextured."""
    metrics: Array
    """(n, 5) float64: edge lengths and texel density, in the columns that `tessellation` names."""


class MaterialTable:
    """A mesh, with its materials as lookup arrays. Images that cannot be read are left out.

    The last material is a default one, for faces that have none.
    """

    def __init__(self, context: ReadContext, material_mesh: MaterialMesh) -> None:
        self.context, self.material_mesh, self.mesh = context, material_mesh, material_mesh.mesh
        self.has_flat_colours = material_mesh.has_flat_colours
        self.materials = materials = [*material_mesh.materials, Material()]
        paths = dict.fromkeys(path for material in materials for path in material.images)
        self.images = {path: info for path in paths if (info := describe_image(context, path))}
        self.sizes = np.zeros((len(materials), 2))
        """Each material's width and height in texels, or 0 if it is untextured."""
        self.texels_per_edge = np.ones(len(materials))
        """For each material, the number of texels that an edge of the tessellation may span."""
        self._uv_transforms = np.array([each.uv_transform for each in materials], np.float64)
        self._is_flat = np.array([each.colour is not None for each in materials])
        self._flat_colours = _as_bytes([each.colour or (0, 0, 0) for each in materials])
        self._tints = _as_bytes([each.tint for each in materials])
        self._multiplies = np.array([each.multiplies_vertex_colours for each in materials])

    @property
    def has_image(self) -> Array:
        """For each material, whether it has a colour image that can be read."""
        return np.array([material.image in self.images for material in self.materials])

    @property
    def has_colour(self) -> bool:
        return self.mesh.has_colour or self.has_flat_colours or bool(self.has_image.any())

    def batches(self) -> Iterator[TriangleBatch]:
        """Read all the mesh's triangles in order, a batch at a time."""
        return (batch for _, batch in self.batches_with_faces())

    def batches_with_faces(self) -> Iterator[tuple[Array, TriangleBatch]]:
        """Yield each batch together with its records from the table of faces."""
        has_image = self.has_image
        for first, faces in self.mesh.faces.batches():
            chunk = self.mesh.read_chunk(first, first + len(faces), with_colours=True)
            points = chunk.positions.take(chunk.triangles, axis=0)
            given = self._materials_of(faces)
            uvs = self._uvs_of(faces, self._uv_transforms.take(given, axis=0))
            has_uvs = (np.abs(uvs) < _MAX_COORDINATE).all(axis=(1, 2))
            materials = np.where(has_uvs & (self.sizes[given, 0] > 0), given, NO_MATERIAL)
            uvs[materials == NO_MATERIAL] = 0
            packed = chunk.colours.take(chunk.triangles)
            colours = self._colours_of(packed, given, has_image[materials])
            sizes = self.sizes.take(materials, axis=0)
            metrics = _triangle_metrics(points, uvs, sizes, self.texels_per_edge[materials])
            yield faces, TriangleBatch(points, uvs, colours, materials, metrics)

    def _materials_of(self, faces: Array) -> Array:
        """Return each face's material index. One that is out of range selects the default."""
        if not self.mesh.faces.has("material"):
            return np.zeros(len(faces), np.int64)
        return faces["material"].clip(-1, len(self.material_mesh.materials)).astype(np.int64)

    def _uvs_of(self, faces: Array, uv_transforms: Array) -> Array:
        """Return the (n, 3, 2) transformed texture coordinates, with NaN where there are none."""
        table, face_table = self.material_mesh.uvs, self.mesh.faces
        uvs = np.full((len(faces), 3, 2), np.nan)
        with np.errstate(invalid="ignore", over="ignore"):
            if face_table.has("uv"):
                uvs[:] = faces["uv"].reshape(-1, 3, 2)
            elif table:
                rows = faces["uv_corners" if face_table.has("uv_corners") else "corners"]
                if (is_given := rows >= 0).any():
                    records, places = table.gather(rows[is_given])
                    uvs[is_given] = columns_of(records, ("u", "v")).take(places, axis=0)
            return uvs * uv_transforms[:, None, :2] + uv_transforms[:, None, 2:]

    def _colours_of(self, packed: Array, materials: Array, has_image: Array) -> Array:
        """Return (n, 3, 3) uint8 corner colours: an image's factor, or a vertex or flat colour."""
        colours = packed.view(np.uint8).reshape(-1, 3, 4)[:, :, :3].copy()
        multiplies = has_image & self._multiplies[materials] & self.mesh.has_colour
        if not self.mesh.has_colour:
            is_flat = self._is_flat[materials]
            colours[is_flat] = self._flat_colours[materials[is_flat], None]
        products = colours[multiplies] * (self._tints[materials[multiplies], None] / 255) + 0.5
        colours[has_image] = self._tints[materials[has_image], None]
        colours[multiplies] = products
        return colours


def _as_bytes(colours: list[tuple[float, float, float]]) -> Array:
    """Convert colours to (n, 3) uint8, from 0 to 1 or from the 0 to 255 of some exporters."""
    values = np.array(colours, np.float64)
    values *= np.where(values.max(axis=1, keepdims=True) < 2, 255, 1)
    return values.clip(0, 255).round().astype(np.uint8)


@kernel
def _triangle_metrics(points: Array, uvs: Array, sizes: Array, texels_per_edge: Array) -> Array:
    """Return the (n, 5) metrics of triangles, given the (n, 2) sizes of their images in texels."""
    metrics = np.zeros((len(points), 5))
    for t in range(len(points)):
        a, b, c = row(points[t], 0), row(points[t], 1), row(points[t], 2)
        edges = length(subtract(a, b)), length(subtract(b, c)), length(subtract(c, a))
        metrics[t, DETAIL_LENGTH] = math.inf
        # Other triangles are degenerate or not finite, and will be dropped later.
        if min(edges) > 0 and edges[0] + edges[1] + edges[2] < 1e100:
            for k in range(3):
                metrics[t, EDGE_LENGTHS + k] = edges[k]
            du, dv = uvs[t, 1, 0] - uvs[t, 0, 0], uvs[t, 1, 1] - uvs[t, 0, 1]
            uv_area = (
                abs(du * (uvs[t, 2, 1] - uvs[t, 0, 1]) - dv * (uvs[t, 2, 0] - uvs[t, 0, 0])) / 2
            )
            texels = uv_area * (sizes[t, 0] * sizes[t, 1])
            area = length(triangle_normal(a, b, c)) / 2
            if 0 < texels < math.inf and area > 0:
                metrics[t, TEXEL_COUNT] = texels
                metrics[t, DETAIL_LENGTH] = texels_per_edge[t] * math.sqrt(area / texels)
    return metrics
