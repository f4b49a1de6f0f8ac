"""Looking Glass displays: quilts, lenticular calibration, interlacing, RGB-D, video and Bridge.

All of it follows the maker's published formats. None was tried on hardware.
"""

from .display import Quilt

__all__ = ["Quilt"]
