"""The description of a projection that the OpenGL back end draws from."""

from collections.abc import Callable
from typing import Any, NamedTuple

from tetrapuzzles.common.arrays import Array


class ViewInstances(NamedTuple):
    """A projection's n views. Each is a range of columns in one image, drawn as an instance."""

    source: str
    """GLSL that defines `vec4 project(vec3 point, mat4 view)`.

    The function returns the column, the row and the depth from -1 to 1, each multiplied by w, and
    then w. It may set the clip distance `margin`; nothing is drawn where that is negative.
    """
    uniforms: dict[str, Any]
    parameters: Array
    """(n, 4, 4): each view's argument to `project`, where `view[i]` is row i."""
    images: Array
    """(n,): the index of the image to which each view belongs."""
    columns: Array
    """(n, 2): the first column, and the one after the last."""
    may_see: Callable[[Array, Array], Array]
    """The culling test: it takes m spheres' centres and radii, and returns (m, n) bool."""
    longest_edge: float
    """In millimetres. Longer edges would bend visibly, so they are tessellated."""
    table: Array | None = None
    """(height, width, 3) float32, for `source` to read as a texture. It never changes."""
    point_size: float = 0.0
    """If positive, vertices are drawn as squares this many pixels wide, instead of triangles."""
