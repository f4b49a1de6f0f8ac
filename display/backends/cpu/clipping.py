"""The layout of projected vertices, and clipping to the near, far and projection-limit planes."""

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import inline

# The columns of a projected vertex. X, Y and NEARNESS are homogeneous (multiplied by W). Nearness
# is 1 minus OpenGL's depth: 2 on the near plane and 0 on the far one. MARGIN is a clip distance:
# nothing is drawn where it is negative.
X, Y, NEARNESS, W, MARGIN = range(5)
PROJECTED_COLUMNS = 5

# A corner of a polygon that is being clipped has the columns above, followed by these.
Z, RED, GREEN, BLUE = range(5, 9)
CORNER_COLUMNS = 9

PLANES = 3
MAX_CORNERS = 12  # Six in theory; rounding can add more if a polygon lies in a clipping plane.


@inline
def _plane_distance(vertices: Array, v: int, plane: int) -> float:
    """Return vertex `v`'s signed distance inside the near (0), far (1) or limit (2) plane."""
    if plane == 0:
        return 2.0 * vertices[v, W] - vertices[v, NEARNESS]
    return 1.0 * (vertices[v, NEARNESS] if plane == 1 else vertices[v, MARGIN])


@inline
def outcode(vertices: Array, v: int) -> int:
    """Return a mask with one bit set for each clipping plane that vertex `v` is outside."""
    bits = 0
    for plane in range(PLANES):
        bits |= (not _plane_distance(vertices, v, plane) >= 0) << plane
    return bits


@inline
def clip(polygons: Array) -> int:
    """Clip the triangle in `polygons[0]` into `polygons[PLANES]`, and return the corner count."""
    corners = 3
    for plane in range(PLANES):
        corners = _clip_to_plane(plane, polygons[plane], corners, polygons[plane + 1])
    return corners


@inline
def _clip_to_plane(plane: int, polygon: Array, corners: int, clipped: Array) -> int:
    """Clip a polygon to one plane (Sutherland-Hodgman), and return the new corner count.

    An edge is always interpolated from its inside end, so adjacent triangles get the same point.
    """
    kept = 0
    for a in range(corners):
        b = (a + 1) % corners
        distance_a, distance_b = (
            _plane_distance(polygon, a, plane),
            _plane_distance(polygon, b, plane),
        )
        if distance_a >= 0:
            _lerp(polygon[a], polygon[a], 0.0, clipped[kept])
            kept += 1
        if distance_a >= 0 > distance_b:
            _lerp(polygon[a], polygon[b], distance_a / (distance_a - distance_b), clipped[kept])
            kept += 1
        elif distance_b >= 0 > distance_a:
            _lerp(polygon[b], polygon[a], distance_b / (distance_b - distance_a), clipped[kept])
            kept += 1
    return kept


@inline
def _lerp(start: Array, end: Array, fraction: float, corner: Array) -> None:
    for k in range(CORNER_COLUMNS):
        corner[k] = start[k] + fraction * (end[k] - start[k])
