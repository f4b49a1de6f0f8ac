"""The kernel that interlaces views into a lenticular panel's native image."""

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import kernel


@kernel
def copy_subpixels(images: Array, first: int, views: Array, native: Array) -> None:
    """Copy into `native` each sub-pixel whose view is in the batch `images`.

    `images` is (n, height, width, 4) uint8 and starts at view `first`. `views` is (height, width,
    3) and holds each sub-pixel's view number.
    """
    for y in range(views.shape[0]):
        for x in range(views.shape[1]):
            for channel in range(3):
                image = views[y, x, channel] - first
                if 0 <= image < len(images):
                    native[y, x, channel] = images[image, y, x, channel]
