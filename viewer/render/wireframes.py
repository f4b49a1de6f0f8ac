"""The lines over the central view: tetrahedra, working volume, screen plane, section outline."""

import itertools
from typing import Any

import moderngl
import numpy as np

from display import Display
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.geometry import bisection
from tetrapuzzles.lod.cut import Cut
from tetrapuzzles.storage.format import NONE
from viewer.state.session import ViewState

_TETRAHEDRA, _VOLUME, _SCREEN = (1, 1, 1, 0.16), (1, 0.7, 0.2, 0.9), (0.3, 0.8, 1, 0.6)
_OUTLINE = 0, 1, 1, 1
_EDGES = list(itertools.combinations(range(4), 2))
_GRID_LINES = 9
_CLIP_EXTENT = 1.0  # The clipping cube's half side, in longest sides of the fit volume.

_VERTEX = """#version 410 core
in vec4 end;
void main() { gl_Position = end; }
"""

_FRAGMENT = """#version 410 core
uniform vec4 line_colour;
out vec4 colour;
void main() { colour = line_colour; }
"""


class Wireframes:
    """Draws the line overlays, blended over the picture without a depth test."""

    def __init__(self, context: Any) -> None:
        self._context = context
        self._program = context.program(vertex_shader=_VERTEX, fragment_shader=_FRAGMENT)
        self._ends = context.buffer(reserve=16, dynamic=True)
        self._array = context.vertex_array(self._program, [(self._ends, "4f", "end")])

    def draw(self, state: ViewState, cut: Cut, to_clip: Array) -> None:
        """Draw the overlays that are on. `to_clip` is (4, 4), from display space to clip space."""
        self._context.enable_only(moderngl.BLEND)
        self._context.blend_func = moderngl.DEFAULT_BLENDING
        if state.tetrahedra:
            self._lines(tetrahedra_of(cut)[:, _EDGES], to_clip @ state.pose, _TETRAHEDRA)
        if state.volume:
            self._lines(volume_edges(state.display), to_clip, _VOLUME)
            self._lines(_screen_grid(state.display), to_clip, _SCREEN)

    def draw_outline(self, ends: Array, to_clip: Array) -> None:
        """Draw (n, 2, 3) segments two pixels wide. `to_clip` is (4, 4), from their coordinates."""
        self._context.enable_only(moderngl.NOTHING)
        half_pixel = 1 / np.array(self._context.screen.viewport[2:])
        for corner in itertools.product((-1, 1), repeat=2):  # Core OpenGL has no wide lines.
            shift = np.eye(4)
            shift[:2, 3] = half_pixel * corner
            self._lines(ends, shift @ to_clip, _OUTLINE)

    def _lines(self, ends: Array, to_clip: Array, colour: tuple[float, ...]) -> None:
        """Draw the segments between (..., 2, 3) end points, in one RGBA colour."""
        if ends.size:
            clipped = (ends.reshape(-1, 3) @ to_clip[:, :3].T + to_clip[:, 3]).astype(np.float32)
            self._ends.orphan(clipped.nbytes)
            self._ends.write(clipped)
            self._program["line_colour"] = colour
            self._array.render(moderngl.LINES, len(clipped))


def tetrahedra_of(cut: Cut) -> Array:
    """Return the (n, 4, 3) corners of each node's tetrahedron, in the input's coordinates.

    The file stores no corners. So this climbs from each node to its root, noting which child each
    step came from, and then repeats those bisections from the root down.
    """
    nodes = cut.model.tables.nodes
    levels, at, sides = nodes["level"][cut.nodes], cut.nodes.copy(), []
    for level in range(int(levels.max(initial=0)), 0, -1):  # Climb to the roots.
        parents = np.where(levels >= level, nodes["parent"][at], NONE)
        sides.append(nodes["children"][parents, 1] == at)
        at = np.where(parents == NONE, at, parents)
    corners = bisection.roots()[at]
    for level, side in enumerate(reversed(sides)):
        deeper = np.flatnonzero(levels > level)
        halves = bisection.bisect(corners[deeper], level)
        corners[deeper] = halves[2 * np.arange(len(deeper)) + side[deeper]]
    corner, length = cut.model.cube
    return cut.model.grid.to_model(corner + corners * (length / bisection.SIDE))


def volume_edges(display: Display) -> Array:
    """Return the (n, 2, 3) edges of the working volume's convex parts, in display space.

    The parts may be unbounded, so they are clipped to a cube around the fit volume.
    """
    fit_volume = display.fit_volume
    extent, normals = _CLIP_EXTENT * max(fit_volume[:3]), np.vstack([np.eye(3), -np.eye(3)])
    box = np.column_stack([normals, extent - normals @ fit_volume.centre])
    parts = [np.vstack([part, box]) for part in display.resolution.volume]
    edges = [
        edge
        for planes in parts
        for one, other in itertools.combinations(planes, 2)
        if (edge := _edge_between(one, other, planes)) is not None
    ]
    return np.array(edges).reshape(-1, 2, 3)


def _edge_between(one: Array, other: Array, planes: Array) -> Array | None:
    """Clip the line where two planes meet to the inside of all the (n, 4) `planes`.

    Return its (2, 3) end points, or None if nothing is left or the two planes are parallel.
    """
    along = np.cross(one[:3], other[:3])
    if along @ along < 1e-12:
        return None
    start = np.linalg.solve([one[:3], other[:3], along], [-one[3], -other[3], 0])
    heights, slopes = planes[:, :3] @ start + planes[:, 3], planes[:, :3] @ along
    rising, falling = slopes > 1e-9, slopes < -1e-9
    first, last = (
        (-heights[rising] / slopes[rising]).max(),
        (-heights[falling] / slopes[falling]).min(),
    )
    if first >= last or (heights[~rising & ~falling] < -1e-6).any():
        return None
    return start + np.outer([first, last], along)


def _screen_grid(display: Display) -> Array:
    """Return the (n, 2, 3) end points of a grid of lines that marks the screen plane."""
    marks, fit_volume = np.linspace(-0.5, 0.5, _GRID_LINES), display.fit_volume
    upright = np.array([[(mark, -0.5, 0), (mark, 0.5, 0)] for mark in marks])
    lines = np.vstack([upright, upright[..., [1, 0, 2]]])
    return lines * (fit_volume.width, fit_volume.height, 0) + fit_volume.centre
