"""The projections, which map display space to images. Both back ends draw each of them."""

from typing import TypeAlias

from .beams import Beams
from .cameras import Cameras
from .directions import Directions

Projection: TypeAlias = Beams | Cameras | Directions
