"""The framebuffer into which many images are drawn at once, side by side."""

import math
from typing import Any

import numpy as np

from tetrapuzzles.arrays import Array
from tetrapuzzles.errors import TetraPuzzlesError

_MOST_SAMPLES = 1 << 26  # Half a gigabyte of colour and depth.


class Atlas:
    """Room for up to `images` images, image k at column k % columns and row k // columns.

    An image's top row is the lowest in OpenGL's terms, so it is read out first.
    """

    def __init__(
        self, context: Any, image_size: tuple[int, int], images: int, samples: int, dtype: str
    ) -> None:
        (width, height), side = image_size, context.info["GL_MAX_TEXTURE_SIZE"]
        if max(image_size) > side:
            raise TetraPuzzlesError(
                f"This OpenGL cannot draw {width} x {height} pixels. Use --backend cpu."
            )
        room = min((side // width) * (side // height), _MOST_SAMPLES // (width * height * samples))
        self.capacity = math.ceil(images / math.ceil(images / max(room, 1)))
        self.columns = math.ceil(self.capacity / min(side // height, math.isqrt(self.capacity)))
        self.columns = min(self.columns, side // width)
        self.image_size = image_size
        self.size = self.columns * width, math.ceil(self.capacity / self.columns) * height

        self._context = context
        self.texture = context.texture(self.size, 4, dtype=dtype)
        depth = context.depth_renderbuffer(self.size, samples=samples * (samples > 1))
        self._parts = [self.texture, depth]
        if samples == 1:
            self.target = self._resolved = context.framebuffer(self.texture, depth)
        else:
            self._parts.append(context.renderbuffer(self.size, 4, samples=samples))
            self.target = context.framebuffer(self._parts[-1], depth)
            self._resolved = context.framebuffer(self.texture)

    def corners(self, places: Array) -> Array:
        """(n, 2): where these images start, in pixels."""
        return np.column_stack([places % self.columns, places // self.columns]) * self.image_size

    def resolve(self) -> None:
        """Bring what was drawn into `texture`."""
        if self._resolved is not self.target:
            self._context.copy_framebuffer(self._resolved, self.target)

    def read(self, images: Array) -> None:
        """Fill (n, height, width, channels) `images` from the first n."""
        channels, dtype = images.shape[-1], self.texture.dtype
        for image, corner in zip(
            images, self.corners(np.arange(len(images))).tolist(), strict=True
        ):
            self._resolved.read_into(image, (*corner, *self.image_size), channels, dtype=dtype)

    def release(self) -> None:
        for part in (self.target, self._resolved, *self._parts):
            part.release()
