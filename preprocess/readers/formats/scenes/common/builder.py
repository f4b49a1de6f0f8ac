"""Merging the instances of a scene's parts into one `MaterialMesh`, a batch at a time."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from preprocess.readers.base.indexed import (
    AXES,
    BATCH_ROWS,
    CHANNELS,
    MAX_VERTICES,
    PLAIN_COLOUR,
    IndexedMesh,
    find_invalid_index,
)
from preprocess.readers.base.materials import Material, MaterialMesh
from preprocess.readers.base.points import check_point_cloud
from preprocess.readers.base.reading import ReadContext
from preprocess.readers.base.table_writer import Columns, TableWriter, as_float32, named_columns
from preprocess.runtime.disk import check_disk
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import TetraPuzzlesError
from tetrapuzzles.common.files import writing

from .columns import as_bytes, colour_columns, final_uvs, point_columns, transform_positions
from .parts import Part, Points
from .polygons import PolygonMesh, split_into_parts
from .shading import Surface
from .transforms import normal_matrices

_BYTES_PER_TRIANGLE, _BYTES_PER_POINT = 52, 24
_BATCHES_PER_RELEASE = 16


class SceneBuilder:
    """Writes transformed parts to one vertex table and one face table.

    `release` is called now and then, so that a reader can drop the pages of a mapped file.
    """

    def __init__(self, context: ReadContext, release: Callable[[], None] = lambda: None) -> None:
        self._context, self._release, self._batches = context, release, 0
        self._vertices = TableWriter(context.folder / "vertices")
        self._faces = TableWriter(context.folder / "faces")
        self._materials: dict[Material, int] = {}
        self._uncoloured: list[tuple[int, int, Array]] = []
        self._translucent: list[tuple[Part, Array]] = []
        self._clouds: list[tuple[Points, Array]] = []
        self._has_invisible_parts = False
        self.expected_triangles = 0
        """The size of the whole scene, for the progress bar, if the reader knows it."""

    def add(self, part: Part, matrices: Array) -> None:
        """Add an instance of a part for each of the (n, 4, 4) matrices, unless it is invisible."""
        if not len(part.triangles) or not len(matrices):
            return
        if part.surface.opacity == 1:
            self._write_part(part, matrices)
        elif part.surface.opacity > 0:
            self._translucent.append((part, matrices))
        else:
            self._has_invisible_parts = True

    def add_mesh(self, mesh: PolygonMesh, surfaces: Sequence[Surface], matrices: Array) -> None:
        """Add instances of a mesh whose faces index `surfaces`. One without faces is a cloud."""
        if not len(mesh.sizes):
            self.add_points(mesh.as_points(), matrices)
        for part in split_into_parts(self._context, mesh, surfaces):
            self.add(part, matrices)

    def add_points(self, points: Points, matrices: Array) -> None:
        """Add instances of a point cloud, which is used only if the scene has no triangles."""
        if len(points.positions):
            self._clouds.append((points, matrices))

    def finish(self) -> MaterialMesh:
        """Return the merged mesh, or else the merged point cloud."""
        warn = self._context.warn
        if self._translucent and self._faces.table.rows:
            warn("parts that are less than half opaque, such as glass, are left out.")
        elif self._translucent:
            warn("all of it is translucent, but it is drawn solid.")
            for part, matrices in self._translucent:
                self._write_part(part, matrices)
        if self._clouds and self._faces.table.rows:
            warn("its points are left out, since it also has triangles.")
        elif self._clouds:
            self._write_clouds()
        elif self._has_invisible_parts and not self._faces.table.rows:
            warn("all its materials are wholly transparent. Export it with opaque ones.")
        if self._vertices.table.has("red"):
            self._paint_uncoloured()
        mesh = IndexedMesh(str(self._context.path), self._vertices.table, self._faces.table)
        return MaterialMesh(mesh, tuple(self._materials))

    def _write_part(self, part: Part, matrices: Array) -> None:
        count = len(part.triangles)
        check_disk(self._context.folder, count * len(matrices) * _BYTES_PER_TRIANGLE)
        if part.surface.is_emissive:
            part = part._replace(colours=None)
        material = part.surface.material
        if not part.colours:
            material = material._replace(multiplies_vertex_colours=False)
        number, first = self._materials.setdefault(material, len(self._materials)), self._next
        used = self._used_vertices(part)
        # Each corner gets a vertex of its own if it has its own colour, or if that makes fewer.
        is_soup = len(used) > 3 * count or bool(part.colours and part.colours.indices is not None)
        step = max(BATCH_ROWS // (3 * count if is_soup else max(count, len(used))), 1)
        is_mirrored = np.linalg.det(matrices[:, :3, :3]) < 0
        for order, alike in ([0, 1, 2], matrices[~is_mirrored]), ([0, 2, 1], matrices[is_mirrored]):
            for start in range(0, len(alike), step):
                group = alike[start : start + step]
                self._write_instances(part, group, None if is_soup else used, order, number)
        if not part.colours:
            colour = as_bytes(np.array(material.colour)) if material.colour else PLAIN_COLOUR
            self._uncoloured.append((first, self._next, np.array(colour, np.uint8)))

    def _write_instances(
        self, part: Part, matrices: Array, used: range | None, order: list[int], material: int
    ) -> None:
        """Write one instance of any size, or several that together fit in a batch.

        `used` is the range of vertices to copy, or None to give each corner its own. `order` lists
        each triangle's corners, and reverses the winding of mirrored instances.
        """
        first, instances = self._next, np.arange(len(matrices))[:, None, None]
        for rows in self._slices(used or range(0)):
            colours = part.colours.values[rows] if part.colours else None
            self._write_vertices(part.positions[rows], colour_columns(part, colours), matrices)
        for faces in self._slices(range(len(part.triangles))):
            corners = part.triangles[faces].astype(np.int64)
            if used:
                numbers = corners + (first - used.start) + len(used) * instances
            else:
                numbers = np.arange(corners.size).reshape(-1, 3) + corners.size * instances
                numbers += self._next
                colours = part.colours.at(faces, corners) if part.colours else None
                positions = part.positions[corners.ravel()]
                self._write_vertices(positions, colour_columns(part, colours), matrices)
            values = {"corners": numbers.astype(np.uint32)}
            values |= self._corner_values(part, faces, corners, matrices)
            total = len(matrices) * len(corners)
            self._faces.append(
                {name: each[:, :, order].reshape(total, -1) for name, each in values.items()}
                | {"material": np.full(total, material, np.int32)}
            )

    def _corner_values(self, part: Part, faces: slice, corners: Array, matrices: Array) -> Columns:
        """Return the (instances, n, 3, k) texture coordinates and normals that a material needs."""
        values, surface = {}, part.surface
        for name, mapping in ("uv", surface.mapping), ("normal_uv", surface.normal_mapping):
            if mapping and (uvs := part.uvs(mapping.uv_set)):
                final = final_uvs(uvs, mapping, faces, corners)
                values[name] = np.broadcast_to(final, (len(matrices), *final.shape))
            elif mapping:
                self._context.warn("a mesh lacks the coordinates for its texture, so it is plain.")
        if surface.material.normal_map and part.normals:
            normals = part.normals.at(faces, corners)[..., :3].reshape(-1, 3)
            turned = normals @ normal_matrices(matrices).mT
            values["normals"] = as_float32(turned).reshape(len(matrices), -1, 3, 3)
        return values

    def _write_vertices(self, positions: Array, others: Columns, matrices: Array) -> None:
        if self._next + len(positions) * len(matrices) > MAX_VERTICES:
            raise TetraPuzzlesError(
                f"{self._context.path}: one file may have {MAX_VERTICES:,} vertices. "
                "Export it in tiles."
            )
        self._vertices.append(
            named_columns(AXES, transform_positions(positions, matrices))
            | {name: np.tile(column, len(matrices)) for name, column in others.items()}
        )

    def _used_vertices(self, part: Part) -> range:
        """Return the range of the vertices that a part's triangles use, or raise if one is bad."""
        low, high, count = MAX_VERTICES, 0, len(part.positions)
        for faces in self._slices(range(len(part.triangles))):
            corners = part.triangles[faces].ravel()
            if fault := find_invalid_index(np.array([len(corners)]), corners, 0, count):
                raise TetraPuzzlesError(f"{self._context.path}: {part.name} {fault[1]}")
            low, high = min(low, int(corners.min())), max(high, int(corners.max()))
        return range(low, high + 1)

    def _write_clouds(self) -> None:
        total = sum(len(points.positions) * len(matrices) for points, matrices in self._clouds)
        check_point_cloud(self._context, total)
        check_disk(self._context.folder, total * _BYTES_PER_POINT)
        for points, matrices in self._clouds:
            first = self._next
            for matrix in matrices[:, None]:
                for rows in self._slices(range(len(points.positions))):
                    columns = point_columns(points, rows, matrix)
                    self._write_vertices(points.positions[rows], columns, matrix)
            if points.colours is None:
                self._uncoloured.append((first, self._next, np.array(PLAIN_COLOUR, np.uint8)))

    def _paint_uncoloured(self) -> None:
        """Give flat colours to the vertices that have none, since vertex colours override them."""
        table = self._vertices.table
        with writing(Path(table.path)), Path(table.path).open("r+b") as file:
            for first, last, colour in self._uncoloured:
                for rows in self._slices(range(first, last)):
                    records = table.read(rows.start, rows.stop)
                    for channel, level in zip(CHANNELS, colour, strict=True):
                        records[channel] = level
                    file.seek(rows.start * records.itemsize)
                    file.write(records.view(np.uint8).data)

    def _slices(self, rows: range) -> Iterator[slice]:
        """Divide rows into batches, while reporting progress and releasing mapped pages."""
        for first in rows[::BATCH_ROWS]:
            self._batches += 1
            if self._batches % _BATCHES_PER_RELEASE == 0:
                self._release()
            if self.expected_triangles:
                done = min(self._faces.table.rows / self.expected_triangles, 1)
                self._context.progress(f"Reading {self._context.path.name}", done)
            yield slice(first, min(first + BATCH_ROWS, rows.stop))

    @property
    def _next(self) -> int:
        """The index that the next vertex will get."""
        return self._vertices.table.rows
