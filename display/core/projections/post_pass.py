"""The correction at the end of a frame (Bettio et al., 2007, section 4.3), for either renderer.

The first pass draws each projector's *canvas*: an even grid on the unfolded screen, with beams from
where the lens really is. The post-pass gives each real pixel the canvas's colour at the place where
that pixel lands, at the level that makes this projector give that colour's light.
"""

from typing import NamedTuple

from tetrapuzzles.common.arrays import Array

STEPS = 4096
"""In `PostPass.levels`."""


class PostPass(NamedTuple):
    """A row for each projector, all float32 but `levels`."""

    to_canvas: Array
    """(n, 3, 3): the homography from a warped pixel."""
    warp: Array
    blend: Array
    direct: Array
    """(n, 2): the canvas's columns at the two mirrors, the lower first."""
    levels: Array
    """(n, 3, STEPS) uint8: the level to send for each light, in even steps of its square root."""
    wanted: Array
    """(256,): the light that each level of the canvas stands for."""
    brightest: float
    """The light at the end of `levels`."""
    mirror_boost: float
    """Makes up for the light lost in one reflection."""
