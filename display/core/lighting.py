"""The lighting model. Lights are fixed to the display, and a point has one colour in all views.

Light is added up in linear units, between decoding and encoding sRGB. Each vertex is lit on one
side, the one that the audience sees, so open scans and mixed winding look right. This module has
the model's terms and constants, and each back end's `lighting` evaluates it.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from tetrapuzzles.common.arrays import Array, Vector
from tetrapuzzles.common.errors import UsageError

STONE = 214, 203, 184
"""The RGB colour of a scan that has no colours of its own."""

OCCLUSION_BYTES = slice(18, 20)
"""The bytes of a loaded vertex, above its packed normal, that hold the ambient occlusion of its
front and of its back: from 0 (open) to 255."""
MAX_OCCLUSION = 0.88
"""Light that bounces reaches even the deepest hollow."""
MIN_SEALED, FULLY_SEALED = 0.94, 0.99
"""A side with this much occlusion is the inside of a closed surface."""

CASCADE_RATIO, MAX_CASCADES = 3, 5
"""Each cascade of a shadow map has this many times the radius and the texel of the last."""
CASCADE_BLEND = 0.15
"""The outer fraction of a cascade's radius, over which it fades into the next."""
MIN_CASTER_HEIGHT, FULL_CASTER_HEIGHT = 0.35, 0.85
"""The heights above a point's tangent plane, in texels, at which a caster starts to shade it and
shades it fully."""
PENUMBRA_RADIUS, PENUMBRA_DISTANCE = 6, 220.0
"""In texels: half the width of the widest penumbra, and the distance of a caster that gives it."""
PENUMBRA_TAPS = np.array(
    [
        (radius * math.cos(angle), radius * math.sin(angle))
        for tap in range(20)
        for radius, angle in [(PENUMBRA_RADIUS * ((tap + 0.5) / 20) ** 0.6, tap * 2.399963)]
    ],
    np.float32,
)
"""(20, 2): the offsets in texels at which a penumbra is sampled, on a golden-angle spiral."""

_FILL_DIRECTION = 50.0, -10.0
_SEALED_BIAS = 0.7
_RETAINED_PER_FILL = 3.5
_ENCLOSED, _IN_THE_OPEN = 0.04, 0.16  # Fractions of all directions.


class LightTerms(NamedTuple):
    """A `Light` as the back ends take it: float32 numbers, and vectors in display space."""

    direction: Any
    """The unit vector towards the key light."""
    fill: Any
    """The vector towards the fill light, times its strength."""
    halfway: Any
    """The Blinn-Phong half vector."""
    key: Any
    ambient: Any
    highlight: Any
    shadows: Any
    occlusion: Any
    retained: Any
    """How much of a scan's own colour shows without any light, since a photograph holds its own."""
    is_unlit: bool
    """Whether the light leaves every colour as it is, so that none of it need be computed."""
    sealed_bias: Any = np.float32(_SEALED_BIAS)
    """How far, as a cosine, the outside of a closed surface may face away and still be the lit
    side. The side views of a light-field display see round the silhouette."""
    eye: Any = (np.float32(0), np.float32(0), np.float32(1e9))

    @property
    def sees_outside(self) -> bool:
        """Whether the eye that `seen_from` was given is clearly outside the model."""
        return bool(self.sealed_bias == np.float32(_SEALED_BIAS))

    def seen_from(self, eye: Array, openness: float) -> "LightTerms":
        """Return the terms for an eye, where the view starts at a point of this `openness`.

        Inside a room or a cave all would be in shadow, so there the light passes through the model.
        """
        outside = np.float32(np.interp(openness, (_ENCLOSED, _IN_THE_OPEN), (0, 1)))
        return self._replace(
            shadows=self.shadows * outside,
            occlusion=self.occlusion * outside,
            sealed_bias=self.sealed_bias * outside,
            eye=_floats(eye),
        )


class ShadowMap(NamedTuple):
    """The key light's cascaded shadow map. Its arrays are float32."""

    depths: Array
    """(rows, columns): the cascades one below another, with the greatest depth in their texels."""
    to_light: Array
    """(3, 4): from display space to the first cascade's texels, with z towards the light."""
    sphere: Array
    """(4,): the centre and the radius, in display space, of what the first cascade serves."""
    windows: Array
    """(cascades, 4): the column and the row of x = y = 0, then the cascade's first row and the row
    after its last."""
    has_penumbra: bool
    """Whether far casters give softer shadows, which takes more than twice the samples."""


NO_SHADOW_MAP = ShadowMap(
    np.zeros((1, 1), "f4"), np.zeros((3, 4), "f4"), np.zeros(4, "f4"), np.zeros((0, 4), "f4"), False
)


@dataclass(frozen=True, kw_only=True)
class Light:
    """A key light that casts soft shadows, a fill from the right, and ambient light.

    Strengths are in linear light, and are 0 or more.

    Args:
        azimuth: The key light's direction, in degrees to the right of the audience.
        elevation: The key light's direction, in degrees above the audience.
        key: The strength of the key light. At 1, a surface that faces it has its stored colour.
        fill: The strength of the fill light. It also keeps a scan's own colours bright.
        ambient: The strength of the ambient light. At 1, alone, and without occlusion, it shows the
            stored colours.
        highlight: The strength of the key light's specular highlight.
        shadows: How much of the key light its cast shadows take away, from 0 (off) to 1.
        occlusion: The strength of ambient occlusion, from 0 (off) to 1.
    """

    azimuth: float = -38.0
    elevation: float = 36.0
    key: float = 0.92
    fill: float = 0.12
    ambient: float = 0.17
    highlight: float = 0.06
    shadows: float = 1.0
    occlusion: float = 1.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name in ("azimuth", "elevation"):
                is_valid, expected = True, "degrees"
            elif name in ("shadows", "occlusion"):
                is_valid, expected = 0 <= value <= 1, "a strength from 0 to 1"
            else:
                is_valid, expected = value >= 0, "a strength of 0 or more"
            if not (math.isfinite(value) and is_valid):
                raise UsageError(f"The light's {name} is {value}. Give {expected}.")

    @property
    def direction(self) -> Array:
        """The unit vector towards the key light, in display space. Internal."""
        return _direction(self.azimuth, self.elevation)

    def terms(self, eye: Vector = (0, 0, 1)) -> LightTerms:
        """Return the terms of the lighting, with highlights for a viewer in the direction `eye`."""
        halfway = self.direction + np.array(eye) / np.linalg.norm(eye)
        halfway /= np.linalg.norm(halfway) + 1e-30
        vectors = self.direction, self.fill * _direction(*_FILL_DIRECTION), halfway
        strengths = self.key, self.ambient, self.highlight, self.shadows, self.occlusion
        retained = _RETAINED_PER_FILL * self.fill
        is_unlit = self.ambient == 1 and not (
            self.key or self.fill or self.highlight or self.occlusion
        )
        numbers: tuple[Any, ...] = (
            *map(_floats, vectors),
            *_floats((*strengths, retained)),
            bool(is_unlit),
        )
        return LightTerms(*numbers)


UNLIT = Light(key=0, fill=0, ambient=1, highlight=0, shadows=0, occlusion=0)


def _floats(values: Any) -> tuple[Any, ...]:
    return tuple(np.array(values, np.float32))


def _direction(azimuth: float, elevation: float) -> Array:
    """Return the unit vector in display space for an azimuth and an elevation in degrees."""
    yaw, pitch = math.radians(azimuth), math.radians(elevation)
    return np.array(
        [math.sin(yaw) * math.cos(pitch), math.sin(pitch), math.cos(yaw) * math.cos(pitch)]
    )
