"""The options, working state and results of reading one mesh file."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from tetrapuzzles.common.progress import Progress

from .indexed import IndexedMesh


class ReadOptions(NamedTuple):
    """The settings that apply to every input file."""

    texture_detail: float | None = None
    """None keeps textures. A number bakes them to vertex colours, and is the largest factor by
    which tessellation may increase the number of triangles for that.

    0 turns tessellation off. A model of fewer than 65,536 triangles may grow as if it had that
    many.
    """
    reconstruct: bool = False
    """Whether to mesh a point cloud, rather than refuse it."""
    memory: int = 256 << 20
    """The bytes of private memory that reading one file may use."""
    defer_materials: bool = False
    """Whether to leave materials to `apply_materials_together`, as several inputs must."""
    threads: int = 1
    """How many images may be decoded at a time."""


class ReadResult(NamedTuple):
    """The meshes that were read, the warnings for the user, and the side files involved."""

    meshes: list[IndexedMesh]
    warnings: list[str]
    side_files: list[str]
    """The paths of the material, image and buffer files that were read or looked for."""
    up: str | None = None
    """The up axis that the file declares, such as "y" or "-z"."""
    metres_per_unit: float | None = None
    """The unit that the file declares."""


class Archive(NamedTuple):
    """A zip file of the user's, and the scratch folder into which it is unpacked."""

    path: Path
    folder: Path

    def holds(self, path: Path) -> bool:
        return path.resolve().is_relative_to(self.folder.resolve())

    def shown(self, text: str) -> str:
        """Return a message or a path with the archive in place of its scratch folder."""
        return text.replace(str(self.folder), str(self.path))


@dataclass
class ReadContext:
    """The state of reading one file: its path, scratch folder, options and collected results."""

    path: Path
    folder: Path
    options: ReadOptions
    progress: Progress
    warnings: list[str] = field(default_factory=list)
    side_files: list[str] = field(default_factory=list)
    up: str | None = None
    metres_per_unit: float | None = None
    """A reader sets these two where its format declares them, as in `ReadResult`."""
    is_geographic: bool = False
    """Whether the file declares that its x and y are longitude and latitude."""
    archive: Archive | None = None
    """The archive from which the file was unpacked."""

    def warn(self, message: str) -> None:
        """Record a warning that starts with the file's path, unless it is already recorded."""
        if (warning := f"{self.path}: {message}") not in self.warnings:
            self.warnings.append(warning)
