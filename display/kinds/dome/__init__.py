"""A dome's map from directions to pixels, and its calibration with a fisheye camera."""

from .display import Dome

__all__ = ["Dome"]
