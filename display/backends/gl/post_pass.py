"""A calibrated wall's warp and blend pass as a shader. `cpu.post_pass` is the same as a kernel."""

from collections.abc import Sequence
from typing import Any

import moderngl
import numpy as np

from display.core.projections import Beams
from display.core.projections.post_pass import STEPS, PostPass

from .atlas import FramebufferAtlas
from .shaders import set_uniforms

FILL_VIEWPORT = """
#version 410 core
out vec2 share;
void main() {
    share = vec2(gl_VertexID & 1, gl_VertexID >> 1) * 2.0;
    gl_Position = vec4(share * 2.0 - 1.0, 0.0, 1.0);
}
"""

_COPY = """
#version 410 core
uniform sampler2D atlas;
uniform ivec2 corner;
out vec4 result;
void main() { result = texelFetch(atlas, corner + ivec2(gl_FragCoord.xy), 0); }
"""

_CORRECT = """
#version 410 core
uniform sampler2D canvas, target_light, warp, blend, levels;
uniform ivec2 corner;
uniform mat3 to_canvas;
uniform vec2 direct;
uniform float max_light, mirror_boost;
out vec4 result;

vec4 node(sampler2D source, ivec2 at, bool as_light) {
    vec4 value = texelFetch(source, min(at, textureSize(source, 0) - 1), 0);
    if (as_light)
        for (int k = 0; k < 3; k++)
            value[k] = texelFetch(target_light, ivec2(value[k] * 255.0 + 0.5, 0), 0).r;
    return value;
}

// Filtered here, since a texture unit has only 8-bit weights, and would mix levels and not light.
vec4 bilinear(sampler2D source, vec2 place, bool as_light) {
    place = clamp(place, vec2(0.0), vec2(textureSize(source, 0) - 1));
    ivec2 at = ivec2(place);
    vec2 share = place - vec2(at);
    vec4 a = node(source, at, as_light), b = node(source, at + ivec2(1, 0), as_light);
    vec4 c = node(source, at + ivec2(0, 1), as_light), d = node(source, at + 1, as_light);
    return mix(mix(a, b, share.x), mix(c, d, share.x), share.y);
}

vec4 map_at(sampler2D map, vec2 share) {
    return bilinear(map, share * vec2(textureSize(map, 0) - 1), false);
}

void main() {
    vec2 pixel = gl_FragCoord.xy - vec2(corner), size = vec2(textureSize(canvas, 0));
    vec3 mapped = to_canvas * vec3(pixel + map_at(warp, pixel / size).xy, 1.0);
    vec2 place = mapped.xy / mapped.z;
    vec4 light = bilinear(canvas, place - 0.5, true) * float(place.y >= 0.0 && place.y <= size.y);
    float folds = abs(floor((place.x - direct.x) / (direct.y - direct.x)));
    light.rgb *= pow(mirror_boost, folds) * map_at(blend, pixel / size).rgb / max_light;
    vec3 steps = sqrt(min(light.rgb, 1.0)) * float(textureSize(levels, 0).x - 1) + 0.5;
    for (int k = 0; k < 3; k++) result[k] = texelFetch(levels, ivec2(steps[k], k), 0).r;
    result.a = light.a;
}
"""


class PostPassRenderer:
    """Applies the post-pass to an atlas's images in place. Each table is uploaded once."""

    def __init__(self, context: Any) -> None:
        self._context = context
        self._post_pass: PostPass | None = None
        self._textures: dict[int, dict[str, Any]] = {}
        self._resources: list[Any] = []

    def correct(self, atlas: FramebufferAtlas, beams: Beams, batch: slice) -> None:
        """Warp and blend the atlas, which holds the range `batch` of the images of `beams`."""
        if beams.post_pass is None:
            return
        if beams.post_pass is not self._post_pass:
            self._prepare(beams.post_pass, beams.size)
        projectors: Sequence[int] = (beams.shown or range(beams.count))[batch]
        corners = atlas.corners(np.arange(len(projectors))).tolist()
        self._context.enable_only(moderngl.NOTHING)
        target = self._context.framebuffer(atlas.texture)
        for projector, corner in zip(projectors, map(tuple, corners), strict=True):
            self._draw(self._copy, self._scratch, {"atlas": atlas.texture}, {"corner": corner})
            target.viewport = *corner, *beams.size
            textures = self._textures_of(beams.post_pass, projector)
            uniforms = _uniforms(beams.post_pass, projector) | {"corner": corner}
            self._draw(self._correct, target, textures, uniforms)
        atlas.target.use()
        target.release()

    def release(self) -> None:
        for resource in self._resources:
            resource.release()
        self._post_pass, self._textures, self._resources = None, {}, []

    def _prepare(self, post_pass: PostPass, size: tuple[int, int]) -> None:
        """Release the old resources, and create the programs and the scratch canvas."""
        self.release()
        context, self._post_pass = self._context, post_pass
        programs = [self._track(context.program(FILL_VIEWPORT, text)) for text in (_COPY, _CORRECT)]
        self._copy, self._correct = (self._track(context.vertex_array(one, [])) for one in programs)
        self._canvas = self._track(context.texture(size, 4))
        self._scratch = self._track(context.framebuffer(self._canvas))

    def _textures_of(self, post_pass: PostPass, projector: int) -> dict[str, Any]:
        """Return a projector's textures by sampler name, uploading them on first use."""
        if projector not in self._textures:
            tables = {
                "target_light": post_pass.target_light.reshape(1, -1, 1),
                "warp": post_pass.warp[projector],
                "blend": post_pass.blend[projector],
                "levels": post_pass.levels[projector].reshape(3, STEPS, 1),
            }
            self._textures[projector] = {name: self._upload(one) for name, one in tables.items()}
        return self._textures[projector] | {"canvas": self._canvas}

    def _upload(self, table: Any) -> Any:
        (height, width, channels), dtype = table.shape, f"f{table.itemsize}"
        return self._track(self._context.texture((width, height), channels, table, dtype=dtype))

    def _track(self, resource: Any) -> Any:
        """Record an OpenGL object for `release`, and return it."""
        self._resources.append(resource)
        return resource

    def _draw(self, array: Any, target: Any, textures: dict[str, Any], uniforms: Any) -> None:
        """Run a vertex array's program over the viewport of `target`."""
        for unit, (name, texture) in enumerate(textures.items()):
            texture.use(unit)
            array.program[name] = unit
        set_uniforms(array.program, uniforms)
        target.use()
        array.render(moderngl.TRIANGLES, 3)


def _uniforms(post_pass: PostPass, projector: int) -> dict[str, Any]:
    return {
        "to_canvas": post_pass.to_canvas[projector].T,
        "direct": post_pass.direct[projector],
        "max_light": post_pass.max_light,
        "mirror_boost": post_pass.mirror_boost,
    }
