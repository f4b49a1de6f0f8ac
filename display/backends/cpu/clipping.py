"""Projected vertices, and cutting off what lies too near, too far or past a projection's limit."""

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import inline

# A projected vertex is a row of these. The first three are times W. Nearness is 1 less OpenGL's
# depth: 2 on the near plane and 0 on the far one. What has a negative margin is not drawn.
X, Y, NEARNESS, W, MARGIN = range(5)
PROJECTED_COLUMNS = 5

# A corner of a polygon is a row of those, then these.
Z, RED, GREEN, BLUE = range(5, 9)
CORNER_COLUMNS = 9

PLANES = 3
MOST_CORNERS = 12  # Six, but for what rounding does to a polygon that lies in a plane.


@inline
def _inside_by(vertices: Array, v: int, plane: int) -> float:
    if plane == 0:
        return 2.0 * vertices[v, W] - vertices[v, NEARNESS]
    return 1.0 * (vertices[v, NEARNESS] if plane == 1 else vertices[v, MARGIN])


@inline
def planes_crossed(vertices: Array, v: int) -> int:
    """A bit for each plane that the vertex is outside."""
    bits = 0
    for plane in range(PLANES):
        bits |= (not _inside_by(vertices, v, plane) >= 0) << plane
    return bits


@inline
def clip(polygons: Array) -> int:
    """Clip the triangle in `polygons[0]` into `polygons[PLANES]`, and count the corners left."""
    corners = 3
    for plane in range(PLANES):
        corners = _clip_by(plane, polygons[plane], corners, polygons[plane + 1])
    return corners


@inline
def _clip_by(plane: int, polygon: Array, corners: int, clipped: Array) -> int:
    """Sutherland and Hodgman's step. Edges are cut from the inside out, so neighbours meet."""
    kept = 0
    for a in range(corners):
        b = (a + 1) % corners
        of_a, of_b = _inside_by(polygon, a, plane), _inside_by(polygon, b, plane)
        if of_a >= 0:
            _between(polygon[a], polygon[a], 0.0, clipped[kept])
            kept += 1
        if of_a >= 0 > of_b:
            _between(polygon[a], polygon[b], of_a / (of_a - of_b), clipped[kept])
            kept += 1
        elif of_b >= 0 > of_a:
            _between(polygon[b], polygon[a], of_b / (of_b - of_a), clipped[kept])
            kept += 1
    return kept


@inline
def _between(start: Array, end: Array, share: float, corner: Array) -> None:
    for k in range(CORNER_COLUMNS):
        corner[k] = start[k] + share * (end[k] - start[k])
