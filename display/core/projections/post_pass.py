"""The tables of the warp and blend pass that ends a frame (Bettio et al., 2007, section 4.3).

The first pass draws each projector's *canvas*: a regular grid on the unfolded screen, with beams
from where the lens really is. The post-pass then looks up, for each real pixel, the canvas's colour
where that pixel lands, and outputs the level at which this projector emits that colour's light.
"""

from typing import NamedTuple

from tetrapuzzles.common.arrays import Array

STEPS = 4096
"""The number of entries in each table of `PostPass.levels`."""


class PostPass(NamedTuple):
    """The post-pass's tables for n projectors. All arrays but `levels` are float32."""

    to_canvas: Array
    """(n, 3, 3): the homography from a warped pixel to the canvas."""
    warp: Array
    """(n, rows, columns, 2): a grid over each image of the offset to add to a pixel."""
    blend: Array
    """(n, rows, columns, 3): a grid over each image of the gain for each channel's light."""
    direct: Array
    """(n, 2): the canvas's columns at the two mirrors, the lower first."""
    levels: Array
    """(n, 3, STEPS) uint8: the level to send for each light, in even steps of its square root."""
    target_light: Array
    """(256,): the light that each level of the canvas stands for."""
    max_light: float
    """The light that the last entry of `levels` stands for."""
    mirror_boost: float
    """The gain that makes up for the light lost in one reflection."""
