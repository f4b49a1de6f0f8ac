"""The framebuffer into which many images are drawn at once, side by side."""

import math
from typing import Any

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import TetraPuzzlesError

from .depths import Depths

_MOST_SAMPLES = 1 << 26  # Half a gigabyte of colour and depth.


class Atlas:
    """Room for up to `images` images, image k at column k % columns and row k // columns.

    An image's top row is the lowest in OpenGL's terms, so it is read out first.
    """

    def __init__(
        self, context: Any, image_size: tuple[int, int], images: int, samples: int, depths: bool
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
        self.texture = context.texture(self.size, 4)
        depth = context.depth_renderbuffer(self.size, samples=samples * (samples > 1))
        self._parts = [self.texture, depth]
        if samples == 1:
            self._colours = self._resolved = context.framebuffer(self.texture, depth)
        else:
            self._parts.append(context.texture(self.size, 4, samples=samples))
            self._colours = context.framebuffer(self._parts[-1], depth)
            self._resolved = context.framebuffer(self.texture)
        self.target, self._depths = self._colours, None
        if depths:
            self._depths = Depths(context, self.size, samples)
            both = *self._colours.color_attachments, self._depths.texture
            self.target = context.framebuffer(both, depth)
            self._parts.append(self._depths)

    def corners(self, places: Array) -> Array:
        """(n, 2): where these images start, in pixels."""
        return np.column_stack([places % self.columns, places // self.columns]) * self.image_size

    def begin(self, background: tuple[int, int, int]) -> None:
        """Clear the atlas, and draw into it from now on."""
        self._colours.clear(*np.divide(background, 255), 0)
        if self._depths:
            self._depths.clear()
        self.target.use()

    def resolve(self) -> None:
        """Bring what was drawn into `texture`."""
        if self._resolved is not self._colours:
            self._context.copy_framebuffer(self._resolved, self._colours)
        if self._depths:
            self._depths.resolve()

    def read(self, images: Array, depths: Array | None = None) -> None:
        """Fill (n, height, width, channels) `images`, and their `depths`, from the first n."""
        for number, corner in enumerate(self.corners(np.arange(len(images))).tolist()):
            viewport = *corner, *self.image_size
            self._resolved.read_into(images[number], viewport, images.shape[-1])
            if self._depths and depths is not None:
                self._depths.read(depths[number], viewport)

    def release(self) -> None:
        for part in (self.target, self._colours, self._resolved, *self._parts):
            part.release()
