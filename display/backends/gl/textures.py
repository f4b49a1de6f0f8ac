"""The GLSL that shades textured patches, for each sample. `cpu.fragments` is the same in
kernels."""

from display.core.texture_detail import MAX_TAPS, TEXELS_PER_TAP

TEXELS_UNIT, NORMAL_OFFSETS_UNIT = 1, 2
"""The texture units of a patch's two images."""

TEXTURED_FRAGMENT = f"""
sample in vec3 colour;
sample in vec3 normal;
sample in vec3 place;
sample in vec2 side;  // The sign of the lit side, and its occlusion.
sample in vec2 uv;
flat in vec4 chart;  // The first column and row, then the last, that may be read.
flat in int is_tinted;
centroid in float depth;
uniform sampler2D texels, normal_offsets;
uniform float sample_spacing;  // In pixels.
uniform mat3 normal_matrix;
layout(location = 0) out vec4 result;
layout(location = 1) out float z;

vec4 filtered(sampler2D image, vec2 axis, int taps) {{
    vec4 total = vec4(0.0);
    for (int tap = 0; tap < taps; tap++) {{
        vec2 at = clamp(uv + axis * ((tap + 0.5) / taps - 0.5), chart.xy + 0.5, chart.zw + 0.5);
        total += textureLod(image, at / vec2(textureSize(image, 0)), 0.0);
    }}
    return total / taps;
}}

void main() {{
    vec2 across = dFdx(uv) * sample_spacing, down = dFdy(uv) * sample_spacing;
    vec2 axis = dot(across, across) > dot(down, down) ? across : down;
    int taps = int(clamp(ceil(length(axis) / {TEXELS_PER_TAP}), 1.0, {MAX_TAPS}.0));
    vec4 texel = filtered(texels, axis, taps);
    if (texel.a < 0.5) discard;
    vec3 offset = (filtered(normal_offsets, axis, taps).xyz * 255.0 - 128.0) / 127.0;
    vec3 albedo = is_tinted != 0 ? colour : colour * texel.rgb;
    vec3 mapped = normalised(normal + side.x * (normal_matrix * offset));
    float visibility = key_visibility(place, normal);
    result = vec4(light_colour(albedo, is_tinted == 0, mapped, visibility, side.y), 1.0);
    z = depth;
}}
"""
