"""Converting floating-point pixels to 8 bits."""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np
from PIL import Image

from tetrapuzzles.common.arrays import Array

from .info import strip_rows

WORKING_BYTES = 48 << 20
"""The memory that converting a strip takes."""

_LEVELS = 1 << 14  # Enough that a step of linear light is at most a fifth of an sRGB level.


def quantised_strips(
    bands: Sequence[Array], factor: int, black: float, white: float, *, is_linear: bool
) -> Iterator[tuple[Image.Image, int]]:
    """Yield 8-bit strips of (height, width) bands: grey or red, green and blue, and then any alpha.

    Values are clipped to the range from `black` to `white`, and NaN becomes black. With
    `is_linear`, the colours are encoded as sRGB.
    """
    rows = strip_rows(bands[0].shape[1], factor)
    colour_bands = 3 if len(bands) > 2 else 1
    for top in range(0, len(bands[0]), rows):
        channels = []
        for number, band in enumerate(bands):
            with np.errstate(all="ignore"):
                values = (band[top : top + rows].astype(np.float32) - black) / (white - black)
                levels = np.fmin(np.fmax(values, 0), 1) * _LEVELS + 0.5
            channels.append(_table(is_linear and number < colour_bands)[levels.astype(np.uint16)])
        yield Image.fromarray(np.dstack(channels) if len(bands) > 1 else channels[0]), factor


def sample_of(bands: Sequence[Array]) -> Array:
    """Return the finite values, other than 0, on a coarse grid over the bands, as (n,) float64."""
    step = max(max(bands[0].shape) // 256, 1)
    with np.errstate(invalid="ignore"):
        values = np.concatenate([band[::step, ::step].ravel() for band in bands]).astype(float)
    return values[(np.abs(values) < 1e30) & (values != 0)]


def data_range(bands: Sequence[Array]) -> tuple[float, float]:
    """Return the range of a normal map or a mask: from -1 if it is signed, or else from 0, to 1."""
    values = sample_of(bands)
    return -1 if (values < -0.01).sum() > 0.01 * len(values) else 0, 1


@cache
def _table(is_linear: bool) -> Array:
    """Return the uint8 value for each of the levels from 0 to 1."""
    values = np.linspace(0, 1, _LEVELS + 1)
    if is_linear:
        values = np.where(values < 0.0031308, 12.92 * values, 1.055 * values ** (1 / 2.4) - 0.055)
    return (255 * values).round().astype(np.uint8)
