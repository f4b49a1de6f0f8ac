"""A test card that shows, on the display itself, how its native images must be interlaced."""

from typing import get_args

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from tetrapuzzles.common.arrays import Array

from .calibration import Calibration, CellPattern

_MIN_STRIPES, _MAX_STRIPES = 2, 8  # Across the view cone. Crosstalk would blur any more.
_LABEL_FRACTION = 0.2  # Of a band's height.
_ROWS_PER_BATCH = 64


def draw_test_card(calibration: Calibration) -> Array:
    """Return the card as a native image, (height, width, 4) uint8. It has bands from the top down.

    The first band reads LEFT in the left half of the view cone, and RIGHT in the right half. If the
    display's cell pattern is disputed, a named band follows for each one. It is white and black in
    alternate directions. The wrong pattern sends half of its sub-pixels into the neighbouring
    stripe, so that band stays greyer as the viewer moves.
    """
    width, height = calibration.panel
    patterns = get_args(CellPattern) if calibration.is_cell_pattern_disputed else ()
    image = np.full((height, width, 4), 255, np.uint8)
    card = image[..., :3]
    first, *others = np.array_split(np.arange(height), 1 + len(patterns))
    left, right = (_lettering(word, width, len(first)) for word in ("LEFT", "RIGHT"))
    for rows in _batches(first):
        is_left = calibration.directions(np.arange(width), rows[:, None]) < 0.5
        card[rows] = np.where(is_left, left[rows], right[rows])
    for pattern, band in zip(patterns, others, strict=True):
        label, body = np.split(band, [round(_LABEL_FRACTION * len(band))])
        card[label] = _lettering(pattern, width, len(label))
        trial = calibration._replace(cell_pattern=pattern)
        for rows in _batches(body):
            phases = trial.directions(np.arange(width), rows[:, None]) * _stripes(calibration)
            card[rows] = 255 * (phases % 1 < 0.5)
    return image


def _stripes(calibration: Calibration) -> int:
    """Return the number of stripes for which the wrong cell is nearest to half a stripe off."""
    error = np.ptp(calibration.cell_phases(), axis=0).max()
    return round(np.clip(0.5 / max(error, 1e-9), _MIN_STRIPES, _MAX_STRIPES))


def _batches(rows: Array) -> list[Array]:
    return np.split(rows, range(_ROWS_PER_BATCH, len(rows), _ROWS_PER_BATCH))


def _lettering(word: str, width: int, height: int) -> Array:
    """Return (height, width, 1) uint8: a word in white, centred on black."""
    image = Image.new("L", (width, height))
    font = ImageFont.load_default(max(min(0.7 * height, width / 4), 2))
    ImageDraw.Draw(image).text((width / 2, height / 2), word, 255, font, anchor="mm")
    return np.asarray(image)[..., None]
