"""Dividing a polygon mesh into parts: triangles of one material each."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import cache
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from preprocess.readers.base.indexed import BATCH_ROWS, find_invalid_index
from preprocess.readers.base.polygons import (
    MAX_CORNERS,
    TOO_FEW_CORNERS,
    clip_folded_fans,
    triangulate_fans,
)
from preprocess.readers.base.reading import ReadContext
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import TetraPuzzlesError

from .parts import Attribute, Part, Points
from .shading import Surface

Domain: TypeAlias = Literal["mesh", "face", "vertex", "corner"]

_BYTES_PER_CORNER = 320  # Twice what is used, to leave room for the mesh itself.


class Layer(NamedTuple):
    """The (n, k) values of an attribute, for the whole mesh or for each face, vertex or corner."""

    values: Array
    domain: Domain
    indices: Array | None = None
    """The row of `values` for each element of the domain, if they are not in that order."""


class PolygonMesh(NamedTuple):
    """A mesh as a file stores it. Its arrays may be mapped from disk."""

    name: str
    positions: Array
    sizes: Array
    """The number of corners of each face."""
    corners: Array
    """The vertex indices of all the faces, concatenated."""
    materials: Array | None = None
    """The number of each face's material. None means 0."""
    colours: Layer | None = None
    normals: Layer | None = None
    uvs: Callable[[Hashable], Layer | None] = lambda uv_set: None
    has_linear_colours: bool = False
    is_clockwise: bool = False

    def as_points(self) -> Points:
        """Return the vertices as a point cloud, with the attributes that they have."""

        def of_vertices(layer: Layer | None) -> Array | None:
            if not layer or layer.domain != "vertex":
                return None
            values = layer.values if layer.indices is None else layer.values[layer.indices]
            return values if len(values) == len(self.positions) else None

        colours, normals = of_vertices(self.colours), of_vertices(self.normals)
        return Points(self.positions, colours, normals, self.has_linear_colours)


def split_into_parts(
    context: ReadContext, mesh: PolygonMesh, surfaces: Sequence[Surface]
) -> Iterator[Part]:
    """Triangulate a mesh, as many faces at a time as memory allows, and group them by material."""
    if mesh.colours and _is_white(mesh.colours.values):
        mesh = mesh._replace(colours=None)  # An exporter's default would hide the materials.
    if not len(mesh.sizes):
        return
    if not 0 <= mesh.sizes.min() <= mesh.sizes.max() <= MAX_CORNERS:
        raise ValueError(f"a face of {mesh.name} does not have 0 to {MAX_CORNERS:,} corners")
    step = faces_at_once(context, len(mesh.corners) / len(mesh.sizes))
    first_corner = 0
    for first in range(0, len(mesh.sizes), step):
        sizes = mesh.sizes[first : first + step].astype(np.int64)
        slots, faces = _triangulate(context, mesh, sizes, first_corner)
        first_corner += int(sizes.sum())
        faces += first
        numbers = np.zeros(len(faces), int) if mesh.materials is None else mesh.materials[faces]
        for number, own in group_by(numbers):
            surface = surfaces[number] if 0 <= number < len(surfaces) else Surface()
            yield _part(mesh, slots[own], faces[own], surface)


def faces_at_once(context: ReadContext, corners_per_face: float) -> int:
    """Return how many faces can be converted together within the memory budget."""
    return max(int(context.options.memory / _BYTES_PER_CORNER / max(corners_per_face, 3)), 1)


def group_by(numbers: Array) -> Iterator[tuple[int, Array]]:
    """Yield each distinct number, with the ascending indices at which it occurs."""
    if len(numbers):
        order = np.argsort(numbers, kind="stable")
        for own in np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1):
            yield int(numbers[own[0]]), own


def _is_white(colours: Array) -> bool:
    starts = range(0, len(colours), BATCH_ROWS)
    return all((colours[first : first + BATCH_ROWS, :3] == 1).all() for first in starts)


def _triangulate(
    context: ReadContext, mesh: PolygonMesh, sizes: Array, first_corner: int
) -> tuple[Array, Array]:
    """Return triangles as (m, 3) indices into `mesh.corners`, and each one's index in `sizes`."""
    corners = mesh.corners[first_corner : first_corner + sizes.sum()].astype(np.int64)
    if len(corners) < sizes.sum():
        raise ValueError(f"{mesh.name} has too few vertex indices")
    if fault := find_invalid_index(sizes, corners, 0, len(mesh.positions)):
        raise TetraPuzzlesError(f"{context.path}: {mesh.name} {fault[1]}")
    if (sizes < 3).any():
        context.warn(TOO_FEW_CORNERS)
    fans = triangulate_fans(
        sizes, {"slots": np.arange(len(corners))}, {"faces": np.arange(len(sizes))}
    )
    slots = fans["slots"]
    if "joined" in fans and fans["joined"].any():
        starts = np.append(np.flatnonzero(~fans["joined"]), len(slots))
        order = np.arange(slots.size).reshape(-1, 3)
        points = mesh.positions[corners].astype(np.float64)
        if clip_folded_fans(points, slots.ravel().astype(np.uint32), starts, order):
            slots = slots.ravel()[order]
    return (slots[:, ::-1] if mesh.is_clockwise else slots) + first_corner, fans["faces"]


def _part(mesh: PolygonMesh, slots: Array, faces: Array, surface: Surface) -> Part:
    triangles = mesh.corners[slots]

    def attribute(layer: Layer | None) -> Attribute | None:
        if not layer or not len(layer.values):
            return None
        if layer.domain == "vertex" and layer.indices is None:
            if len(layer.values) < len(mesh.positions):
                raise ValueError(f"an attribute of {mesh.name} has too few values")
            return Attribute(layer.values)
        rows = {"face": faces[:, None], "vertex": triangles, "corner": slots}.get(layer.domain, 0)
        rows = np.broadcast_to(rows, slots.shape)
        return Attribute(layer.values, rows if layer.indices is None else layer.indices[rows])

    return Part(
        mesh.name,
        mesh.positions,
        triangles,
        surface,
        attribute(mesh.colours),
        attribute(mesh.normals) if surface.material.normal_map else None,
        cache(lambda uv_set: attribute(mesh.uvs(uv_set))),
        mesh.has_linear_colours,
    )
