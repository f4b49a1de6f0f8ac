"""A particular Looking Glass: its calibration, its native image, and the maker's Bridge program.

All of it follows the maker's published formats. None was tried on hardware.
"""

from .display import Quilt

__all__ = ["Quilt"]
