"""The lighting model of `display.core.lighting`, for one vertex or sample, in float32.

`gl.lighting` is the same in GLSL.
"""

from typing import Any

import numpy as np

from display.core.lighting import (
    CASCADE_BLEND,
    CASCADE_RATIO,
    FULL_CASTER_HEIGHT,
    FULLY_SEALED,
    MAX_OCCLUSION,
    MIN_CASTER_HEIGHT,
    MIN_SEALED,
    PENUMBRA_DISTANCE,
    PENUMBRA_RADIUS,
    PENUMBRA_TAPS,
    LightTerms,
    ShadowMap,
)
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import inline

_f = np.float32


def _srgb_tables() -> tuple[Array, Array]:
    """Return each sRGB level's linear light, and the level for each of 4096 square roots of it."""
    levels, light = np.arange(256) / 255, np.linspace(0, 1, 4096) ** 2
    decoded = np.where(levels <= 0.04045, levels / 12.92, ((levels + 0.055) / 1.055) ** 2.4)
    encoded = np.where(light <= 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)
    return decoded.astype(np.float32), (255 * encoded).round().astype(np.uint8)


_DECODED, _ENCODED = _srgb_tables()


@inline
def _dot(a: Any, b: Any) -> Any:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def _saturate(value: Any) -> Any:
    """Clamp to the range from 0 to 1. A NaN gives 0."""
    value = value if value > _f(0) else _f(0)
    return value if value < _f(1) else _f(1)


@inline
def _ramp(value: Any, low: float, high: float) -> Any:
    return _saturate((value - _f(low)) * _f(1 / (high - low)))


@inline
def scaled(v: Any, factor: Any) -> Any:
    return v[0] * factor, v[1] * factor, v[2] * factor


@inline
def normalised(v: Any) -> Any:
    return scaled(v, _f(1) / np.sqrt(_dot(v, v) + _f(1e-30)))


@inline
def lit_side(point: Any, normal: Any, packed: Any, light: LightTerms) -> tuple[Any, Any]:
    """Return 1 if a vertex is lit on its front or -1 if on its back, and that side's occlusion.

    `normal` is of unit length, and `packed` is the vertex's NORMAL column.
    """
    front = _f(np.int32(packed >> 16 & 255)) * _f(1 / 255)
    back = _f(np.int32(packed >> 24 & 255)) * _f(1 / 255)
    eye = light.eye
    facing = _dot(normal, normalised((eye[0] - point[0], eye[1] - point[1], eye[2] - point[2])))
    sealed = _ramp(back, MIN_SEALED, FULLY_SEALED) - _ramp(front, MIN_SEALED, FULLY_SEALED)
    return (_f(1), front) if facing + light.sealed_bias * sealed >= 0 else (_f(-1), back)


@inline
def _spline_weights(t: Any) -> tuple[Any, Any, Any, Any]:
    """Return the cubic B-spline's weights for four texels, at the fraction `t` past the second."""
    s = _f(1) - t
    return (
        s * s * s * _f(1 / 6),
        _f(2 / 3) - t * t * (_f(1) - _f(0.5) * t),
        _f(2 / 3) - s * s * (_f(1) - _f(0.5) * s),
        t * t * t * _f(1 / 6),
    )


@inline
def _caster_at(depths: Array, column: Any, line: Any, place: Any, normal: Any) -> tuple[Any, Any]:
    """Return a texel's height above a place's tangent plane, and its distance towards the light.

    The height is at most the distance, since what lies farther from the light cannot shade.
    """
    ahead = depths[np.uint32(np.int32(line)), np.uint32(np.int32(column))] - place[2]
    return min(_dot(normal, (column - place[0], line - place[1], ahead)), ahead), ahead


@inline
def _sharp_shadow(depths: Array, place: Any, normal: Any) -> Any:
    """Filter the shadows of the 4 x 4 texels round a place."""
    left, top, shadow = np.floor(place[0]), np.floor(place[1]), _f(0)
    across, down = _spline_weights(place[0] - left), _spline_weights(place[1] - top)
    for j in range(4):
        for i in range(4):
            height, _ = _caster_at(depths, left + _f(i - 1), top + _f(j - 1), place, normal)
            if height > _f(MIN_CASTER_HEIGHT):
                shadow += across[i] * down[j] * _ramp(height, MIN_CASTER_HEIGHT, FULL_CASTER_HEIGHT)
    return shadow


@inline
def _cascade_shadow(shadows: ShadowMap, cascade: int, place: Any, normal: Any) -> Any:
    """Return the shadow at a place in light space, which is the softer the farther its casters."""
    window, (x, y, z) = shadows.windows[cascade], scaled(place, _f(1 / CASCADE_RATIO**cascade))
    x, y, depths, margin = x + window[0], y + window[1], shadows.depths, PENUMBRA_RADIUS + 1
    if not (
        margin <= x < depths.shape[1] - margin and window[2] + margin <= y < window[3] - margin
    ):
        return _f(0)
    blocked = distance = _f(0)
    for tap in range(len(PENUMBRA_TAPS) * shadows.has_penumbra):
        column, line = np.rint(x + PENUMBRA_TAPS[tap, 0]), np.rint(y + PENUMBRA_TAPS[tap, 1])
        height, ahead = _caster_at(depths, column, line, (x, y, z), normal)
        if height > _f(PENUMBRA_RADIUS / 2):
            blocked, distance = blocked + _f(1), distance + ahead
    soft = blocked / _f(len(PENUMBRA_TAPS))
    softness = _saturate(distance / (blocked * _f(PENUMBRA_DISTANCE) + _f(1e-20)))
    sharp = _sharp_shadow(depths, (x, y, z), normal) if softness < 1 else soft
    return sharp + softness * (soft - sharp)


@inline
def _rotate(matrix: Array, v: Any) -> Any:
    return _dot(matrix[0], v), _dot(matrix[1], v), _dot(matrix[2], v)


@inline
def _shadow_at(shadows: ShadowMap, point: Any, normal: Any) -> Any:
    """Return how much of the key light is hidden from a point, from 0 to 1."""
    sphere, matrix, last = shadows.sphere, shadows.to_light, len(shadows.windows) - 1
    offset = point[0] - sphere[0], point[1] - sphere[1], point[2] - sphere[2]
    x, y, z = _rotate(matrix, point)
    place = x + matrix[0, 3], y + matrix[1, 3], z + matrix[2, 3]
    normal, reach = normalised(_rotate(matrix, normal)), np.sqrt(_dot(offset, offset)) / sphere[3]
    shadow, remaining = _f(0), _f(1)
    for cascade in range(last + 1):
        weight = remaining * (_f(1) - _ramp(reach, 1 - CASCADE_BLEND, 1.0) * _f(cascade < last))
        if weight > 0:
            shadow += weight * _cascade_shadow(shadows, cascade, place, normal)
        remaining, reach = remaining - weight, reach * _f(1 / CASCADE_RATIO)
    return shadow


@inline
def key_visibility(point: Any, normal: Any, light: LightTerms, shadows: ShadowMap) -> Any:
    """Return the fraction of the key light that reaches a point, on the side of its `normal`."""
    if not (len(shadows.windows) and light.shadows > 0):
        return _f(1)
    is_facing = _dot(normal, light.direction) > 0
    return _f(1) - light.shadows * (_shadow_at(shadows, point, normal) if is_facing else _f(1))


@inline
def linear_colour(colour: Any) -> Any:
    """Return the red, green and blue of a packed sRGB colour, in linear light."""
    red, green, blue = np.uint8(colour), np.uint8(colour >> 8), np.uint8(colour >> 16)
    return _DECODED[red], _DECODED[green], _DECODED[blue]


@inline
def _root_of(value: Any) -> Any:
    return np.sqrt(_saturate(value)) * _f(4095) + _f(0.5)


@inline
def lit_roots(
    colour: Any, is_own: bool, normal: Any, visibility: Any, occlusion: Any, light: LightTerms
) -> Any:
    """Light a `linear_colour` on the side of the unit `normal`, for `encode_roots`.

    `is_own` says that the colour is the scan's, and so holds light already. The result is the
    square roots of red, green and blue, from 0 to 4096. It reads no table, so that a loop which
    calls it can be vectorised.
    """
    red, green, blue = colour
    cosine, shine = _saturate(_dot(normal, light.direction)), _saturate(_dot(normal, light.halfway))
    for _ in range(5):
        shine *= shine
    shine *= light.highlight * visibility * _saturate(_f(8) * cosine)
    openness = _f(1) - light.occlusion * min(occlusion, _f(MAX_OCCLUSION))
    gain = light.key * cosine * visibility
    gain += (max(_dot(normal, light.fill), _f(0)) + light.ambient) * openness
    if is_own and light.retained > 0:
        # Above 1, bright colours gain less, so that none is clipped.
        brightest, gain = max(red, green, blue), gain + light.retained
        gain /= _f(1) + brightest * max(gain - _f(1), _f(0))
        shine *= np.sqrt(brightest)  # A full highlight would make dark paint look grey.
    return (
        _root_of(red * gain + shine),
        _root_of(green * gain + shine),
        _root_of(blue * gain + shine),
    )


@inline
def _encode(root: Any) -> Any:
    return np.uint32(_ENCODED[np.uint32(np.int32(root))])


@inline
def encode_roots(roots: Any) -> Any:
    """Return the packed sRGB colour, without alpha, for the result of `lit_roots`."""
    return np.uint32(_encode(roots[0]) | _encode(roots[1]) << 8 | _encode(roots[2]) << 16)
