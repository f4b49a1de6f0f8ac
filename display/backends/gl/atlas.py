"""The framebuffer into which many images are drawn at once, as tiles of a texture atlas."""

import math
from typing import Any

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import TetraPuzzlesError

from .depths import DepthTarget

_MAX_SAMPLES = 1 << 26  # Half a gigabyte of colour and depth.


class FramebufferAtlas:
    """A render target for `capacity` images, which is fewer than `images` if they do not fit.

    Image k is the tile at column k % columns and row k // columns. An image's top row is the lowest
    in OpenGL's terms, so it is read out first.
    """

    def __init__(
        self, context: Any, image_size: tuple[int, int], images: int, samples: int, depths: bool
    ) -> None:
        (width, height), side = image_size, context.info["GL_MAX_TEXTURE_SIZE"]
        if max(image_size) > side:
            raise TetraPuzzlesError(
                f"This OpenGL cannot draw {width} x {height} pixels. Use --backend cpu."
            )
        fitting = min(
            (side // width) * (side // height), _MAX_SAMPLES // (width * height * samples)
        )
        self.capacity = math.ceil(images / math.ceil(images / max(fitting, 1)))
        self.columns = math.ceil(self.capacity / min(side // height, math.isqrt(self.capacity)))
        self.columns = min(self.columns, side // width)
        self.image_size = image_size
        self.size = self.columns * width, math.ceil(self.capacity / self.columns) * height

        self._context = context
        self.texture = context.texture(self.size, 4)
        depth = context.depth_renderbuffer(self.size, samples=samples * (samples > 1))
        self._resources = [self.texture, depth]
        if samples == 1:
            self._colours = self._resolved = context.framebuffer(self.texture, depth)
        else:
            self._resources.append(context.texture(self.size, 4, samples=samples))
            self._colours = context.framebuffer(self._resources[-1], depth)
            self._resolved = context.framebuffer(self.texture)
        self.target, self._depths = self._colours, None
        if depths:
            self._depths = DepthTarget(context, self.size, samples)
            both = *self._colours.color_attachments, self._depths.texture
            self.target = context.framebuffer(both, depth)
            self._resources.append(self._depths)

    def corners(self, indices: Array) -> Array:
        """Return the (n, 2) pixel coordinates at which the tiles with these indices start."""
        return np.column_stack([indices % self.columns, indices // self.columns]) * self.image_size

    def begin(self, background: tuple[int, int, int]) -> None:
        """Clear the atlas, and bind it as the render target."""
        self._colours.clear(*np.divide(background, 255), 0)
        if self._depths:
            self._depths.clear()
        self.target.use()

    def resolve(self) -> None:
        """Resolve the multisampled colours into `texture`, and the depths if there are any."""
        if self._resolved is not self._colours:
            self._context.copy_framebuffer(self._resolved, self._colours)
        if self._depths:
            self._depths.resolve()

    def read(self, images: Array, depths: Array | None = None) -> None:
        """Read the first n tiles into (n, height, width, channels) `images`, and `depths`."""
        for number, corner in enumerate(self.corners(np.arange(len(images))).tolist()):
            viewport = *corner, *self.image_size
            self._resolved.read_into(images[number], viewport, images.shape[-1])
            if self._depths and depths is not None:
                self._depths.read(depths[number], viewport)

    def release(self) -> None:
        for resource in (self.target, self._colours, self._resolved, *self._resources):
            resource.release()
