"""The 6-axis 3D mouse. None was tried on hardware: the axes follow the drivers' documentation."""

from .listener import SpaceMouse

__all__ = ["SpaceMouse"]
