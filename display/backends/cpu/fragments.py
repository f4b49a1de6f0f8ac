"""Shading one sample of a textured triangle: filtering its texture, and lighting the result.

Most patches are lit at their vertices, and the rasterisers only interpolate. For textured ones the
vertex stage keeps the attributes unlit, and both rasterisers call `shade` for each sample. A patch
that is too coarse to show shadows at its vertices is drawn so too, with a white texture. Only
such coarse patches look up the shadow map for each sample; the others do so at their vertices.
"""

import math
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.extending import intrinsic

from display.core.lighting import LightTerms, ShadowMap
from display.core.scene import OWN_COLOURS, Scene
from display.core.texture_detail import MAX_TAPS, TEXELS_PER_TAP
from tetrapuzzles.common.addresses import pointer
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.buffers import BufferPool
from tetrapuzzles.common.kernels import inline, kernel
from tetrapuzzles.common.threads import in_parallel
from tetrapuzzles.geometry.attributes import unpack_normal
from tetrapuzzles.geometry.patch import (
    COLOUR,
    NORMAL,
    VERTEX_COLUMNS,
    AddressedPatch,
    TexturedPatch,
)

from .colours import EVEN_BYTES, OPAQUE, blend
from .lighting import (
    encode_roots,
    key_visibility,
    linear_colour,
    lit_roots,
    lit_side,
    normalised,
    scaled,
)
from .vertex_lighting import matrix_rows, multiply
from .vertex_stage import LitMesh

# The columns of a vertex's attributes: its position in the atlas, the factors for the texel's red,
# green and blue, its normal on the lit side and its position in display space, that side's sign,
# its occlusion, and the key light's visibility.
U, V, _FACTORS, _NORMAL, _POINT = 0, 1, 2, 5, 8
_SIDE, _OCCLUSION, _VISIBILITY, _ATTRIBUTES = range(11, 15)
# The columns of a patch's row: four addresses, the atlas's size, and three flags.
_UVS, _CHARTS, _TEXELS, _OFFSETS, _WIDTH, _HEIGHT = range(6)
_HAS_CUTOUTS, _IS_TINTED, _IS_COARSE, _COLUMNS = range(6, 10)

_WHITE = np.full((1, 1), 0xFFFFFFFF, np.uint32)

_f, _u = np.float32, np.uint32


class Textures(NamedTuple):
    """What shading needs of a frame's textured patches. Vertices are numbered as in `LitMesh`."""

    patches: Array
    """(patches, _COLUMNS) int64. The row of a patch that is lit at its vertices is zero."""
    patch_of: Array
    """(n,) int32: the patch of each vertex of a textured patch."""
    attributes: Array
    """(n, _ATTRIBUTES) float32."""
    charts: Array
    """(n, 4) uint16, as in `TexturedPatch`."""
    normal_matrix: Array
    light: LightTerms
    shadows: ShadowMap

    @property
    def is_textured(self) -> Array:
        """A bool for each patch."""
        return self.patches[:, _TEXELS] != 0

    @property
    def has_images(self) -> bool:
        """Whether any patch has a texture, and is not merely shaded for each sample."""
        return bool(self.patches[:, _WIDTH].any())


class TexturedTriangle(NamedTuple):
    """One triangle, ready to be shaded at any barycentric coordinates."""

    a: Any
    b: Any
    c: Any
    """The attributes of its corners, as tuples."""
    texels: int
    normal_offsets: int
    """The addresses of the atlas's two images. The second is 0 if there is no normal map."""
    width: int
    chart: tuple[Any, Any, Any, Any]
    """The first column and row, then the last, that may be read, as float32."""
    has_cutouts: bool
    is_tinted: bool
    is_coarse: bool
    normal_matrix: Array
    light: LightTerms
    shadows: ShadowMap


class Footprint(NamedTuple):
    """The taps that a sample averages: their number, and the step between them in texels."""

    taps: int
    du: Any
    dv: Any


def prepare_textures(
    patches: list[AddressedPatch],
    mesh: LitMesh,
    scene: Scene,
    light: LightTerms,
    is_coarse: Array,
    buffers: BufferPool,
) -> Textures | None:
    """Run the vertex stage for the textured patches, and those marked in `is_coarse`.

    Returns None if there are none.
    """
    textured = [
        (k, one.patch) for k, one in enumerate(patches) if isinstance(one.patch, TexturedPatch)
    ]
    if not (textured or is_coarse.any()):
        return None
    table, count = np.zeros((len(patches), _COLUMNS), np.int64), len(mesh.points)
    table[is_coarse, _TEXELS], table[:, _IS_TINTED] = _WHITE.ctypes.data, scene.tints != OWN_COLOURS
    table[:, _IS_COARSE] = is_coarse
    for k, patch in textured:
        arrays = patch.uvs, patch.charts, patch.texels, patch.normal_offsets
        addresses = (array.ctypes.data if array.size else 0 for array in arrays)
        table[k, :_IS_TINTED] = *addresses, *patch.texels.shape[::-1], patch.has_cutouts
    attributes, charts = (
        buffers.empty((count, _ATTRIBUTES), np.float32),
        buffers.empty((count, 4), np.uint16),
    )
    lighting = scene.normal_matrix, light, scene.illumination.shadows
    textures = Textures(table, buffers.empty(count, np.int32), attributes, charts, *lighting)
    vertices = np.array([one.addresses[0] for one in patches], np.int64)
    in_parallel(
        lambda run: _prepare(*run, vertices, mesh, scene.tints, textures), mesh.patch_runs()
    )
    return textures


@kernel
def _prepare(
    first: int, last: int, addresses: Array, mesh: LitMesh, tints: Array, textures: Textures
) -> None:
    """Fill in the per-vertex arrays of `textures`, for the patches from `first` up to `last`."""
    to_display, starts = matrix_rows(textures.normal_matrix), mesh.starts
    for patch in range(first, last):
        row, base = textures.patches[patch], starts[patch, 0]
        if not row[_TEXELS]:
            continue
        count = starts[patch + 1, 0] - base
        vertices = numba.carray(pointer(addresses[patch]), (count, VERTEX_COLUMNS), np.int32)
        uvs = numba.carray(pointer(row[_UVS]), (count, 2), np.float32)
        charts = numba.carray(pointer(row[_CHARTS]), (count, 4), np.uint16)
        for v in range(count):
            own = textures.attributes[base + v]
            colour = tints[patch] if row[_IS_TINTED] else vertices[v, COLOUR]
            x, y, z = multiply(to_display, *unpack_normal(vertices[v, NORMAL]))
            normal, place = (_f(x), _f(y), _f(z)), mesh.points[base + v]
            point = place[0], place[1], place[2]
            own[_SIDE], own[_OCCLUSION] = lit_side(
                point, normalised(normal), vertices[v, NORMAL], textures.light
            )
            own[_VISIBILITY] = 1
            if not row[_IS_COARSE]:
                facing = scaled(normal, own[_SIDE])
                own[_VISIBILITY] = key_visibility(point, facing, textures.light, textures.shadows)
            own[U], own[V] = (uvs[v, 0], uvs[v, 1]) if row[_UVS] else (_f(0), _f(0))
            textures.patch_of[base + v] = patch
            for k in range(3):
                own[_FACTORS + k] = (colour >> 8 * k & 255) / 255
                own[_NORMAL + k], own[_POINT + k] = own[_SIDE] * normal[k], point[k]
            for k in range(4):
                textures.charts[base + v, k] = charts[v, k] if row[_CHARTS] else 0


@intrinsic
def _load(typing_context: Any, address: Any, index: Any) -> Any:
    """Read element `index` of the uint32 array at an address, inside a kernel."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        texel = context.get_value_type(numba.types.uint32)
        start = builder.inttoptr(arguments[0], texel.as_pointer())
        return builder.load(builder.gep(start, [arguments[1]]))

    return numba.types.uint32(numba.types.int64, numba.types.int64), generate


@inline
def _attributes_of(textures: Textures, v: int) -> Any:
    own = textures.attributes[v]
    mapping = own[0], own[1], own[2], own[3], own[4]
    return (*mapping, own[5], own[6], own[7], own[8], own[9], own[10], own[11], own[12], own[13])


@inline
def is_textured_patch(textures: Textures, patch: int) -> bool:
    return bool(textures.patches[patch, _TEXELS] != 0)


@inline
def textured_triangle(textures: Textures, a: int, b: int, c: int) -> TexturedTriangle:
    """Gather what is needed to shade the triangle with these vertices."""
    row, chart = textures.patches[textures.patch_of[a]], textures.charts[a]
    return TexturedTriangle(
        _attributes_of(textures, a),
        _attributes_of(textures, b),
        _attributes_of(textures, c),
        row[_TEXELS],
        row[_OFFSETS],
        row[_WIDTH],
        (_f(chart[0]), _f(chart[1]), _f(chart[2]), _f(chart[3])),
        row[_HAS_CUTOUTS] != 0,
        row[_IS_TINTED] != 0,
        row[_IS_COARSE] != 0,
        textures.normal_matrix,
        textures.light,
        textures.shadows,
    )


@inline
def uv_change(triangle: TexturedTriangle, change_b: Any, change_c: Any) -> tuple[Any, Any]:
    """Convert a change of the second and third barycentric coordinates to one of u and v."""
    a, b, c = triangle.a, triangle.b, triangle.c
    du = change_b * (b[U] - a[U]) + change_c * (c[U] - a[U])
    return _f(du), _f(change_b * (b[V] - a[V]) + change_c * (c[V] - a[V]))


@inline
def footprint_of(one: tuple[Any, Any], other: tuple[Any, Any]) -> Footprint:
    """Choose the taps for a sample whose footprint has these two axes, in texels."""
    squares = one[0] * one[0] + one[1] * one[1], other[0] * other[0] + other[1] * other[1]
    if not TEXELS_PER_TAP**2 < max(squares) < 1e12:
        return Footprint(1, _f(0), _f(0))
    du, dv = one if squares[0] > squares[1] else other
    taps = min(math.ceil(math.sqrt(max(squares)) / TEXELS_PER_TAP), MAX_TAPS)
    return Footprint(taps, _f(du / taps), _f(dv / taps))


@inline
def _bilinear(texels: int, triangle: TexturedTriangle, u: Any, v: Any) -> Any:
    """Filter at (u, v), in texels from the first one's centre, clamped to the triangle's chart."""
    left, top, right, bottom = triangle.chart
    u, v = (min(u, right) if u > left else left), (min(v, bottom) if v > top else top)
    x, y = np.int32(u), np.int32(v)
    at, across, down = y * triangle.width + x, int(u < right), triangle.width if v < bottom else 0
    upper = blend(_load(texels, at), _load(texels, at + across), u - _f(x))
    lower = blend(_load(texels, at + down), _load(texels, at + down + across), u - _f(x))
    return blend(upper, lower, v - _f(y))


@inline
def _filter(texels: int, triangle: TexturedTriangle, u: Any, v: Any, footprint: Footprint) -> Any:
    """Average the footprint's taps round (u, v), and return packed RGBA."""
    taps, du, dv = footprint
    if taps == 1:
        return _u(_bilinear(texels, triangle, u, v))
    even = odd = 0
    for tap in range(taps):
        offset = _f(tap) - _f(0.5) * _f(taps - 1)
        texel = np.int64(_bilinear(texels, triangle, u + offset * du, v + offset * dv))
        even, odd = even + int(texel & EVEN_BYTES), odd + int(texel >> 8 & EVEN_BYTES)
    scale = 65536 // taps + 1
    red, blue = (even & 0xFFFF) * scale + 0x8000 >> 16, (even >> 16) * scale + 0x8000 >> 16
    green, alpha = (odd & 0xFFFF) * scale + 0x8000 >> 16, (odd >> 16) * scale + 0x8000 >> 16
    return _u(red | green << 8 | blue << 16 | alpha << 24)


@inline
def _interpolate(triangle: TexturedTriangle, k: int, weight_b: Any, weight_c: Any) -> Any:
    a = triangle.a[k]
    return a + weight_b * (triangle.b[k] - a) + weight_c * (triangle.c[k] - a)


@inline
def _interpolate_vector(triangle: TexturedTriangle, k: int, weight_b: Any, weight_c: Any) -> Any:
    return (
        _interpolate(triangle, k, weight_b, weight_c),
        _interpolate(triangle, k + 1, weight_b, weight_c),
        _interpolate(triangle, k + 2, weight_b, weight_c),
    )


@inline
def _channel(texel: Any, k: int) -> Any:
    return _f(np.int32(texel >> _u(8 * k) & _u(255)))


@inline
def shade(triangle: TexturedTriangle, weight_b: Any, weight_c: Any, footprint: Footprint) -> Any:
    """Return the lit uint32 RGBA at float32 barycentric coordinates. Alpha below 128 is cut out."""
    u = _interpolate(triangle, U, weight_b, weight_c) - _f(0.5)
    v = _interpolate(triangle, V, weight_b, weight_c) - _f(0.5)
    texel = (
        _filter(triangle.texels, triangle, u, v, footprint) if triangle.width else _u(0xFFFFFFFF)
    )
    texel = _u(texel | _u(0xFFFFFF)) if triangle.is_tinted else texel
    factors, colour = _interpolate_vector(triangle, _FACTORS, weight_b, weight_c), _u(0)
    for k in range(3):
        level = min(max(_channel(texel, k) * factors[k] + _f(0.5), _f(0)), _f(255))
        colour = _u(colour | _u(np.int32(level)) << _u(8 * k))
    if triangle.light.is_unlit:
        return _u(colour | texel & OPAQUE)
    x, y, z = _interpolate_vector(triangle, _NORMAL, weight_b, weight_c)
    visibility, light = _interpolate(triangle, _VISIBILITY, weight_b, weight_c), triangle.light
    if triangle.is_coarse:
        point = _interpolate_vector(triangle, _POINT, weight_b, weight_c)
        visibility = key_visibility(point, (x, y, z), light, triangle.shadows)
    if triangle.normal_offsets:
        stored, middle = _filter(triangle.normal_offsets, triangle, u, v, footprint), _f(128)
        offset = (
            _channel(stored, 0) - middle,
            _channel(stored, 1) - middle,
            _channel(stored, 2) - middle,
        )
        offset = scaled(offset, _interpolate(triangle, _SIDE, weight_b, weight_c) * _f(1 / 127))
        dx, dy, dz = multiply(matrix_rows(triangle.normal_matrix), *offset)
        x, y, z = x + dx, y + dy, z + dz
    occlusion = _interpolate(triangle, _OCCLUSION, weight_b, weight_c)
    normal = normalised((x, y, z))
    lit = lit_roots(
        linear_colour(colour), not triangle.is_tinted, normal, visibility, occlusion, light
    )
    return _u(encode_roots(lit) | texel & OPAQUE)
