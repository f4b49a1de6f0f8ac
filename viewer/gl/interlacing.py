"""The shader that interlaces a quilt's views into a Looking Glass's native image."""

from typing import Any

import moderngl
import numpy as np

from display.kinds.looking_glass.calibration import Calibration

from .atlas import TextureAtlas

_VERTEX = """#version 410 core
void main() { gl_Position = vec4(vec2(gl_VertexID & 1, gl_VertexID >> 1) * 4.0 - 1.0, 0.0, 1.0); }
"""

# The shader computes `Calibration.directions` in single precision. A sub-pixel's phase is its
# position under its lens, from 0 to 1, and selects its view. To keep the phase precise, the pixel's
# coordinates are split into runs of 64 pixels and a remainder, and each run adds only the
# fractional part of the number of lenses that it spans.
_FRAGMENT = """#version 410 core
uniform sampler2D views;
uniform vec2 corner, pixel_size, lenses_per_pixel, lenses_per_run, tile_size, half_texel;
uniform vec3 cell_phases[CELLS];
uniform float count, columns;
out vec4 colour;

vec3 sample_view(float view, vec2 within) {
    float row = floor((view + 0.5) / columns);
    return textureLod(views, vec2(view - row * columns, row) * tile_size + within, 0.0).rgb;
}

void main() {
    vec2 centre = gl_FragCoord.xy - corner, pixel = floor(centre), runs = floor(pixel / 64.0);
    int cell = (CELL_A * (int(pixel.x) & 1) + CELL_B * int(pixel.y)) % CELL_C % CELLS;
    vec3 phase = cell_phases[0];
    for (int k = 1; k < CELLS; k++) phase = cell == k ? cell_phases[k] : phase;
    phase = fract(phase + dot(runs, lenses_per_run) + dot(pixel - 64.0 * runs, lenses_per_pixel));
    vec3 view = min(floor((REVERSE != 0 ? phase : 1.0 - phase) * count), count - 1.0);
    vec2 uv = vec2(centre.x * pixel_size.x, 1.0 - centre.y * pixel_size.y);
    vec2 within = clamp(uv * tile_size, half_texel, tile_size - half_texel);
    colour = vec4(sample_view(view.r, within).r, sample_view(view.g, within).g,
                  sample_view(view.b, within).b, 1.0);
}
"""


class Interlacer:
    """Gives each sub-pixel the colour of the view towards which its lens sends it.

    The shader is compiled for one calibration.
    """

    def __init__(self, context: Any, calibration: Calibration) -> None:
        self.calibration, self._context = calibration, context
        constants = dict(
            zip(("CELL_A", "CELL_B", "CELL_C"), calibration.cell_coefficients, strict=True)
        )
        constants |= {"CELLS": len(calibration.cells), "REVERSE": int(calibration.reverse_views)}
        source = _FRAGMENT
        for name, value in constants.items():
            source = source.replace(name, str(value))
        self._program = program = context.program(vertex_shader=_VERTEX, fragment_shader=source)
        self._array = context.vertex_array(program, [])
        lenses = np.array(calibration.lenses_per_pixel)
        program["lenses_per_pixel"], program["lenses_per_run"] = lenses, 64 * lenses % 1
        program["pixel_size"] = 1 / np.array(calibration.panel)
        program["cell_phases"].write((calibration.cell_phases() % 1).astype(np.float32).tobytes())

    def interlace(self, views: TextureAtlas, corner: tuple[int, int], smooth: bool) -> None:
        """Draw the native image, with its bottom left pixel at `corner` of the framebuffer."""
        program, texels = self._program, np.array(views.texture.size)
        program["corner"], program["count"], program["columns"] = corner, views.count, views.columns
        program["tile_size"], program["half_texel"] = views.image_size / texels, 0.5 / texels
        views.texture.filter = (moderngl.LINEAR if smooth else moderngl.NEAREST,) * 2
        views.texture.use()
        target = self._context.fbo
        whole, target.viewport = target.viewport, (*corner, *self.calibration.panel)
        self._context.enable_only(moderngl.NOTHING)
        self._array.render(moderngl.TRIANGLES, 3)
        target.viewport = whole
