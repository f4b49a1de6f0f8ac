"""The mapping between the model and the window's pixels, in the central view that is on show."""

import numpy as np

from display.core.rays import pixel_ray
from tetrapuzzles.common.arrays import Array
from viewer.render.compositor import Compositor
from viewer.state.layout import uv_in
from viewer.state.modes import is_central
from viewer.state.navigation import posed, scale_of

_MIN_W = 0.01  # Points nearer to the eye than this fraction of the screen's distance are clipped.


class Picture:
    """The last frame's view of the model. All its arithmetic is in double precision."""

    def __init__(self, compositor: Compositor) -> None:
        self._camera, self.state = compositor.camera, compositor.last_request.state
        self.box = compositor.viewports[0]
        """(4,): the picture's left, top, width and height in the window."""

    @classmethod
    def of(cls, compositor: Compositor) -> "Picture | None":
        """Return the picture, or None in a mode that does not show the central view."""
        return cls(compositor) if is_central(compositor.last_request.state) else None

    @property
    def centre(self) -> Array:
        return self.box[:2] + self.box[2:] / 2

    def ray_through(self, pixel: Array) -> Array | None:
        """Return the (2, 3) ends, in the model's coordinates, of the ray through a pixel's centre.

        It is None for a pixel outside the picture.
        """
        if uv_in(self.box[None], pixel + 0.5) is None:
            return None
        (width, height), (x, y) = self.box[2:].tolist(), (pixel + 0.5 - self.box[:2]).tolist()
        pose = self._camera.view_matrix @ self.state.pose
        return pixel_ray(self._camera.beams((width, height)), pose, 0, (x, y))

    def pixel_of(self, point: Array) -> Array | None:
        """Return the (2,) position in the window of a model point, or None if it is behind us."""
        clipped = self._to_clip(point)
        return self._to_window(clipped) if clipped[3] > _MIN_W else None

    def segments(self, ends: Array) -> Array:
        """Project (n, 2, 3) segments of the model, and return the (m, 2, 2) parts before the
        eye."""
        clipped = self._to_clip(ends)
        clipped = clipped[(clipped[..., 3] > _MIN_W).any(axis=1)]
        other, is_behind = clipped[:, ::-1], clipped[..., 3] < _MIN_W
        near, far = clipped[is_behind], other[is_behind]
        clipped[is_behind] += (far - near) * (_MIN_W - near[:, 3:]) / (far - near)[:, 3:]
        return self._to_window(clipped)

    def pixels_per_unit(self, point: Array) -> float:
        """Return the length in pixels of one model unit, across the view at a display point."""
        w = self._camera.to_clip()[3] @ np.append(point, 1)
        scale = scale_of(self._camera.view_matrix @ self.state.pose)
        return float(scale * self.box[3] / self._camera.screen[1] / max(w, _MIN_W))

    def _to_clip(self, points: Array) -> Array:
        matrix = self._camera.to_clip()
        return posed(points, self.state.pose) @ matrix[:, :3].T + matrix[:, 3]

    def _to_window(self, clipped: Array) -> Array:
        return self.centre + clipped[..., :2] / clipped[..., 3:] * [0.5, -0.5] * self.box[2:]
