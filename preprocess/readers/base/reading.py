"""The options, working state and results of reading one mesh file."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from tetrapuzzles.common.files import writing
from tetrapuzzles.common.progress import Progress

from .indexed import IndexedMesh, Table


class ReadOptions(NamedTuple):
    """The settings that apply to every input file."""

    texture_detail: float = 8
    """The largest factor by which tessellation may increase the number of triangles.

    0 turns tessellation off. A model of fewer than 65,536 triangles may grow as if it had that
    many.
    """
    reconstruct: bool = False
    """Whether to mesh a point cloud, rather than refuse it."""
    memory: int = 256 << 20
    """The bytes of private memory that reading one file may use."""
    bake_later: bool = False
    """Whether to leave baking to `bake_together`. Set it whenever there are several inputs."""


class ReadResult(NamedTuple):
    """The meshes that were read, the warnings for the user, and the side files involved."""

    meshes: list[IndexedMesh]
    warnings: list[str]
    side_files: list[str]
    """The paths of the material, image and buffer files that were read or looked for."""


class Material(NamedTuple):
    """The base colour of some faces: either a flat colour or a texture image."""

    colour: tuple[float, float, float] | None = None
    """Red, green and blue from 0 to 1, used where there is no image."""
    image: str | None = None
    """The path of the texture image."""
    tint: tuple[float, float, float] = (1, 1, 1)
    """The red, green and blue factors by which the image is multiplied."""
    uv_transform: tuple[float, float, float, float] = (1, 1, 0, 0)
    """The transform of the texture coordinates: (scale u, scale v, offset u, offset v)."""
    clamp: bool = False
    """Whether texture coordinates are clamped to the image's edge, rather than repeated."""


class MaterialMesh(NamedTuple):
    """A mesh with its materials and texture coordinates, before they are baked to vertex colours.

    The faces may have a field `material`, which indexes `materials`. Texture coordinates have v
    pointing up. They are either the six values of the faces' field `uv`, or rows of the table
    `uvs`. That table is indexed by the faces' field `uv_corners`, or else by their vertex indices.
    """

    mesh: IndexedMesh
    materials: tuple[Material, ...] = ()
    uvs: Table | None = None
    """A table of texture coordinates, with the fields u and v."""

    @property
    def has_flat_colours(self) -> bool:
        """Whether the mesh should be coloured by its materials' flat colours.

        The mesh's own colours take precedence, and a single grey is taken for an exporter's
        default.
        """
        colours = {material.colour for material in self.materials if material.colour}
        is_default = len(colours) <= 1 and all(min(colour) == max(colour) for colour in colours)
        return not is_default and not self.mesh.has_colour

    @property
    def needs_baking(self) -> bool:
        return self.has_flat_colours or any(material.image for material in self.materials)

    def save(self, path: Path) -> None:
        """Write the materials and the descriptions of the tables, but not their data, as JSON."""
        with writing(path):
            path.write_text(json.dumps(self))

    @classmethod
    def load(cls, path: Path) -> "MaterialMesh":
        (name, vertices, faces, white), materials, uvs = json.loads(path.read_text())
        fields = ([tuple(v) if isinstance(v, list) else v for v in each] for each in materials)
        return cls(
            IndexedMesh(name, Table(*vertices), Table(*faces), white),
            tuple(map(Material._make, fields)),
            uvs and Table(*uvs),
        )


@dataclass
class ReadContext:
    """The state of reading one file: its path, scratch folder, options and collected results."""

    path: Path
    folder: Path
    options: ReadOptions
    progress: Progress
    warnings: list[str] = field(default_factory=list)
    side_files: list[str] = field(default_factory=list)

    def warn(self, message: str) -> None:
        """Record a warning that starts with the file's path, unless it is already recorded."""
        if (warning := f"{self.path}: {message}") not in self.warnings:
            self.warnings.append(warning)
