"""Light-field projector walls: their profile, optical model, calibration and simulator.

`settings`, `optics` and `display` build up the `Wall` class, and `correction` prepares its
post-pass. `calibration` is the entry point for fitting a wall to measurements.
"""

from .display import Wall

__all__ = ["Wall"]
