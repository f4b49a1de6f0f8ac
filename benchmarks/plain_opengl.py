"""A naive OpenGL renderer for projector walls, as a baseline for the `gl` back end."""

from typing import Any

import moderngl
import numpy as np

from display.core.projections import Beams
from tetrapuzzles import Mesh
from tetrapuzzles.common.arrays import Array

_VERTEX_SHADER = """#version 410
in vec3 position, colour;
uniform vec4 strip;
uniform vec2 size, rows;
uniform float viewer_z, depth;
out vec3 shade;
void main() {
    float x = strip.x + (position.x - strip.x) * strip.y / (strip.y - position.z);
    float y = position.y * viewer_z / (viewer_z - position.z);
    vec2 pixel = vec2(strip.z + strip.w * x, rows.x + rows.y * y);
    gl_Position = vec4(2.0 * pixel / size - 1.0, -position.z / depth, 1.0);
    shade = colour;
}
"""
_FRAGMENT_SHADER = (
    "#version 410\nin vec3 shade; out vec4 result; void main() { result = vec4(shade, 1); }"
)


class NaiveRenderer:
    """Keeps a whole cut in one buffer, and draws it unlit once for each projector and mirror."""

    def __init__(self, context: Any, mesh: Mesh, pose: Array, beams: Beams) -> None:
        self._context, self._beams = context, beams
        self._program = context.program(
            vertex_shader=_VERTEX_SHADER, fragment_shader=_FRAGMENT_SHADER
        )
        uniforms = {
            "size": beams.size,
            "rows": beams.rows,
            "viewer_z": beams.viewer[1],
            "depth": beams.depth[1],
        }
        for name, value in uniforms.items():
            self._program[name] = value
        colours = np.ones_like(mesh.positions) if mesh.colours is None else mesh.colours / 255
        vertices = np.column_stack([mesh.positions @ pose[:3, :3].T + pose[:3, 3], colours])
        content = context.buffer(vertices.astype("f4")), "3f 3f", "position", "colour"
        self._array = context.vertex_array(self._program, [content], context.buffer(mesh.triangles))
        self._target = context.simple_framebuffer(beams.size)

    def draw(self) -> Array:
        """Return the projectors' images, as (projectors, height, width, 4) uint8."""
        (width, height), target = self._beams.size, self._target
        images = np.empty((self._beams.count, height, width, 4), np.uint8)
        self._context.enable(moderngl.DEPTH_TEST)
        target.use()
        for number, image in enumerate(images):
            target.scissor = None
            target.clear()
            for _, first, last, *strip in self._beams.strips[
                self._beams.strips["image"] == number
            ].tolist():
                target.scissor = first, 0, last - first, height
                self._program["strip"] = strip
                self._array.render()
            target.read_into(image, components=4)
        return images
