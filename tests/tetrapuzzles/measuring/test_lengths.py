from types import SimpleNamespace

import numpy as np
import pytest

from tetrapuzzles.geometry.grid import Grid
from tetrapuzzles.measuring.lengths import format_length, format_point, scale_bar


def model_in(metres):
    return SimpleNamespace(metadata={"metres_per_unit": metres}, grid=Grid(np.zeros(3), 2.0**-16))


@pytest.mark.parametrize(
    ("metres", "length", "text"),
    [
        (1, 1234.56789, "1234.57 m"),
        (1, 12345678.9, "12345679 m"),
        (1e-3, 0.0123456, "0.0123 mm"),
        (1e-6, 0, "0.0000 µm"),
        (None, 250, "250.000 units"),
        (0.5, 250, "250.000 \N{MULTIPLICATION SIGN} 0.5 m"),
    ],
)
def test_a_length_has_its_unit_and_no_digit_finer_than_the_grid(metres, length, text):
    assert format_length(model_in(metres), length) == text


def test_a_point_keeps_the_precision_of_the_grid_far_from_the_origin():
    assert format_point(model_in(1), [4123456.78901, -1e-9, 2]) == "4123456.7890, 0.0000, 2.0000"


@pytest.mark.parametrize(
    ("metres", "longest", "length", "label"),
    [
        (1, 0.07, 0.05, "5 cm"),
        (1, 0.3 - 0.1, 0.2, "20 cm"),
        (1, 4999, 2000, "2 km"),
        (1e-3, 1000, 1000, "1 m"),
        (1e-3, 0.0003, 0.0002, "0.2 µm"),
        (0.3048, 19, 10, "10 ft"),
        (0.5, 7, 4, "2 m"),
        (None, 1.5, 1, "1 unit"),
        (None, 3e-5, 2e-5, "0.00002 units"),
    ],
)
def test_a_scale_bar_is_round(metres, longest, length, label):
    assert scale_bar(model_in(metres), longest) == (pytest.approx(length), label)
