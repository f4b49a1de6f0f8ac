"""Real projector walls: their optics, their calibration, and a simulator of what they show."""

from .display import Wall

__all__ = ["Wall"]
