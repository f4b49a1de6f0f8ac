"""The GLSL programs that light each vertex, project it, and clip to a tile of the atlas.

With PER_SAMPLE defined, a program passes the attributes on unlit, and lights each fragment. With
TEXTURED as well, it uses the fragment shader of `textures`.
"""

from typing import Any, NamedTuple

from .lighting import LIGHTING
from .textures import TEXTURED_FRAGMENT

_VERSION = "#version 410 core\n"

_MARGIN = "float margin = 1.0;"

_ATTRIBUTES = """
// What varies across a triangle. Without PER_SAMPLE, only the lit colour is used.
struct Attributes { vec3 colour; vec3 normal; vec2 side; vec2 uv; vec4 chart; float is_tinted; };
#ifdef TEXTURED
#define SAMPLED sample
#else
#define SAMPLED centroid
#endif
"""

_EMIT = """
uniform vec2 atlas_size, image_size, jitter;
uniform vec4 clip_plane;
out float gl_ClipDistance[6];
SAMPLED out vec3 colour;
#ifdef PER_SAMPLE
SAMPLED out vec3 normal;
SAMPLED out vec3 place;
SAMPLED out vec2 side;
flat out int is_tinted;
#endif
#ifdef TEXTURED
sample out vec2 uv;
flat out vec4 chart;
#endif
centroid out float depth;

// `tile` is the image's corner in the atlas, then the view's first and last column.
void emit(vec3 point, Attributes own, mat4 view, vec4 tile) {
    vec4 at = project(point, view);
    at.xy += jitter * at.w;
    gl_ClipDistance[0] = at.x - tile.z * at.w;
    gl_ClipDistance[1] = tile.w * at.w - at.x;
    gl_ClipDistance[2] = at.y;
    gl_ClipDistance[3] = image_size.y * at.w - at.y;
    gl_ClipDistance[4] = margin;
    gl_ClipDistance[5] = dot(clip_plane, vec4(point, 1.0));
    gl_Position = vec4((at.xy + tile.xy * at.w) * 2.0 / atlas_size - at.w, at.zw);
    colour = own.colour;
#ifdef PER_SAMPLE
    normal = own.normal;
    place = point;
    side = own.side;
    is_tinted = int(own.is_tinted);
#endif
#ifdef TEXTURED
    uv = own.uv;
    chart = own.chart;
#endif
    depth = point.z;
}
"""

_TRANSFORM_AND_LIGHT = """
layout(location = 0) in ivec3 position;
layout(location = 1) in ivec2 colour_and_normal;
layout(location = 2) in int tint;
layout(location = 3) in vec4 tile;
layout(location = 4) in vec4 view0;
layout(location = 5) in vec4 view1;
layout(location = 6) in vec4 view2;
layout(location = 7) in vec4 view3;
#ifdef TEXTURED
layout(location = 8) in vec2 atlas_uv;
layout(location = 9) in vec4 chart_box;
#endif
uniform ivec3 focus;  // Subtracted in integers, which keeps all the grid's detail near the screen.
uniform mat4x3 to_display;
uniform mat3 normal_matrix;

vec3 placed() {
    return to_display * vec4(position - focus, 1.0);
}

Attributes attributes() {
    int bits = tint < 0 ? colour_and_normal.x : tint;
    vec3 albedo = vec3(bits & 255, bits >> 8 & 255, bits >> 16 & 255) / 255.0;
    vec2 folded = vec2(colour_and_normal.y & 255, colour_and_normal.y >> 8 & 255) - 127.0;
    float z = 127.0 - abs(folded.x) - abs(folded.y);
    folded += min(z, 0.0) * (2.0 * vec2(greaterThan(folded, vec2(0.0))) - 1.0);
    vec3 direction = normal_matrix * normalize(vec3(folded, z));
    vec2 side = lit_side(placed(), normalised(direction), colour_and_normal.y);
    Attributes own = Attributes(albedo, side.x * direction, side, vec2(0), vec4(0), float(tint >=
    0));
#ifdef TEXTURED
    own.uv = atlas_uv;
    own.chart = chart_box;
#endif
#ifndef PER_SAMPLE
    float visibility = key_visibility(placed(), own.normal);
    own.colour = light_colour(albedo, tint < 0, normalised(own.normal), visibility, side.y);
#endif
    return own;
}
"""

_VERTEX = "void main() { emit(placed(), attributes(), mat4(view0, view1, view2, view3), tile); }"

_CORNER = "Corner { vec3 point; Attributes own; mat4 view; vec4 tile; }"

_VERTEX_FOR_TESSELLATION = f"""
out {_CORNER} corner;
void main() {{
    corner.point = placed();
    corner.own = attributes();
    corner.view = mat4(view0, view1, view2, view3);
    corner.tile = tile;
}}
"""

_TESS_CONTROL = f"""
layout(vertices = 3) out;
in {_CORNER} corners[];
out {_CORNER} kept[];
uniform float longest_edge;

float parts(int a, int b) {{
    return clamp(ceil(distance(corners[a].point, corners[b].point) / longest_edge), 1.0, 64.0);
}}

void main() {{
    kept[gl_InvocationID].point = corners[gl_InvocationID].point;
    kept[gl_InvocationID].own = corners[gl_InvocationID].own;
    kept[gl_InvocationID].view = corners[gl_InvocationID].view;
    kept[gl_InvocationID].tile = corners[gl_InvocationID].tile;
    gl_TessLevelOuter[0] = parts(1, 2);
    gl_TessLevelOuter[1] = parts(2, 0);
    gl_TessLevelOuter[2] = parts(0, 1);
    gl_TessLevelInner[0] = max(max(parts(1, 2), parts(2, 0)), parts(0, 1));
}}
"""

_TESS_EVALUATION = f"""
layout(triangles, equal_spacing) in;
in {_CORNER} kept[];

void main() {{
    vec3 at = gl_TessCoord;
    precise vec3 point = at.x * kept[0].point + at.y * kept[1].point + at.z * kept[2].point;
    Attributes a = kept[0].own, b = kept[1].own, c = kept[2].own;
    a.colour = at.x * a.colour + at.y * b.colour + at.z * c.colour;
    a.normal = at.x * a.normal + at.y * b.normal + at.z * c.normal;
    a.side = at.x * a.side + at.y * b.side + at.z * c.side;
    a.uv = at.x * a.uv + at.y * b.uv + at.z * c.uv;
    emit(point, a, kept[0].view, kept[0].tile);
}}
"""

_FRAGMENT = """
centroid in vec3 colour;
#ifdef PER_SAMPLE
centroid in vec3 normal;
centroid in vec3 place;
centroid in vec2 side;
flat in int is_tinted;
#endif
centroid in float depth;
layout(location = 0) out vec4 result;
layout(location = 1) out float z;
void main() {
    result = vec4(colour, 1.0);
#ifdef PER_SAMPLE
    float visibility = key_visibility(place, normal);
    result.rgb = light_colour(colour, is_tinted == 0, normalised(normal), visibility, side.y);
#endif
    z = depth;
}
"""


class Variant(NamedTuple):
    """The features that a program is built with. Each is also a macro, in capitals."""

    tessellated: bool
    """Whether it has tessellation stages, which subdivide long edges."""
    textured: bool
    per_sample: bool
    shadows: bool
    unlit: bool


def make_program(context: Any, project: str, variant: Variant) -> Any:
    """Build the program around `project`, the GLSL source of a `ViewInstances`."""
    if variant.tessellated:
        stages = {
            "vertex_shader": LIGHTING + _TRANSFORM_AND_LIGHT + _VERTEX_FOR_TESSELLATION,
            "tess_control_shader": _TESS_CONTROL,
            "tess_evaluation_shader": _MARGIN + project + _EMIT + _TESS_EVALUATION,
        }
    else:
        stages = {
            "vertex_shader": LIGHTING + _TRANSFORM_AND_LIGHT + _MARGIN + project + _EMIT + _VERTEX
        }
    stages["fragment_shader"] = LIGHTING + (TEXTURED_FRAGMENT if variant.textured else _FRAGMENT)
    macros = (f"#define {name.upper()}\n" for name, is_on in variant._asdict().items() if is_on)
    prelude = _VERSION + "".join(macros) + _ATTRIBUTES
    return context.program(**{stage: prelude + source for stage, source in stages.items()})


def set_uniforms(program: Any, uniforms: dict[str, Any]) -> None:
    """Set those of `uniforms` that the program uses. Arrays are written as raw bytes."""
    for name, value in uniforms.items():
        if (uniform := program.get(name, None)) is not None:
            if hasattr(value, "tobytes") and value.ndim:
                uniform.write(value.tobytes())
            else:
                uniform.value = value
