"""A texture atlas for a frame's images, and the blitter that draws them on the screen."""

import math
from typing import Any

import moderngl
import numpy as np

from display.backends.gl.context import is_gpu
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import TetraPuzzlesError

from . import raw_gl

_VERTEX = """#version 410 core
in vec4 destination, source;  // Each holds two opposite corners of a box.
out vec2 uv;
void main() {
    vec2 corner = vec2(gl_VertexID & 1, gl_VertexID >> 1);
    gl_Position = vec4(mix(destination.xy, destination.zw, corner), 0.0, 1.0);
    uv = mix(source.xy, source.zw, corner);
}
"""

# Alpha is copied too, because with a constant alpha Mesa 22's fast path swaps red and blue.
_FRAGMENT = """#version 410 core
uniform sampler2D images;
in vec2 uv;
out vec4 colour;
void main() { colour = texture(images, uv); }
"""


class Blitter:
    """Copies boxes of a texture. A box is (left, top, width, height), in pixels."""

    def __init__(self, context: Any) -> None:
        self.context = context
        program = context.program(vertex_shader=_VERTEX, fragment_shader=_FRAGMENT)
        self._boxes = context.buffer(reserve=32, dynamic=True)
        self._array = context.vertex_array(
            program, [(self._boxes, "4f 4f/i", "destination", "source")]
        )

    def blit(
        self, texture: Any, sources: Array, destinations: Array, *, top_first: bool = False
    ) -> None:
        """Draw the (n, 4) `sources` of a texture into the (n, 4) `destinations` of the viewport.

        Set `top_first` when the target is a texture that stores its top row first, not a window.
        """
        size = self.context.fbo.viewport[2:]
        destinations = (2 * _corners(destinations, size) - 1) * (
            [1, 1, 1, 1] if top_first else [1, -1, 1, -1]
        )
        boxes = np.column_stack([destinations, _corners(sources, texture.size)]).astype(np.float32)
        self._boxes.orphan(boxes.nbytes)
        self._boxes.write(boxes)
        self.context.enable_only(moderngl.NOTHING)
        texture.use()
        self._array.render(moderngl.TRIANGLE_STRIP, 4, instances=len(boxes))


def _corners(boxes: Array, size: tuple[int, int]) -> Array:
    """Convert (n, 4) boxes to (left, top, right, bottom), as fractions of `size`."""
    return np.column_stack([boxes[:, :2], boxes[:, :2] + boxes[:, 2:]]) / np.tile(size, 2)


class TextureAtlas:
    """Images of equal size in one texture. Image k is in column k % columns, row k // columns.

    An image's top row comes first, as in the renderers' arrays and atlases.
    """

    def __init__(self, blitter: Blitter) -> None:
        self._blitter, self._context = blitter, blitter.context
        self._is_software = not is_gpu(self._context)
        self.texture: Any = None
        self._target: Any = None
        self.count, self.columns, self.image_size = 0, 1, (0, 0)

    def upload(self, images: Array) -> None:
        """Replace the contents with (n, height, width, 4) uint8 images."""
        self._allocate(len(images), (images.shape[2], images.shape[1]))
        for image, box in zip(images, self.boxes().tolist(), strict=True):
            self.texture.write(np.ascontiguousarray(image), tuple(box))

    def copy(self, count: int, batch: slice, atlas: Any) -> None:
        """Copy a batch out of `count` images from the `gl` back end's atlas, on the GPU."""
        self._allocate(count, atlas.image_size)
        destinations = self.boxes()[batch]
        sources = np.column_stack(
            [atlas.corners(np.arange(len(destinations))), destinations[:, 2:]]
        )
        self._target.use()
        atlas.texture.filter = moderngl.NEAREST, moderngl.NEAREST
        self._blitter.blit(atlas.texture, sources, destinations, top_first=True)

    def grab(self, size: tuple[int, int]) -> None:
        """Replace the contents with one image: `size` pixels of the window's top left corner."""
        self._allocate(1, size)
        self._context.screen.use()
        raw_gl.copy_from_window(self._target, self._context.screen)

    def boxes(self) -> Array:
        """Return the (n, 4) box of each image in the texture."""
        rows, columns = np.divmod(np.arange(self.count), self.columns)
        ones = np.ones_like(rows)
        return np.column_stack([columns, rows, ones, ones]) * np.tile(self.image_size, 2)

    def show(self, destinations: Array, smooth: bool, images: slice = slice(None)) -> None:
        """Draw the images into (n, 4) boxes of the window.

        With `smooth`, images that shrink by more than 1.5 times are filtered through mipmaps.
        """
        is_unscaled = tuple(destinations[0, 2:]) == self.image_size
        if self._is_software and is_unscaled and self.count == 1:
            raw_gl.copy_to_window(self._target, self._context.screen, *destinations[0, :2].tolist())
            return
        is_shrunk = 1.5 * destinations[0, 2] < self.image_size[0]
        if is_unscaled or (is_shrunk and not smooth):
            self.texture.filter = moderngl.NEAREST, moderngl.NEAREST
        elif is_shrunk:
            self.texture.build_mipmaps(max_level=4)
            self.texture.filter = moderngl.LINEAR_MIPMAP_LINEAR, moderngl.LINEAR
        else:
            self.texture.filter = moderngl.LINEAR, moderngl.LINEAR
        self._blitter.blit(self.texture, self.boxes()[images], destinations)

    def _allocate(self, count: int, image_size: tuple[int, int]) -> None:
        """Allocate a texture for `count` images of this size, unless it is already there."""
        if (count, image_size) == (self.count, self.image_size):
            return
        (width, height), side = image_size, self._context.info["GL_MAX_TEXTURE_SIZE"]
        columns = math.ceil(count / max(side // height, 1))
        size = columns * width, math.ceil(count / columns) * height
        if max(size) > side:
            raise TetraPuzzlesError(
                f"This OpenGL cannot hold {count} x {width} x {height} pixels. "
                "Choose a display with smaller images."
            )
        if self.texture is not None:
            self._target.release()
            self.texture.release()
        self.count, self.columns, self.image_size = count, columns, image_size
        self.texture = self._context.texture(size, 4)
        if self._is_software:
            raw_gl.store_as_bgra(self.texture)
        self.texture.repeat_x = self.texture.repeat_y = False
        self._target = self._context.framebuffer(self.texture)
