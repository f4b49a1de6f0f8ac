"""The kernel of the native image."""

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import kernel


@kernel
def copy_subpixels(images: Array, first: int, views: Array, native: Array) -> None:
    """Fill the sub-pixels whose view is among `images`, which start at view `first`."""
    for y in range(views.shape[0]):
        for x in range(views.shape[1]):
            for channel in range(3):
                image = views[y, x, channel] - first
                if 0 <= image < len(images):
                    native[y, x, channel] = images[image, y, x, channel]
