"""The lights. They are fixed to the display, and all views of a vertex share one colour.

Both sides of a surface are lit alike, so open scans and mixed winding look right.
"""

import math
from dataclasses import dataclass

import numpy as np

from tetrapuzzles.common.arrays import Array, Vector
from tetrapuzzles.common.errors import UsageError

STONE = 214, 203, 184
"""The colour of a scan that has none."""

_FILL_DIRECTION = 50.0, -10.0


@dataclass(frozen=True, kw_only=True)
class Light:
    """A key light with a soft highlight, a fill from the right, and ambient light.

    Args:
        azimuth: Of the key light: degrees to the right of the audience.
        elevation: Of the key light: degrees above the audience.
        key: This and the rest are strengths, from 0 up. An `ambient` of 1, alone, shows the
            stored colours.
    """

    azimuth: float = -32.0
    elevation: float = 36.0
    key: float = 0.66
    fill: float = 0.2
    ambient: float = 0.24
    highlight: float = 0.12

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            is_angle = name in ("azimuth", "elevation")
            if not (math.isfinite(value) and (is_angle or value >= 0)):
                wanted = "degrees" if is_angle else "a strength of 0 or more"
                raise UsageError(f"The light's {name} is {value}. Give {wanted}.")

    def terms(self, eye: Vector = (0, 0, 1)) -> Array:
        """(4, 3) float32, for a viewer in the direction `eye`.

        With unit normal n, a colour c becomes c (|n·t0| + |n·t1| + t3x) + t3y (n·t2)^32.
        """
        key = _direction(self.azimuth, self.elevation)
        halfway = key + np.array(eye) / np.linalg.norm(eye)
        halfway /= np.linalg.norm(halfway) + 1e-30
        fill, plain = self.fill * _direction(*_FILL_DIRECTION), (self.ambient, self.highlight, 0)
        return np.array([self.key * key, fill, halfway, plain], np.float32)


UNLIT = Light(key=0, fill=0, ambient=1, highlight=0)


def _direction(azimuth: float, elevation: float) -> Array:
    across, up = math.radians(azimuth), math.radians(elevation)
    return np.array(
        [math.sin(across) * math.cos(up), math.sin(up), math.cos(across) * math.cos(up)]
    )
