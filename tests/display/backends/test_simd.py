"""The SIMD intrinsics, against numpy."""

import numba
import numpy as np
import pytest

from display.backends.cpu.simd import bits_up_to, gather_corners, non_negative_bits


@numba.njit
def apply_all(vertices, triangles, numbers, corners, integers, keys, key):
    gather_corners(vertices, triangles, numbers, corners, 10)
    return (
        non_negative_bits(integers, 16),
        non_negative_bits(integers, 64),
        bits_up_to(keys, 3, key),
    )


def word(truths):
    return sum(1 << k for k in np.flatnonzero(truths).tolist())


@pytest.mark.parametrize("seed", range(5))
def test_each_does_what_numpy_does(seed):
    rng = np.random.default_rng(seed)
    vertices, corners = rng.random((50, 4), "f4"), np.zeros((12, 10), "f4")
    triangles, numbers = rng.integers(0, 50, (30, 3), "u4"), rng.integers(0, 30, 8, "u4")
    integers, keys = rng.integers(-2, 2, 64, "i4"), rng.integers(0, 2**62, 40, "u8")
    words = apply_all(vertices, triangles, numbers, corners.ravel(), integers, keys, keys[9])
    assert np.array_equal(corners[:, :8].T, vertices[triangles[numbers]].reshape(8, 12))
    assert not corners[:, 8:].any()
    assert words == (word(integers[:16] >= 0), word(integers >= 0), word(keys[3:35] <= keys[9]))
