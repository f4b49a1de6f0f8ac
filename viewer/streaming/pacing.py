"""Frame pacing: holding a frame rate by choosing each moving frame's triangles and resolution."""

import math

_MARGIN = 0.85  # Frame times scatter, so aim at this fraction of the period.
_INITIAL_TRIANGLES, _MIN_TRIANGLES = 100_000, 20_000

# Each step is the smallest triangle budget at which a resolution scale is used. If so few triangles
# are still too slow, the time goes on pixels, and so the picture is drawn smaller.
_STEPS = (64_000, 1.0), (44_000, 0.75), (28_000, 0.55), (0, 0.4)

# To avoid flicker, the scale steps up only when the budget is well above the step's limit, and only
# after a wait of some frames. The wait doubles each time that a step up is soon taken back.
_STEP_UP_HYSTERESIS = 1.3
_MIN_WAIT, _MAX_WAIT = 8, 256

# Shadows are given up before any pixels are. They return after many frames with ample time left.
_MIN_TRIANGLES_WITH_SHADOWS, _AMPLE_TIME, _FRAMES_TO_RESTORE_SHADOWS = 70_000, 0.5, 30


class FramePacer:
    """A feedback controller for the triangle budget and the resolution scale of moving frames.

    After each frame, the budget is multiplied by the square root of the ratio of the target time to
    the measured time. The root, and limits on the ratio, damp the response to one odd frame. The
    resolution scale follows the budget in steps.
    """

    def __init__(self, frames_per_second: float) -> None:
        self.period = 1 / frames_per_second
        self.triangles = float(_INITIAL_TRIANGLES)
        self.scale = 1.0
        """The fraction of the picture's width and height to draw."""
        self.has_shadows = True
        """Whether there is time to draw shadows."""
        self._quick_frames = 0
        self._wait, self._frames_at_scale, self._has_risen = _MIN_WAIT, 0, False

    def update(self, seconds: float, triangles: int) -> None:
        """Adjust the budget and the scale, given the last frame's time and its triangles."""
        slack = min(max(_MARGIN * self.period / max(seconds, 1e-6), 0.4), 1.5)
        # Cap the budget near what was drawn, since a larger one has not been tested.
        cap = max(1.5 * triangles, 1.5 * _STEP_UP_HYSTERESIS * _STEPS[0][0])
        self.triangles = min(max(self.triangles * math.sqrt(slack), _MIN_TRIANGLES), cap)
        self._update_shadows(seconds)
        self._frames_at_scale += 1
        allowed = [scale for limit, scale in _STEPS if self.triangles >= limit]
        ample = [scale for limit, scale in _STEPS if self.triangles >= limit * _STEP_UP_HYSTERESIS]
        if self.scale not in allowed:
            was_premature = self._has_risen and self._frames_at_scale < 4 * _MIN_WAIT
            self._wait = min(2 * self._wait, _MAX_WAIT) if was_premature else _MIN_WAIT
            self._step_to(allowed[0])
        elif ample[0] > self.scale and self._frames_at_scale >= self._wait:
            self._step_to(min(scale for scale in ample if scale > self.scale))

    def _update_shadows(self, seconds: float) -> None:
        is_quick = self.scale == 1 and seconds < _AMPLE_TIME * self.period
        self._quick_frames = (self._quick_frames + 1) * is_quick
        if self.triangles < _MIN_TRIANGLES_WITH_SHADOWS:
            self.has_shadows = False
        elif self._quick_frames >= _FRAMES_TO_RESTORE_SHADOWS:
            self.has_shadows = True

    def _step_to(self, scale: float) -> None:
        self._has_risen, self.scale, self._frames_at_scale = scale > self.scale, scale, 0
