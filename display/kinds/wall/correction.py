"""Deriving from a wall's optics the canvases to draw, and the post-pass that corrects them.

A canvas is the image that the first pass draws for a projector: an even grid on the unfolded
screen. `display.core.projections.post_pass` describes the two passes.
"""

import numpy as np

from display.core.projections.post_pass import STEPS, PostPass
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import TetraPuzzlesError

from .maps import nodes
from .optics import LEVELS, Optics, WallModel, stays_in_front


def canvases_of(wall: WallModel) -> Array:
    """Return (n, 2) millimetres: each canvas's unfolded x at its centre, and its column step."""
    optics, direction = wall.optics, -1 if wall.flip[0] else 1
    if not wall.is_calibrated:
        return np.column_stack([optics.lenses[:, 0], [direction * wall.pixel] * wall.projectors])
    lattice = nodes(*optics.warp.shape[1:3]) * wall.size
    spans = []
    for projector, homography in enumerate(optics.homographies):
        if not stays_in_front(homography, wall.size):
            raise TetraPuzzlesError(
                f"In the display {wall.name}, the `homography` of projector {projector} sends part "
                "of its image away from the screen. Mend it, or run `tetrapuzzles calibrate`."
            )
        x = optics.landing(projector, lattice, wall.size)[:, 0]
        spans.append(((x.min() + x.max()) / 2, direction * np.ptp(x) / wall.size[0]))
    return np.array(spans)


def post_pass_of(wall: WallModel, canvases: Array, rows: tuple[float, float]) -> PostPass:
    """Build the warp and colour tables that turn each canvas into its projector's image.

    `canvases` is from `canvases_of`. Screen height y is at canvas row `rows[0] + rows[1] * y`.
    """
    optics = wall.optics
    scales = 1 / canvases[:, 1]
    offsets = wall.size[0] / 2 - canvases[:, 0] * scales
    from_screen = [
        [[scale, 0, offset], [0, rows[1], rows[0]], [0, 0, 1]]
        for scale, offset in zip(scales, offsets, strict=True)
    ]
    direct = np.sort(offsets[:, None] + scales[:, None] * optics.mirrors[:2])
    brightest = float(optics.light.max())
    return PostPass(
        (np.array(from_screen) @ optics.homographies).astype(np.float32),
        optics.warp,
        optics.blend,
        direct.astype(np.float32),
        _levels(optics, brightest),
        (wall.black + (1 - wall.black) * LEVELS**wall.gamma).astype(np.float32),
        brightest,
        1 / (optics.mirrors.reflectance or 1),
    )


def _levels(optics: Optics, brightest: float) -> Array:
    """Invert the response curves: return (n, 3, STEPS) uint8, the level nearest to each light.

    The steps are even in the square root of light, from 0 to `brightest`.
    """
    steps, roots = np.linspace(0, brightest**0.5, STEPS), np.sqrt(optics.light)
    halfway = (roots[..., 1:] + roots[..., :-1]) / 2
    return np.array([[np.searchsorted(one, steps) for one in own] for own in halfway], np.uint8)
