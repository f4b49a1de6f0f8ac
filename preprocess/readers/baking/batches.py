"""Reading a mesh in batches of triangles, with all that tessellation and colouring need."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from preprocess.readers.base.indexed import columns_of
from preprocess.readers.base.reading import Material, MaterialMesh, ReadContext
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import kernel
from tetrapuzzles.geometry.vectors import length, row, subtract, triangle_normal

from .images import image_size
from .tessellation import DETAIL_LENGTH, EDGE_LENGTHS, TEXEL_COUNT

NO_IMAGE = -1


class TriangleBatch(NamedTuple):
    """Consecutive input triangles, with their attributes stored for each corner."""

    points: Array
    """(n, 3, 3) float64: the position of each corner."""
    uvs: Array
    """(n, 3, 2) float64: each corner's texture coordinates, or 0 where there is no image."""
    colours: Array
    """(n, 3, 3) uint8: each corner's colour, which an image multiplies."""
    images: Array
    """(n,) int64: an index into `BakeInput.images`, or `NO_IMAGE`."""
    clamps: Array
    """(n,) bool: whether the texture is clamped rather than repeated."""
    metrics: Array
    """(n, 5) float64: edge lengths and texel density, in the columns that `tessellation` names."""


class BakeInput:
    """A mesh to be baked, with its materials as lookup arrays.

    The last row of each array is a default material, for faces that have none.
    """

    def __init__(self, context: ReadContext, material_mesh: MaterialMesh) -> None:
        self.material_mesh = material_mesh
        materials = [*material_mesh.materials, Material()]
        paths = dict.fromkeys(material.image for material in materials if material.image)
        sizes = {path: size for path in paths if (size := image_size(context, path))}
        numbers: dict[str | None, int] = {path: number for number, path in enumerate(sizes)}
        self.images = list(sizes)
        self.has_flat_colours = material_mesh.has_flat_colours
        self._sizes = np.array([*sizes.values(), (0, 0)], np.float64)
        self._images = np.array([numbers.get(each.image, NO_IMAGE) for each in materials], np.int64)
        self._uv_transforms = np.array([each.uv_transform for each in materials], np.float64)
        self._clamps = np.array([each.clamp for each in materials])
        self._is_flat = np.array([each.colour is not None for each in materials])
        self._flat_colours = _as_bytes([each.colour or (0, 0, 0) for each in materials])
        self._tints = _as_bytes([each.tint for each in materials])

    @property
    def has_material_colours(self) -> bool:
        """Whether the materials supply any colour, from a readable image or as a flat colour."""
        return bool(self.images) or self.has_flat_colours

    def batches(self) -> Iterator[TriangleBatch]:
        """Read all the mesh's triangles in order, a batch at a time."""
        mesh = self.material_mesh.mesh
        for first, faces in mesh.faces.batches():
            chunk = mesh.read_chunk(first, first + len(faces), with_colours=True)
            points = chunk.positions.take(chunk.triangles, axis=0)
            materials = self._materials_of(faces)
            uvs = self._uvs_of(faces, self._uv_transforms.take(materials, axis=0))
            images = np.where(np.isfinite(uvs).all(axis=(1, 2)), self._images[materials], NO_IMAGE)
            uvs[images == NO_IMAGE] = 0
            colours = self._colours_of(chunk.colours.take(chunk.triangles), materials, images)
            metrics = _triangle_metrics(points, uvs, self._sizes.take(images, axis=0))
            yield TriangleBatch(points, uvs, colours, images, self._clamps[materials], metrics)

    def _materials_of(self, faces: Array) -> Array:
        """Return each face's material index. One that is out of range selects the default."""
        if not self.material_mesh.mesh.faces.has("material"):
            return np.zeros(len(faces), np.int64)
        return faces["material"].clip(-1, len(self.material_mesh.materials))

    def _uvs_of(self, faces: Array, uv_transforms: Array) -> Array:
        """Return the (n, 3, 2) transformed texture coordinates, with NaN where there are none."""
        table, face_table = self.material_mesh.uvs, self.material_mesh.mesh.faces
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

    def _colours_of(self, packed: Array, materials: Array, images: Array) -> Array:
        """Return (n, 3, 3) uint8 corner colours: a texture's tint, or a vertex or flat colour."""
        colours = packed.view(np.uint8).reshape(-1, 3, 4)[:, :, :3].copy()
        if not self.material_mesh.mesh.has_colour:
            is_flat = self._is_flat[materials]
            colours[is_flat] = self._flat_colours[materials[is_flat], None]
        is_textured = images != NO_IMAGE
        colours[is_textured] = self._tints[materials[is_textured], None]
        return colours


def _as_bytes(colours: list[tuple[float, float, float]]) -> Array:
    """Convert colours to (n, 3) uint8, from 0 to 1 or from the 0 to 255 of some exporters."""
    values = np.array(colours, np.float64)
    values *= np.where(values.max(axis=1, keepdims=True) < 2, 255, 1)
    return values.clip(0, 255).round().astype(np.uint8)


@kernel
def _triangle_metrics(points: Array, uvs: Array, image_sizes: Array) -> Array:
    """Return the (n, 5) metrics of triangles, given the (n, 2) sizes of their images in pixels."""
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
            pixels = image_sizes[t, 0] * image_sizes[t, 1]
            area = length(triangle_normal(a, b, c)) / 2
            if 0 < uv_area * pixels < math.inf and area > 0:
                # Edges of 1.5 texels keep a photograph's detail. Small images get shorter edges.
                texels_per_edge = min(max(math.sqrt(pixels) / 1024, 0.5), 1.5)
                metrics[t, TEXEL_COUNT] = uv_area * pixels
                metrics[t, DETAIL_LENGTH] = texels_per_edge * math.sqrt(
                    area / metrics[t, TEXEL_COUNT]
                )
    return metrics
