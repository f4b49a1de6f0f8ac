"""Lengths and points as text in a model's unit, and round lengths for scale bars."""

import math

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.storage.model import Model
from tetrapuzzles.storage.scan import METRES_PER_UNIT, metres_per_unit_of, unit_name

_DIGITS = 6
_MICROMETRE = "\N{MICRO SIGN}m"
_METRIC = {"km": 1e3, "m": 1.0, "cm": 1e-2, "mm": 1e-3, _MICROMETRE: 1e-6}


def format_length(model: Model, length: float) -> str:
    """Return a length with the model's unit, to six digits, or fewer if the grid is coarser."""
    magnitude = math.floor(math.log10(abs(length))) if length else 0
    decimals = min(max(_DIGITS - 1 - magnitude, 0), grid_decimals(model))
    return f"{length:.{decimals}f} {_unit_of(model)}"


def format_point(model: Model, point: Array) -> str:
    """Return a point's coordinates, to the precision of the model's grid."""
    return ", ".join(f"{value:z.{grid_decimals(model)}f}" for value in point)


def grid_decimals(model: Model) -> int:
    """Return the number of decimals whose last is no finer than a step of the model's grid."""
    return max(math.floor(-math.log10(model.grid.step)), 0)


def scale_bar(model: Model, longest: float) -> tuple[float, str]:
    """Return the greatest round length up to `longest`, in the model's unit, and its label.

    A metric label takes the prefix that suits it, such as `5 cm` in a model of metres.
    """
    metres, unit = metres_per_unit_of(model.metadata), _unit_of(model)
    if metres is None or unit in ("in", "ft"):
        length = round_down(longest)
        return length, f"{plain(length)} {'unit' if metres is None and length == 1 else unit}"
    length = round_down(longest * metres)
    unit = next((name for name, own in _METRIC.items() if own <= length), _MICROMETRE)
    return length / metres, f"{plain(length / _METRIC[unit])} {unit}"


def round_down(number: float) -> float:
    """Return the greatest of 1, 2 and 5 times a power of ten that is at most a positive number."""
    digits, exponent = f"{number:.12e}".split("e")
    return float(f"{max(step for step in (1, 2, 5) if step <= float(digits))}e{exponent}")


def plain(number: float) -> str:
    """Return a round number without an exponent or trailing zeros."""
    return np.format_float_positional(number, 9, fractional=False, trim="-")


def _unit_of(model: Model) -> str:
    """Return what follows a number of the model's units."""
    if (metres := metres_per_unit_of(model.metadata)) is None:
        return "units"
    if (name := unit_name(metres)) not in METRES_PER_UNIT:
        return f"\N{MULTIPLICATION SIGN} {name}"
    return name.replace("um", _MICROMETRE)
