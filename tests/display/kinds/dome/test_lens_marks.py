"""The tape-measure procedure of docs/dome.md recovers a simulated fisheye lens."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from display.kinds.dome.lens import fit_lens, rays_at
from tests.display.kinds.dome import room

ENLARGED = 6  # The simulated lens, on a sensor of 2880 x 2640.
TAPE_ERROR, PICK_ERROR = 3.0, 2.0  # At most, in millimetres and in pixels.


def marks():
    """The manual's 48 places: x along one wall, y along the other, and z up from the floor."""
    steps = 300, 800, 1300, 1800
    grid = [(a, b) for a in steps for b in steps]
    faces = [((a, 0, b), (0, a, b), (a, b, 0)) for a, b in grid]
    return np.reshape(faces, (-1, 3)).astype(float)


def seen_from(position, target, points):
    """Directions in the frame of an upright camera, which looks along its own -z."""
    back = (position - target) / np.linalg.norm(position - target)
    right = np.cross([0, 0, 1], back) / np.hypot(*back[:2])
    return (points - position) @ np.column_stack([right, np.cross(back, right), back])


@pytest.mark.parametrize("seed", range(16))
def test_marks_in_a_corner_of_a_room_give_the_lens(seed):
    random, places = np.random.default_rng(seed), marks()
    position, target = random.uniform(-100, 100, (2, 3)) + np.array([[1000], [0]])
    stuck = places + random.uniform(-TAPE_ERROR, TAPE_ERROR, places.shape)
    pixels, seen = room.camera_pixels(seen_from(position, target, stuck))
    picks = np.floor(ENLARGED * pixels + random.uniform(-PICK_ERROR, PICK_ERROR, pixels.shape))
    fit = fit_lens(places[seen], picks[seen] + 0.5, tuple(ENLARGED * np.array(room.CAMERA)))

    # Compare the true and the fitted direction of each pixel out to 90°, but for a common turn.
    angles = np.radians(np.mgrid[-89.5:90:6, -89.5:90:6].reshape(2, -1))
    rays = rays_at(*angles[:, np.hypot(*angles) < np.pi / 2])
    true_pixels = ENLARGED * room.camera_pixels(rays * [1, -1, -1])[0]
    offsets = (true_pixels - [fit.lens.u0, fit.lens.v0]) * [1, fit.lens.beta]
    radii, theta = np.linalg.norm(offsets, axis=1), np.linspace(0, 1.8, 2000)
    curve = fit.lens.pixels(rays_at(theta, 0 * theta))[:, 0] - fit.lens.u0
    fitted = rays_at(*(offsets.T * np.interp(radii, curve, theta) / radii))
    turn = Rotation.align_vectors(rays, fitted)[0]
    errors = np.degrees(np.linalg.norm(turn.apply(fitted) - rays, axis=1))
    print(
        f"{seen.sum()} marks up to {np.degrees(fit.widest_angle):.0f}°, residual "
        f"{np.median(fit.errors):.1f} pixels: median {np.median(errors):.2f}°, "
        f"worst {errors.max():.2f}°, turned {np.degrees(turn.magnitude()):.2f}°"
    )
    assert seen.sum() >= 40 and fit.widest_angle > np.radians(90)
    assert errors.max() < 0.6 and np.degrees(turn.magnitude()) < 0.3
