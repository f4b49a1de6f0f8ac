"""Holding a frame rate, by choosing how much each moving frame may cost."""

import math

_MARGIN = 0.85  # Frame times scatter, so aim at this share of the period.
_FIRST_TRIANGLES, _FEWEST_TRIANGLES = 100_000, 20_000

# Once this few triangles are still too slow, pixels are the cost, and the picture is drawn smaller.
_STEPS = (64_000, 1.0), (44_000, 0.75), (28_000, 0.55), (0, 0.4)

# Lest the picture flicker, a step is regained only well above its limit, and only after some
# frames, which double each time that it proves too much.
_TO_STEP_UP = 1.3
_FIRST_WAIT, _LONGEST_WAIT = 8, 256


class Pacer:
    def __init__(self, frames_a_second: float) -> None:
        self.period = 1 / frames_a_second
        self.triangles = float(_FIRST_TRIANGLES)
        self.scale = 1.0
        """The share of the picture's width and height to draw."""
        self._wait, self._frames_at_scale, self._has_risen = _FIRST_WAIT, 0, False

    def learn(self, seconds: float, triangles: int) -> None:
        """Take note that a frame of so many triangles took so long."""
        slack = min(max(_MARGIN * self.period / max(seconds, 1e-6), 0.4), 1.5)
        # A budget far above what was drawn says nothing of what can be drawn.
        most = max(1.5 * triangles, 1.5 * _TO_STEP_UP * _STEPS[0][0])
        self.triangles = min(max(self.triangles * math.sqrt(slack), _FEWEST_TRIANGLES), most)
        self._frames_at_scale += 1
        allowed = [scale for least, scale in _STEPS if self.triangles >= least]
        ample = [scale for least, scale in _STEPS if self.triangles >= least * _TO_STEP_UP]
        if self.scale not in allowed:
            was_hasty = self._has_risen and self._frames_at_scale < 4 * _FIRST_WAIT
            self._wait = min(2 * self._wait, _LONGEST_WAIT) if was_hasty else _FIRST_WAIT
            self._step_to(allowed[0])
        elif ample[0] > self.scale and self._frames_at_scale >= self._wait:
            self._step_to(min(scale for scale in ample if scale > self.scale))

    def _step_to(self, scale: float) -> None:
        self._has_risen, self.scale, self._frames_at_scale = scale > self.scale, scale, 0
