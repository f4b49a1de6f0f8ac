"""The textured sample: a painted porcelain vase, as OBJ, MTL and JPEG.

python -m datasets.vase out/vase.obj [TRIANGLES] [SIDE]

The body is a surface of revolution, and each handle is a tube. The body is unrolled conformally, as
in Mercator's projection, so the painting keeps its shapes at every radius.
"""

import math
import sys
from pathlib import Path

import numpy as np

from tetrapuzzles.common.arrays import Array

from .atlas import QuadGrid, build_atlas
from .obj import write_obj
from .porcelain import BAND_EDGES, paint

_TAU = 2 * math.pi
# The radius and height in millimetres of points along the profile: from the middle of the base, up
# the outside, over the lip, and down into the neck.
_PROFILE = [
    *[(0, 0), (30, 0), (60, 0), (64, 6), (54, 16), (45, 28), (56, 46), (82, 82), (103, 125)],
    *[(113, 170), (108, 210), (84, 243), (54, 261), (40, 280), (38, 308), (47, 334), (63, 350)],
    *[(61, 357), (46, 346), (33, 314), (33, 285), (20, 270), (0, 270)],
]
# The heights in millimetres at which the painted bands meet, on the outside.
_BAND_HEIGHTS = (7, 30, 92, 104, 202, 213, 258, 272, 330, 349)
_HANDLE = [(92, 222), (104, 243), (122, 275), (116, 316), (84, 332), (58, 316), (35, 310)]
_MIN_UNROLLED_RADIUS = 35.0  # Nearer to the axis, the conformal map would grow without bound.
_HANDLE_LENGTH_IN_GIRTHS = 4
_FLUTES = 24


def write_vase(path: Path, triangles: float = 50_000, side: int = 4096) -> Path:
    """Write an OBJ of about this many triangles with a JPEG of `side`² texels, and return `path`.

    The MTL and the JPEG take the OBJ's name. The vase is 355 mm tall, with y up.
    """
    radius, height = _smooth_curve(_PROFILE).T
    steps = np.hypot(np.diff(radius), np.diff(height)) / radius[1:].clip(_MIN_UNROLLED_RADIUS)
    unrolled = np.concatenate([[0], np.cumsum(steps)]) / _TAU  # In turns, as the angle is.
    outside = slice(height.argmax())
    edges = np.interp(_BAND_HEIGHTS, height[outside], unrolled[outside])
    bands = dict(zip(BAND_EDGES, edges, strict=True))

    columns = max(round(math.sqrt(0.94 * triangles / 2 / unrolled[-1])), 8)
    around, along = np.meshgrid(
        np.linspace(0, 1, columns + 1), np.linspace(0, unrolled[-1], round(columns * unrolled[-1]))
    )
    r, y = np.interp(along, unrolled, radius), np.interp(along, unrolled, height)
    r = r * (1 + _relief(around, along, bands))
    angle = _TAU * (around % 1)
    positions = np.dstack([-r * np.sin(angle), y, -r * np.cos(angle)])
    body = QuadGrid(positions, np.dstack([around, unrolled[-1] - along]))
    gilding = unrolled[-1] - bands["foot"], unrolled[-1] - bands["base"]
    handles = [_handle(sign, max(columns // 14, 4), gilding) for sign in (1, -1)]

    painting = paint(side, unrolled[-1], bands)
    return write_obj(path, *build_atlas([body, *handles], painting, side))


def _smooth_curve(points: list[tuple[int, int]]) -> Array:
    """Return (n, 2) points on the quadratic B-spline of a polyline, by Chaikin's corner cutting."""
    curve = np.array(points, float)
    for _ in range(6):
        a, b = curve[:-1], curve[1:]
        cut = np.stack([0.75 * a + 0.25 * b, 0.25 * a + 0.75 * b], 1).reshape(-1, 2)
        curve = np.vstack([curve[:1], cut[1:-1], curve[-1:]])
    return curve


def _relief(around: Array, along: Array, bands: dict[str, float]) -> Array:
    """Return the height of the flutes and the raised rings, as a fraction of the radius."""
    fluted = ((along - bands["foot"]) / (bands["flutes"] - bands["foot"])).clip(0, 1)
    relief = 0.045 * np.abs(np.sin(math.pi * _FLUTES * around)) * np.sin(math.pi * fluted) ** 0.6
    for low, high, rise in ("flutes", "lower key", 0.02), ("shoulder", "collar", 0.1):
        across = (2 * along - bands[low] - bands[high]) / (bands[high] - bands[low])
        relief += rise * np.exp(-2 * across**2)
    return relief


def _handle(sign: int, columns: int, gilding: tuple[float, float]) -> QuadGrid:
    """Return the handle on the side of x's `sign`, painted from between two rows of the
    painting."""
    curve = _smooth_curve(_HANDLE)
    length = np.concatenate([[0], np.cumsum(np.hypot(*np.diff(curve, axis=0).T))])
    along = np.linspace(0, 1, _HANDLE_LENGTH_IN_GIRTHS * columns + 1)
    centres = np.column_stack([np.interp(along * length[-1], length, axis) for axis in curve.T])
    outward = np.gradient(centres, axis=0)[:, ::-1] * [1, -1]
    outward /= np.linalg.norm(outward, axis=1, keepdims=True)
    around, along = np.meshgrid(np.linspace(0, 1, columns + 1), along)
    angle, radius = _TAU * (around % 1), 5 + 12 * (along - 0.55) ** 2
    x, y = (centres[:, [k]] + outward[:, [k]] * radius * np.cos(angle) for k in (0, 1))
    positions = np.dstack([sign * x, y, -sign * 1.5 * radius * np.sin(angle)])
    girth = gilding[1] - gilding[0]
    return QuadGrid(
        positions,
        np.dstack([along * girth * _HANDLE_LENGTH_IN_GIRTHS, gilding[0] + around * girth]),
    )


if __name__ == "__main__":
    print(write_vase(Path(sys.argv[1]), *(int(float(number)) for number in sys.argv[2:4])))
