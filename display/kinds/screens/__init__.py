"""Flat screens for one viewer: monitors, stereo screens, oblique projectors and foveated walls.

`screen` and `projected` hold the base classes of the four kinds. Head tracking, edge blending,
stereo formats and the calibration of roughly aligned projectors belong here too.
"""

from .foveated import Foveated
from .mono import Mono
from .oblique import Oblique
from .stereo import Stereo

__all__ = ["Foveated", "Mono", "Oblique", "Stereo"]
