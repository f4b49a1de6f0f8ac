"""A second colour attachment that records each sample's z in display space."""

from typing import Any

import moderngl
import numpy as np

from tetrapuzzles.common.arrays import Array

_BACKGROUND_Z = -1e30

_FULL_SCREEN_TRIANGLE = """#version 410 core
void main() { gl_Position = vec4(gl_VertexID == 1 ? 3 : -1, gl_VertexID == 2 ? 3 : -1, 0, 1); }
"""

_RESOLVE_MAX = """#version 410 core
uniform sampler2DMS z;
uniform int samples;
out float greatest;
void main() {
    greatest = texelFetch(z, ivec2(gl_FragCoord.xy), 0).x;
    for (int i = 1; i < samples; i++)
        greatest = max(greatest, texelFetch(z, ivec2(gl_FragCoord.xy), i).x);
}
"""


class DepthTarget:
    """A float32 `texture` to draw z into, which resolves to the greatest z of each pixel."""

    def __init__(self, context: Any, size: tuple[int, int], samples: int) -> None:
        self._context = context
        self.texture = context.texture(size, 1, dtype="f4", samples=samples * (samples > 1))
        self._drawn = self._resolved = context.framebuffer(self.texture)
        self._resources = [self._drawn, self.texture]
        if samples > 1:
            program = context.program(
                vertex_shader=_FULL_SCREEN_TRIANGLE, fragment_shader=_RESOLVE_MAX
            )
            program["samples"] = samples
            self._cover = context.vertex_array(program, [])
            greatest = context.renderbuffer(size, 1, dtype="f4")
            self._resolved = context.framebuffer(greatest)
            self._resources += [self._cover, program, self._resolved, greatest]

    def clear(self) -> None:
        self._drawn.clear(_BACKGROUND_Z)

    def resolve(self) -> None:
        if self._resolved is not self._drawn:
            self._resolved.use()
            self.texture.use(0)
            self._context.enable_only(moderngl.NOTHING)
            self._cover.render(moderngl.TRIANGLES, 3)

    def read(self, depths: Array, viewport: tuple[int, ...]) -> None:
        """Read a viewport into float32 `depths`, with minus infinity where nothing was drawn."""
        self._resolved.read_into(depths, viewport, 1, dtype="f4")
        depths[depths < _BACKGROUND_Z / 2] = -np.inf

    def release(self) -> None:
        for resource in self._resources:
            resource.release()
