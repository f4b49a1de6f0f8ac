"""The pieces that scenes are made of: triangles of one material, and point clouds."""

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, Protocol

from tetrapuzzles.common.arrays import Array

from .shading import Surface


class Rows(Protocol):
    """An array, or something that reads rows on demand, given a slice or an array of indices."""

    def __len__(self) -> int: ...

    def __getitem__(self, rows: Any, /) -> Array: ...


class Attribute(NamedTuple):
    """Values that belong to the corners of faces, such as texture coordinates."""

    values: Rows
    indices: Rows | None = None
    """The row of `values` for each corner. None means that the vertex indices apply."""

    def at(self, faces: slice, corners: Array) -> Array:
        """Return the (n, 3, k) values of some triangles, whose vertex indices are `corners`."""
        return self.values[corners if self.indices is None else self.indices[faces]]


class Part(NamedTuple):
    """Triangles that share a material, in their own coordinates."""

    name: str
    """What messages call it, such as "mesh 3"."""
    positions: Rows
    """(n, 3)."""
    triangles: Rows
    """(m, 3) indices into `positions`."""
    surface: Surface = Surface()
    colours: Attribute | None = None
    """Red, green and blue from 0 to 1. Further columns are ignored."""
    normals: Attribute | None = None
    uvs: Callable[[Hashable], Attribute | None] = lambda uv_set: None
    """Returns the set of texture coordinates that has this name or number."""
    has_linear_colours: bool = False


class Points(NamedTuple):
    """A point cloud, with (n, 3) positions, and perhaps colours and normals."""

    positions: Rows
    colours: Rows | None = None
    normals: Rows | None = None
    has_linear_colours: bool = False
