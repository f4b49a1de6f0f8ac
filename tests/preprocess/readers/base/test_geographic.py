"""Longitude and latitude are recognised, and projected to metres."""

import numpy as np
import pytest

import preprocess
from preprocess.readers.base.geographic import to_utm
from tests.preprocess.readers.support import area, binary_ply, grid, read, save, sphere


@pytest.mark.parametrize(
    ("degrees", "zone", "metres"),
    [  # By PROJ.
        ((11.25, 48.75), 32, (665387.255, 5402107.166)),
        ((-71.9, -33.4), 19, (230277.382, 6300608.101)),
        ((179.9, 78.2), 60, (566177.110, 8682329.601)),
    ],
)
def test_utm(degrees, zone, metres):
    assert np.abs(to_utm(np.array([degrees]), zone, degrees[1] < 0) - metres).max() < 0.002


def site(longitude, latitude):
    """Return a slope of 300 x 400 m in plan that rises by 30 m, in degrees on a sphere."""
    positions, triangles = grid(4)
    size = np.array([300 / np.cos(np.radians(latitude)), 400]) / 111_200
    return np.c_[positions[:, :2] * size + (longitude, latitude), 30 * positions[:, 0]], triangles


@pytest.mark.parametrize(
    ("place", "axes"), [((11, 48), [0, 1, 2]), ((-70, -33), [0, 1, 2]), ((139, 35), [1, 0, 2])]
)
def test_a_site_in_degrees_gets_its_true_size(tmp_path, place, axes):
    positions, triangles = site(*place)
    soup = read(save(tmp_path / "a.ply", binary_ply(positions[:, axes], triangles)))
    assert area(soup.points) == pytest.approx(np.hypot(300, 30) * 400, rel=0.01)
    assert "degrees" in soup.warnings[0]


@pytest.mark.parametrize(
    ("scale", "offset"), [((0.01, 0.01, 50), (0.01, 0.01, 0)), (0.01, (11, 48, 400)), (1, 0)]
)
def test_rods_and_small_things_stay_as_they_are(tmp_path, scale, offset):
    positions, triangles = sphere(3)
    positions = positions * scale + offset
    soup = read(save(tmp_path / "a.ply", binary_ply(positions, triangles)))
    assert np.array_equal(soup.points, positions[triangles]) and not soup.warnings


def test_tiles_in_degrees_get_a_warning(tmp_path):
    tiles = [save(tmp_path / f"{k}.ply", binary_ply(*site(11 + k / 100, 48))) for k in range(2)]
    assert "degrees, so it will look like a needle" in preprocess.build(tiles).warnings[0]
