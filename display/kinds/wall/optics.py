"""Where each pixel of a wall really lands, and with how much light.

The post-pass undoes these optics and the simulator applies them. Positions on the screen are
*unfolded*: where light would land if it passed through the side mirrors.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from display.core.homography import shifting, through
from display.core.pixels import CENTRE
from tetrapuzzles.common.arrays import Array

from .maps import Maps, load_maps, nodes, sample
from .settings import Calibration, WallSettings

LEVELS = np.linspace(0, 1, 256)


class Mirrors(NamedTuple):
    """Fold 0 is direct light, fold 1 has met the right mirror, -1 the left, 2 both, and so on."""

    left: float
    right: float
    reflectance: float
    """0 if there are no mirrors."""

    def fold_of(self, unfolded: Array) -> Array:
        folds = np.floor((unfolded - self.left) / (self.right - self.left)).astype(int)
        return folds * (self.reflectance > 0)

    def unfolding(self, fold: Array) -> tuple[Array, Array]:
        """The `shift` and `sign` by which x on the screen is `shift + sign * x` unfolded."""
        odd = fold % 2
        return fold * (self.right - self.left) + odd * (self.left + self.right), 1 - 2 * odd


class Optics(NamedTuple):
    """A row for each projector. Pixel i of an image as it is sent covers i to i + 1."""

    lenses: Array
    """(n, 3)."""
    homographies: Array
    """(n, 3, 3): from a warped pixel to the unfolded screen, with the flip in them."""
    warp: Array
    blend: Array
    light: Array
    """(n, 3, 256) float32: each channel's light at each level, where `blend` is 1."""
    mirrors: Mirrors

    def landing(self, projector: int, pixels: Array, size: tuple[int, int]) -> Array:
        """(n, 2) on the unfolded screen, for (n, 2) places in the projector's image."""
        warped = pixels + sample(self.warp[projector], pixels / size)
        return through(self.homographies[projector], warped)


class WallModel(WallSettings, frozen=True, kw_only=True, dict=True):
    """A wall's settings together with the optical model that follows from them."""

    @cached_property
    def optics(self) -> Optics:
        return optics_of(self)


def optics_of(wall: WallSettings) -> Optics:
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
    """The homography that reverses columns, rows, or both. It is its own inverse."""
    x, y = flip
    return np.array([[1 - 2 * x, 0, x * size[0]], [0, 1 - 2 * y, y * size[1]], [0, 0, 1]], float)


def stays_in_front(homography: Array, size: tuple[int, int]) -> bool:
    """Whether all of an image meets the screen's plane, and no part passes its horizon."""
    w = nodes(2, 2) * size @ homography[2, :2] + homography[2, 2]
    return bool((w > 0).all() or (w < 0).all())


def _homography(wall: WallSettings, table: Calibration) -> Array:
    """A projector without one of its own points straight ahead, at the screen's middle height."""
    (x, _, z), (width, height) = wall.lens_of(table.projector), wall.size
    pixel = wall.pixel * -z / wall.throw
    straight = (pixel, 0, x - pixel * width / 2), (0, -pixel, pixel * height / 2), (0, 0, 1)
    own = np.array(table.homography) @ shifting(-CENTRE) if table.homography else np.array(straight)
    return own @ flipping(table.flip or wall.flip, wall.size)


def _light(table: Calibration, gamma: float) -> Array:
    """Curves are interpolated as levels are, so that the curve [0, 1] is the ideal projector."""
    curves = [
        np.interp(LEVELS, np.linspace(0, 1, len(curve)), np.power(curve, 1 / gamma)) ** gamma
        for curve in table.response or [(0.0, 1.0)]
    ]
    black, gain = np.array(table.black)[:, None], np.array(table.gain)[:, None]
    return black + (gain - black) * np.array(curves)
