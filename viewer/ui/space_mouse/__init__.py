"""Input from a 6-axis 3D mouse, through spacenavd or as a raw HID device.

It has never been tried on hardware. The axes follow the drivers' documentation.
"""

from .listener import SpaceMouse

__all__ = ["SpaceMouse"]
