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
    SOFT_DISTANCE,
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
def is_unlit(light: LightTerms) -> bool:
    """Whether the light leaves every colour as it is."""
    others = light.key + light.highlight + light.occlusion + light.retained
    return bool(light.ambient == 1 and others == 0)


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
def _filter_cascade(shadows: ShadowMap, cascade: int, place: Any, normal: Any) -> tuple[Any, Any]:
    """Return the shadow from 4 x 4 texels, and that times the casters' mean distance in texels.

    `place` is in the cascade's texels. A texel shades if it stands clear of the tangent plane, and
    is also nearer to the light.
    """
    depths, windows = shadows.depths, shadows.windows
    x, y = place[0] + windows[cascade, 0], place[1] + windows[cascade, 1]
    left, top = np.floor(x) - _f(1), np.floor(y) - _f(1)
    is_inside = (left >= 0) & (left <= depths.shape[1] - 4)
    if not (is_inside & (top >= windows[cascade, 2]) & (top + 4 <= windows[cascade, 3])):
        return _f(0), _f(0)
    across, down = _spline_weights(x - left - _f(1)), _spline_weights(y - top - _f(1))
    shadow = distance = _f(0)
    for j in range(4):
        line, column = np.uint32(np.int32(top) + j), np.uint64(np.int32(left))
        base = normal[0] * (left - x) + normal[1] * (top - y + _f(j))
        for i in range(4):
            ahead = depths[line, column + np.uint64(i)] - place[2]
            height = min(base + normal[0] * _f(i) + normal[2] * ahead, ahead)
            if height > _f(MIN_CASTER_HEIGHT):
                blocked = across[i] * down[j] * _ramp(height, MIN_CASTER_HEIGHT, FULL_CASTER_HEIGHT)
                shadow, distance = shadow + blocked, distance + blocked * ahead
    return shadow, distance


@inline
def _rotate(matrix: Array, v: Any) -> Any:
    return _dot(matrix[0], v), _dot(matrix[1], v), _dot(matrix[2], v)


@inline
def _shadow_at(shadows: ShadowMap, point: Any, normal: Any) -> Any:
    """Return how much of the key light is hidden from a point, from 0 to 1.

    It blends the point's own cascade with the next, which is softer, by the casters' distance.
    """
    sphere, matrix = shadows.sphere, shadows.to_light
    offset = point[0] - sphere[0], point[1] - sphere[1], point[2] - sphere[2]
    reach, cascade, scale = np.sqrt(_dot(offset, offset)) / sphere[3], 0, _f(1)
    while reach * scale > 1 and cascade + 2 < len(shadows.windows):
        cascade, scale = cascade + 1, scale * _f(1 / CASCADE_RATIO)
    x, y, z = _rotate(matrix, point)
    place = scaled((x + matrix[0, 3], y + matrix[1, 3], z + matrix[2, 3]), scale)
    normal = normalised(_rotate(matrix, normal))
    coarse = scaled(place, _f(1 / CASCADE_RATIO))
    soft, distance = _filter_cascade(shadows, cascade + 1, coarse, normal)
    softness = max(
        _saturate(distance / (soft * _f(SOFT_DISTANCE) + _f(1e-20))),
        _ramp(reach * scale, 1 - CASCADE_BLEND, 1.0),
    )
    sharp = _filter_cascade(shadows, cascade, place, normal)[0] if softness < 1 else soft
    return sharp + softness * (soft - sharp)


@inline
def key_visibility(point: Any, normal: Any, light: LightTerms, shadows: ShadowMap) -> Any:
    """Return the fraction of the key light that reaches a point, on the side of its `normal`."""
    if not (len(shadows.windows) and light.shadows > 0):
        return _f(1)
    is_facing = _dot(normal, light.direction) > 0
    return _f(1) - light.shadows * (_shadow_at(shadows, point, normal) if is_facing else _f(1))


@inline
def _encode(value: Any) -> Any:
    return np.uint32(_ENCODED[np.uint32(np.int32(np.sqrt(_saturate(value)) * _f(4095) + _f(0.5)))])


@inline
def light_colour(
    colour: Any, is_own: bool, normal: Any, visibility: Any, occlusion: Any, light: LightTerms
) -> Any:
    """Light a packed sRGB colour on the side of the unit `normal`. Return it packed, without alpha.

    `is_own` says that the colour is the scan's, and so holds light already.
    """
    red, green = _DECODED[np.uint8(colour)], _DECODED[np.uint8(colour >> 8)]
    blue = _DECODED[np.uint8(colour >> 16)]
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
        shine *= brightest
    lit = _encode(red * gain + shine) | _encode(green * gain + shine) << 8
    return np.uint32(lit | _encode(blue * gain + shine) << 16)
