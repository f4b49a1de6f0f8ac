"""Structured light: patterns from whose photographs each camera pixel learns its projector pixel.

For columns and then rows, a Gray code and its inverse tell the stripe, and shifted waves tell the
place within it to a fraction of a pixel. No pattern is fine, so a coarse camera can read them all.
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
_STRIPES_A_WAVE = 4
_SHIFTS = 6  # With six, a projector's or a camera's gamma hardly moves the wave's phase.

COUNT = 2 + 2 * (2 * _BITS + _SHIFTS)

_LEAST_CONTRAST = 0.1  # Of that of the brightest parts.
_LEAST_LEVELS = 4.0  # Of 255.
_LEAST_WAVE = 0.15  # Of the contrast. A perfect wave has 0.5.


class Decoded(NamedTuple):
    places: Array
    """(height, width, 2) float32: the projector's column and row that each camera pixel sees."""
    valid: Array


def patterns(size: tuple[int, int]) -> Iterator[Array]:
    """(height, width) uint8: white, black, then those for the columns, then those for the rows."""
    shape = size[1], size[0]
    yield from (np.full(shape, level, np.uint8) for level in (255, 0))
    for places in (np.arange(size[0]) + 0.5, np.arange(size[1])[:, None] + 0.5):
        for light in _codes(places / _stripe(size)):
            yield np.broadcast_to(np.rint(255 * light).astype(np.uint8), shape)


def write_patterns(folder: Path, size: tuple[int, int], progress: Progress) -> None:
    paths = numbered(folder, "pattern", COUNT)
    for number, pattern in enumerate(patterns(size)):
        progress("Writing patterns", number / COUNT)
        save_picture(np.repeat(pattern[..., None], 4, axis=2), paths[number])


def decode(photographs: Iterator[Array], size: tuple[int, int]) -> Decoded:
    """From float32 photographs of the patterns, in order, whose levels reach 255."""
    contrast = next(photographs) - next(photographs)
    valid = contrast > max(_LEAST_CONTRAST * np.percentile(contrast, 99), _LEAST_LEVELS)
    places = []
    for side in size:
        stripes = _read_stripes(photographs) + 0.5
        phases, strengths = _read_wave(photographs)
        waves = stripes / _STRIPES_A_WAVE - phases
        places.append((phases + waves.round()) * _STRIPES_A_WAVE * _stripe(size))
        agree = np.abs(waves - waves.round()) < 1.25 / _STRIPES_A_WAVE
        valid &= agree & (strengths > _LEAST_WAVE * contrast)
        valid &= (places[-1] > 0) & (places[-1] < side)
    return Decoded(np.dstack(places).astype(np.float32), valid)


def _stripe(size: tuple[int, int]) -> int:
    """Its width in pixels."""
    return max(math.ceil(max(size) / 2**_BITS), 2)


def _codes(stripes: Array) -> Iterator[Array]:
    gray = stripes.astype(int) ^ stripes.astype(int) >> 1
    for bit in reversed(range(_BITS)):
        yield gray >> bit & 1
        yield ~gray >> bit & 1
    for shift in range(_SHIFTS):
        yield (1 + np.cos(math.tau * (stripes / _STRIPES_A_WAVE - shift / _SHIFTS))) / 2


def _read_stripes(photographs: Iterator[Array]) -> Array:
    stripes = np.zeros(1, np.int32)
    for _ in range(_BITS):
        gray = next(photographs) > next(photographs)
        stripes = stripes << 1 | (stripes & 1) ^ gray
    return stripes


def _read_wave(photographs: Iterator[Array]) -> tuple[Array, Array]:
    """The phase, in waves, and the amplitude."""
    turns = np.exp(1j * math.tau * np.arange(_SHIFTS) / _SHIFTS).astype(np.complex64)
    total = np.asarray(sum(next(photographs) * turn for turn in turns))
    return np.angle(total) / math.tau, np.abs(total) * 2 / _SHIFTS
