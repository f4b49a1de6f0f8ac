"""Holding a frame rate, by choosing how much each moving frame may cost."""

import math

_MARGIN = 0.85  # Frame times scatter, so aim at this share of the period.
_FIRST_TRIANGLES, _FEWEST_TRIANGLES = 100_000, 20_000

# Once this few triangles are still too slow, pixels are the cost, and the picture is drawn smaller.
_STEPS = (80_000, 1.0), (50_000, 0.75), (30_000, 0.55), (0, 0.4)
_TO_STEP_UP = 1.3  # A step is regained only well above its limit, lest the picture flicker.


class Pacer:
    def __init__(self, frames_a_second: float) -> None:
        self.period = 1 / frames_a_second
        self.triangles = float(_FIRST_TRIANGLES)
        self.scale = 1.0
        """The share of the picture's width and height to draw."""

    def learn(self, seconds: float, triangles: int) -> None:
        """Take note that a frame of so many triangles took so long."""
        slack = min(max(_MARGIN * self.period / max(seconds, 1e-6), 0.4), 1.5)
        # A budget far above what was drawn says nothing of what can be drawn.
        most = max(1.5 * triangles, 1.5 * _TO_STEP_UP * _STEPS[0][0])
        self.triangles = min(max(self.triangles * math.sqrt(slack), _FEWEST_TRIANGLES), most)
        self.scale = next(
            scale
            for least, scale in _STEPS
            if self.triangles >= least * (_TO_STEP_UP if scale > self.scale else 1)
        )
