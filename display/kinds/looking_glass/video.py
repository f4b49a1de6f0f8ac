"""The frames of a quilt video, in the form that Looking Glass players take."""

import numpy as np

from tetrapuzzles.common.arrays import Array

from .display import Quilt


def video_size(quilt: Quilt) -> tuple[int, int]:
    """Return the quilt's size with even sides, as 4:2:0 chroma subsampling needs.

    An odd side is rounded in the direction that lets a player work out the same tile size.
    """

    def even(side: int, tiles: int) -> int:
        return side + side % 2 * (-1 if tiles > 1 and (side + 1) % tiles == 0 else 1)

    return even(quilt.size[0], quilt.tiles[0]), even(quilt.size[1], quilt.tiles[1])


def video_frame(quilt: Quilt, views: Array) -> Array:
    """Tile the views into a quilt of `video_size`.

    It is padded or cropped at the top and the right, where its unused pixels lie.
    """
    width, height = video_size(quilt)
    picture = quilt.picture(views)[-height:, :width]
    spare = (height - picture.shape[0], 0), (0, width - picture.shape[1]), (0, 0)
    return np.pad(picture, spare) if np.any(spare) else picture
