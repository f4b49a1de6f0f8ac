"""What goes into the reading of one file, and what comes out."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from tetrapuzzles.common.files import writing
from tetrapuzzles.common.progress import Progress

from .indexed import IndexedMesh, Table


class ReadOptions(NamedTuple):
    texture_detail: float = 8
    """The most by which dividing textured triangles may multiply their number; 0 divides none.
    A model of fewer than 65,536 triangles may grow as if it had that many."""
    reconstruct: bool = False
    """Whether to mesh a point cloud, rather than refuse it."""
    memory: int = 256 << 20
    """The bytes of private memory that one reading may use."""
    bake_later: bool = False
    """Leave textures to `bake_together`. Set it whenever there are several inputs."""


class Reading(NamedTuple):
    meshes: list[IndexedMesh]
    warnings: list[str]
    companions: list[str]
    """The material and image files that were read or looked for."""


class Material(NamedTuple):
    colour: tuple[float, float, float] | None = None
    """Red, green and blue from 0 to 1, for where there is no image."""
    image: str | None = None
    tint: tuple[float, float, float] = (1, 1, 1)
    """Multiplies the image."""
    placement: tuple[float, float, float, float] = (1, 1, 0, 0)
    """The scale, then the offset, of u and v."""
    clamp: bool = False
    """Whether the image ends at its border, rather than repeat."""


class Surface(NamedTuple):
    """A file's triangles, before its materials have become vertex colours.

    The faces may have a field `material`. Texture coordinates, with v upwards, are the faces' six
    `uv`, or else rows of `uvs`, named by the faces' `uv_corners` or by their vertex numbers.
    """

    mesh: IndexedMesh
    materials: tuple[Material, ...] = ()
    uvs: Table | None = None
    """Fields u and v."""

    @property
    def has_flat_colours(self) -> bool:
        """Whether materials colour it. One grey for all is only an exporter's default."""
        colours = {material.colour for material in self.materials if material.colour}
        is_default = len(colours) <= 1 and all(min(colour) == max(colour) for colour in colours)
        return not is_default and not self.mesh.has_colour

    @property
    def needs_baking(self) -> bool:
        return self.has_flat_colours or any(material.image for material in self.materials)

    def save(self, path: Path) -> None:
        with writing(path):
            path.write_text(json.dumps(self))

    @classmethod
    def load(cls, path: Path) -> "Surface":
        (name, vertices, faces, white), materials, uvs = json.loads(path.read_text())
        fields = ([tuple(v) if isinstance(v, list) else v for v in each] for each in materials)
        return cls(
            IndexedMesh(name, Table(*vertices), Table(*faces), white),
            tuple(map(Material._make, fields)),
            uvs and Table(*uvs),
        )


@dataclass
class Job:
    """One file being read."""

    path: Path
    folder: Path
    options: ReadOptions
    progress: Progress
    warnings: list[str] = field(default_factory=list)
    companions: list[str] = field(default_factory=list)

    def warn(self, message: str) -> None:
        if (warning := f"{self.path}: {message}") not in self.warnings:
            self.warnings.append(warning)
