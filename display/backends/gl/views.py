"""What the OpenGL renderer needs to know of a projection."""

from collections.abc import Callable
from typing import Any, NamedTuple

from tetrapuzzles.common.arrays import Array


class Views(NamedTuple):
    """Each view is a run of columns in one image, and is drawn as an instance."""

    source: str
    """GLSL for `vec4 project(vec3 point, mat4 view)`: the column, the row, and the depth from -1
    to 1, each times w, and then w. It may set `margin`, which clips where it is negative."""
    uniforms: dict[str, Any]
    parameters: Array
    """(n, 4, 4): each view's argument to `project`, where `view[i]` is row i."""
    images: Array
    columns: Array
    """(n, 2): the first column, and the one after the last."""
    sees: Callable[[Array, Array], Array]
    """From m spheres' centres and radii to (m, n) bool: whether each view may show each."""
    longest_edge: float
    """In millimetres. Longer ones bend visibly, and are divided."""
    table: Array | None = None
    """(height, width, 3) float32, for `source` to read as a texture. It never changes."""
    point_size: float = 0.0
    """If positive, vertices are drawn as squares this many pixels wide, instead of triangles."""
