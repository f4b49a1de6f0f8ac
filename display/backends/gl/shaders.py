"""The GLSL programs that light each vertex, project it, and clip to a tile of the atlas.

Each has a variant with TEXTURED defined, which passes the attributes on unlit, for `textures`.
"""

from typing import Any

from .textures import TEXTURED_FRAGMENT

_VERSION = "#version 410 core\n"

_MARGIN = "float margin = 1.0;"

_ATTRIBUTES = """
// What varies across a triangle. Without a texture, only the lit colour is used.
struct Attributes { vec3 colour; vec3 normal; vec2 uv; vec4 chart; float is_tinted; };
"""

_LIGHT = """
uniform vec3 light[4];

vec3 lit(vec3 albedo, vec3 direction) {
    vec3 normal = normalize(direction);
    float brightness = abs(dot(normal, light[0])) + abs(dot(normal, light[1])) + light[3].x;
    float shine = dot(normal, light[2]);
    for (int i = 0; i < 5; i++) shine *= shine;
    return clamp(albedo * brightness + light[3].y * shine, 0.0, 1.0);
}
"""

_EMIT = """
uniform vec2 atlas_size, image_size, jitter;
out float gl_ClipDistance[5];
#ifdef TEXTURED
sample out vec3 colour;
sample out vec3 normal;
sample out vec2 uv;
flat out vec4 chart;
flat out int is_tinted;
#else
centroid out vec3 colour;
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
    gl_Position = vec4((at.xy + tile.xy * at.w) * 2.0 / atlas_size - at.w, at.zw);
    colour = own.colour;
#ifdef TEXTURED
    normal = own.normal;
    uv = own.uv;
    chart = own.chart;
    is_tinted = int(own.is_tinted);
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
#ifdef TEXTURED
    vec3 direction = normal_matrix * normalize(vec3(folded, z));
    return Attributes(albedo, direction, atlas_uv, chart_box, float(tint >= 0));
#else
    vec3 colour = lit(albedo, normal_matrix * vec3(folded, z));
    return Attributes(colour, vec3(0.0), vec2(0.0), vec4(0.0), 0.0);
#endif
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
    a.uv = at.x * a.uv + at.y * b.uv + at.z * c.uv;
    emit(point, a, kept[0].view, kept[0].tile);
}}
"""

_FRAGMENT = """
centroid in vec3 colour;
centroid in float depth;
layout(location = 0) out vec4 result;
layout(location = 1) out float z;
void main() {
    result = vec4(colour, 1.0);
    z = depth;
}
"""


def make_program(context: Any, project: str, tessellate: bool, textured: bool) -> Any:
    """Build the program around `project`, the GLSL source of a `ViewInstances`.

    With `tessellate` it has tessellation stages, which subdivide long edges.
    """
    if tessellate:
        stages = {
            "vertex_shader": _LIGHT + _TRANSFORM_AND_LIGHT + _VERTEX_FOR_TESSELLATION,
            "tess_control_shader": _TESS_CONTROL,
            "tess_evaluation_shader": _MARGIN + project + _EMIT + _TESS_EVALUATION,
        }
    else:
        stages = {
            "vertex_shader": _LIGHT + _TRANSFORM_AND_LIGHT + _MARGIN + project + _EMIT + _VERTEX
        }
    stages["fragment_shader"] = _LIGHT + TEXTURED_FRAGMENT if textured else _FRAGMENT
    prelude = _VERSION + "#define TEXTURED\n" * textured + _ATTRIBUTES
    return context.program(**{stage: prelude + source for stage, source in stages.items()})


def set_uniforms(program: Any, uniforms: dict[str, Any]) -> None:
    """Set those of `uniforms` that the program uses. Arrays are written as raw bytes."""
    for name, value in uniforms.items():
        if (uniform := program.get(name, None)) is not None:
            if hasattr(value, "tobytes") and value.ndim:
                uniform.write(value.tobytes())
            else:
                uniform.value = value
