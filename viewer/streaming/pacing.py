"""Frame pacing: holding a frame rate by choosing each moving frame's triangles and resolution."""

import math

_MARGIN = 0.85  # Frame times scatter, so aim at this fraction of the period.
_INITIAL_TRIANGLES, _MIN_TRIANGLES = 100_000, 20_000

# Each step is the smallest triangle budget at which a resolution scale is used. If so few triangles
# are still too slow, the time goes on pixels, and so the picture is drawn smaller.
_STEPS = (64_000, 1.0), (44_000, 0.75), (28_000, 0.55), (0, 0.4)

# With many views in software, pixels cost most. There the scale follows the tolerance that is
# reached: it steps down above the first of these, and up below the second.
_MANY_VIEW_SCALES, _COARSE_TOLERANCE, _FINE_TOLERANCE = (1.0, 0.75, 0.55, 0.4, 0.3), 5.5, 3.0
_MANY_VIEW_MARGIN = 0.88  # Long frames scatter less.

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
    resolution scale follows the budget in steps, or with `has_many_views` the tolerance.
    """

    def __init__(self, frames_per_second: float, has_many_views: bool = False) -> None:
        self.period, self._has_many_views = 1 / frames_per_second, has_many_views
        self.triangles = float(_INITIAL_TRIANGLES)
        self.scale = 1.0
        """The fraction of the picture's width and height to draw."""
        self.has_shadows = True
        """Whether there is time to draw shadows."""
        self._quick_frames = 0
        self._wait, self._frames_at_scale, self._has_risen = _MIN_WAIT, 0, False

    def update(self, seconds: float, triangles: int, tolerance: float = 0.0) -> None:
        """Adjust the budget and the scale, given the last frame's time and its triangles.

        `tolerance` is the one that the frame reached, or 0 if it was as fine as was asked for.
        """
        margin = _MANY_VIEW_MARGIN if self._has_many_views else _MARGIN
        slack = min(max(margin * self.period / max(seconds, 1e-6), 0.4), 1.5)
        # Cap the budget near what was drawn, since a larger one has not been tested.
        cap = max(1.5 * triangles, 1.5 * _STEP_UP_HYSTERESIS * _STEPS[0][0])
        self._frames_at_scale += 1
        if self._has_many_views:
            lower, higher = self._steps_by_tolerance(tolerance, slack)
            slack = slack if lower is None else 2.0  # The pixels that are saved pay for triangles.
        self.triangles = min(max(self.triangles * math.sqrt(slack), _MIN_TRIANGLES), cap)
        self._update_shadows(seconds)
        if not self._has_many_views:
            lower, higher = self._steps_by_budget()
        if lower is not None:
            was_premature = self._has_risen and self._frames_at_scale < 4 * _MIN_WAIT
            self._wait = min(2 * self._wait, _MAX_WAIT) if was_premature else _MIN_WAIT
            self._step_to(lower)
        elif higher is not None and self._frames_at_scale >= self._wait:
            self._step_to(higher)

    def _steps_by_budget(self) -> tuple[float | None, float | None]:
        """Return the scale to which to fall and the one to which to rise, each if there is one."""
        allowed = max(scale for limit, scale in _STEPS if self.triangles >= limit)
        ample = [scale for limit, scale in _STEPS if self.triangles >= limit * _STEP_UP_HYSTERESIS]
        higher = min((scale for scale in ample if scale > self.scale), default=None)
        return allowed if allowed < self.scale else None, higher

    def _steps_by_tolerance(
        self, tolerance: float, slack: float
    ) -> tuple[float | None, float | None]:
        """Do as `_steps_by_budget` does. `slack` is the time allowed, divided by the time taken."""
        is_coarse = tolerance > _COARSE_TOLERANCE or self.triangles < _STEPS[0][0]
        if is_coarse and slack < 1.5:
            return max(
                (scale for scale in _MANY_VIEW_SCALES if scale < self.scale), default=None
            ), None
        if tolerance < _FINE_TOLERANCE and (tolerance > 0 or slack > 1.3):
            return None, min(
                (scale for scale in _MANY_VIEW_SCALES if scale > self.scale), default=None
            )
        return None, None

    def _update_shadows(self, seconds: float) -> None:
        is_quick = self.scale == 1 and seconds < _AMPLE_TIME * self.period
        self._quick_frames = (self._quick_frames + 1) * is_quick
        if self.triangles < _MIN_TRIANGLES_WITH_SHADOWS or self.scale < 1:
            self.has_shadows = False
        elif self._quick_frames >= _FRAMES_TO_RESTORE_SHADOWS:
            self.has_shadows = True

    def _step_to(self, scale: float) -> None:
        self._has_risen, self.scale, self._frames_at_scale = scale > self.scale, scale, 0
