"""The ways in which points of display space reach images. Both renderers draw each of them."""

from typing import TypeAlias

from .beams import Beams
from .cameras import Cameras
from .directions import Directions

Projection: TypeAlias = Beams | Cameras | Directions
