"""Structured-light patterns, whose photographs tell which projector pixel a camera pixel sees.

For columns and then rows, a Gray code and its inverse identify a stripe, and phase-shifted
sinusoids give the position within it to a fraction of a pixel. No pattern has fine detail, so a
camera of low resolution can read them all.
"""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from display.io.pictures import numbered, save_picture
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.progress import Progress

_BITS = 7
_STRIPES_PER_PERIOD = 4
_SHIFTS = 6  # With six, a projector's or a camera's gamma hardly moves the wave's phase.

COUNT = 2 + 2 * (2 * _BITS + _SHIFTS)

_MIN_CONTRAST = 0.1  # As a fraction of the contrast in the brightest parts.
_MIN_LEVELS = 4.0  # The least contrast in grey levels, out of 255.
_MIN_AMPLITUDE = 0.15  # As a fraction of the contrast. A perfect sinusoid has 0.5.


class Correspondences(NamedTuple):
    """The correspondence from camera pixels to projector pixels."""

    coordinates: Array
    """(height, width, 2) float32: the projector's column and row that each camera pixel sees."""
    valid: Array
    """(height, width) bool: the camera pixels at which the patterns could be read."""


def patterns(size: tuple[int, int]) -> Iterator[Array]:
    """Yield each pattern as (height, width) uint8: white, black, column codes, then row codes."""
    shape = size[1], size[0]
    yield from (np.full(shape, level, np.uint8) for level in (255, 0))
    for coordinates in (np.arange(size[0]) + 0.5, np.arange(size[1])[:, None] + 0.5):
        for light in _codes(coordinates / _stripe_width(size)):
            yield np.broadcast_to(np.rint(255 * light).astype(np.uint8), shape)


def write_patterns(folder: Path, size: tuple[int, int], progress: Progress) -> None:
    paths = numbered(folder, "pattern", COUNT)
    for number, pattern in enumerate(patterns(size)):
        progress("Writing patterns", number / COUNT)
        save_picture(np.repeat(pattern[..., None], 4, axis=2), paths[number])


def decode(photographs: Iterator[Array], size: tuple[int, int]) -> Correspondences:
    """Decode the patterns' photographs, given in order as float32 with levels up to 255.

    The Gray code unwraps the sinusoid's phase. A pixel is valid if it has enough contrast, and if
    the code and the phase agree. `size` is the projector's.
    """
    contrast = next(photographs) - next(photographs)
    valid = contrast > max(_MIN_CONTRAST * np.percentile(contrast, 99), _MIN_LEVELS)
    coordinates = []
    for side in size:
        stripes = _read_stripes(photographs) + 0.5
        phases, amplitudes = _read_phase(photographs)
        waves = stripes / _STRIPES_PER_PERIOD - phases
        coordinates.append((phases + waves.round()) * _STRIPES_PER_PERIOD * _stripe_width(size))
        agree = np.abs(waves - waves.round()) < 1.25 / _STRIPES_PER_PERIOD
        valid &= agree & (amplitudes > _MIN_AMPLITUDE * contrast)
        valid &= (coordinates[-1] > 0) & (coordinates[-1] < side)
    return Correspondences(np.dstack(coordinates).astype(np.float32), valid)


def _stripe_width(size: tuple[int, int]) -> int:
    """Return the width in pixels of one stripe of the Gray code."""
    return max(math.ceil(max(size) / 2**_BITS), 2)


def _codes(stripes: Array) -> Iterator[Array]:
    """Yield one axis's patterns, from 0 to 1, at positions that are given in stripe widths."""
    gray = stripes.astype(int) ^ stripes.astype(int) >> 1
    for bit in reversed(range(_BITS)):
        yield gray >> bit & 1
        yield ~gray >> bit & 1
    for shift in range(_SHIFTS):
        yield (1 + np.cos(math.tau * (stripes / _STRIPES_PER_PERIOD - shift / _SHIFTS))) / 2


def _read_stripes(photographs: Iterator[Array]) -> Array:
    """Consume one axis's Gray code photographs, and return each pixel's stripe number."""
    stripes = np.zeros(1, np.int32)
    for _ in range(_BITS):
        gray = next(photographs) > next(photographs)
        stripes = stripes << 1 | (stripes & 1) ^ gray
    return stripes


def _read_phase(photographs: Iterator[Array]) -> tuple[Array, Array]:
    """Consume one axis's sinusoids, and return each pixel's phase (in periods) and amplitude."""
    phasors = np.exp(1j * math.tau * np.arange(_SHIFTS) / _SHIFTS).astype(np.complex64)
    total = np.asarray(sum(next(photographs) * phasor for phasor in phasors))
    return np.angle(total) / math.tau, np.abs(total) * 2 / _SHIFTS
