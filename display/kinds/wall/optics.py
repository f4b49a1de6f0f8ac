"""Where each pixel of a wall really lands, and with how much light.

The post-pass undoes these optics and the simulator applies them. Positions on the screen are
*unfolded*: where light would land if it passed through the side mirrors.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from display.core.homography import apply_homography, translation
from display.core.pixels import CENTRE
from tetrapuzzles.common.arrays import Array

from .maps import Maps, load_maps, nodes, sample
from .settings import ProjectorCalibration, WallSettings

LEVELS = np.linspace(0, 1, 256)


class Mirrors(NamedTuple):
    """The x of the two side mirrors, in millimetres, and their reflectance.

    A fold numbers a light path: 0 is direct, 1 is reflected by the right mirror, -1 by the left, 2
    by both, and so on.
    """

    left: float
    right: float
    reflectance: float
    """The fraction of light that survives a reflection, or 0 if there are no mirrors."""

    def fold_of(self, unfolded: Array) -> Array:
        """Return the fold in which each unfolded x lies."""
        folds = np.floor((unfolded - self.left) / (self.right - self.left)).astype(int)
        return folds * (self.reflectance > 0)

    def unfolding(self, fold: Array) -> tuple[Array, Array]:
        """Return the `shift` and `sign` that unfold a screen x to `shift + sign * x`."""
        odd = fold % 2
        return fold * (self.right - self.left) + odd * (self.left + self.right), 1 - 2 * odd


class Optics(NamedTuple):
    """A wall's optical model, as arrays with a row for each projector.

    Image coordinates are those of the image as it is sent, in which pixel i covers i to i + 1.
    """

    lenses: Array
    """(n, 3): each projector's centre of projection in display space."""
    homographies: Array
    """(n, 3, 3): from a warped pixel to the unfolded screen, with the flip in them."""
    warp: Array
    blend: Array
    light: Array
    """(n, 3, 256) float32: each channel's light at each level, where `blend` is 1."""
    mirrors: Mirrors

    def landing(self, projector: int, pixels: Array, size: tuple[int, int]) -> Array:
        """Map (n, 2) positions in a projector's image to millimetres on the unfolded screen."""
        warped = pixels + sample(self.warp[projector], pixels / size)
        return apply_homography(self.homographies[projector], warped)


class WallModel(WallSettings, frozen=True, kw_only=True, dict=True):
    """A wall's settings together with the optical model that follows from them."""

    @cached_property
    def optics(self) -> Optics:
        return optics_of(self)


def optics_of(wall: WallSettings) -> Optics:
    """Build the optical model from a wall's settings, and load its maps."""
    tables = [wall.calibration_of(number) for number in range(wall.projectors)]
    maps = load_maps(wall.maps, len(tables)) if wall.maps else Maps.neutral(len(tables))
    left, right = wall.mirror_places or (-wall.screen[0] / 2, wall.screen[0] / 2)
    return Optics(
        np.array([wall.lens_of(number) for number in range(wall.projectors)], float),
        np.array([_homography(wall, table) for table in tables]),
        *maps,
        np.array([_light(table, wall.gamma) for table in tables], np.float32),
        Mirrors(float(left), float(right), float(wall.reflectance * wall.mirrors)),
    )


def flipping(flip: tuple[bool, bool], size: tuple[int, int]) -> Array:
    """Return the homography that reverses columns, rows, or both. It is its own inverse."""
    x, y = flip
    return np.array([[1 - 2 * x, 0, x * size[0]], [0, 1 - 2 * y, y * size[1]], [0, 0, 1]], float)


def stays_in_front(homography: Array, size: tuple[int, int]) -> bool:
    """Return whether all of an image meets the screen's plane, with no part past the horizon."""
    w = nodes(2, 2) * size @ homography[2, :2] + homography[2, 2]
    return bool((w > 0).all() or (w < 0).all())


def _homography(wall: WallSettings, table: ProjectorCalibration) -> Array:
    """Return a projector's (3, 3) homography from pixels to the unfolded screen.

    An uncalibrated projector is taken to point straight ahead, at the screen's middle height.
    """
    (x, _, z), (width, height) = wall.lens_of(table.projector), wall.size
    pixel = wall.pixel * -z / wall.throw
    straight = (pixel, 0, x - pixel * width / 2), (0, -pixel, pixel * height / 2), (0, 0, 1)
    own = (
        np.array(table.homography) @ translation(-CENTRE)
        if table.homography
        else np.array(straight)
    )
    return own @ flipping(table.flip or wall.flip, wall.size)


def _light(table: ProjectorCalibration, gamma: float) -> Array:
    """Return (3, 256): the light that a projector gives in each channel at each level.

    Response curves are interpolated in gamma space, so the curve [0, 1] is the ideal projector.
    """
    curves = [
        np.interp(LEVELS, np.linspace(0, 1, len(curve)), np.power(curve, 1 / gamma)) ** gamma
        for curve in table.response or [(0.0, 1.0)]
    ]
    black, gain = np.array(table.black)[:, None], np.array(table.gain)[:, None]
    return black + (gain - black) * np.array(curves)
