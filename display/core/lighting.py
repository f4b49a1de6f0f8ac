"""The lighting model. Lights are fixed to the display, and a vertex has one colour in all views.

Both sides of a surface are lit alike, so that open scans and mixed winding look right.
"""

import math
from dataclasses import dataclass

import numpy as np

from tetrapuzzles.common.arrays import Array, Vector
from tetrapuzzles.common.errors import UsageError

STONE = 214, 203, 184
"""The RGB colour of a scan that has no colours of its own."""

_FILL_DIRECTION = 50.0, -10.0


@dataclass(frozen=True, kw_only=True)
class Light:
    """A key light with a soft highlight, a fill from the right, and ambient light.

    Args:
        azimuth: The key light's direction, in degrees to the right of the audience.
        elevation: The key light's direction, in degrees above the audience.
        key: The strength of the key light. All strengths are 0 or more.
        fill: The strength of the fill light.
        ambient: The strength of the ambient light. At 1, alone, it shows the stored colours.
        highlight: The strength of the key light's specular highlight.
        shadows: How much of the key light its cast shadows take away, from 0 (off) to 1.
        occlusion: The strength of ambient occlusion, from 0 (off) to 1.
    """

    azimuth: float = -32.0
    elevation: float = 36.0
    key: float = 0.66
    fill: float = 0.2
    ambient: float = 0.24
    highlight: float = 0.12
    shadows: float = 1.0
    occlusion: float = 1.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            is_angle = name in ("azimuth", "elevation")
            if not (math.isfinite(value) and (is_angle or value >= 0)):
                expected = "degrees" if is_angle else "a strength of 0 or more"
                raise UsageError(f"The light's {name} is {value}. Give {expected}.")

    def terms(self, eye: Vector = (0, 0, 1)) -> Array:
        """Return the (4, 3) float32 terms t of the lighting, for a viewer in the direction `eye`.

        The rows are the key and fill directions times their strengths, the Blinn-Phong half vector,
        and (ambient, highlight, 0). With unit normal n, a colour c becomes c (|n·t0| + |n·t1| +
        t3x) + t3y (n·t2)^32.
        """
        key = _direction(self.azimuth, self.elevation)
        halfway = key + np.array(eye) / np.linalg.norm(eye)
        halfway /= np.linalg.norm(halfway) + 1e-30
        fill, constants = (
            self.fill * _direction(*_FILL_DIRECTION),
            (self.ambient, self.highlight, 0),
        )
        return np.array([self.key * key, fill, halfway, constants], np.float32)


UNLIT = Light(key=0, fill=0, ambient=1, highlight=0, shadows=0, occlusion=0)


def _direction(azimuth: float, elevation: float) -> Array:
    """Return the unit vector in display space for an azimuth and an elevation in degrees."""
    yaw, pitch = math.radians(azimuth), math.radians(elevation)
    return np.array(
        [math.sin(yaw) * math.cos(pitch), math.sin(pitch), math.cos(yaw) * math.cos(pitch)]
    )
