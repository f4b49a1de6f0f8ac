"""Domes and other surround displays, and their calibration with a fisheye camera.

`display` defines the profile, and `maps` the lookup table from view directions to pixels. The other
modules measure that table with structured light; `calibration` is their entry point.
"""

from .display import Dome

__all__ = ["Dome"]
