"""A pixel's ray, picked, must meet the point that the renderer drew in that pixel."""

from dataclasses import replace

import numpy as np
import pytest

import display
import tetrapuzzles
from display.core.projections.post_pass import PostPass
from display.core.rays import pixel_ray
from tests import shapes
from tests.display.kinds.wall.walls import FOUR
from tests.display.scenes import built
from tetrapuzzles.measuring.picking import pick

ORIGIN = np.array([500_000.0, 4_000_000.0, 100.0])
WALL = display.load_profile("holovizio").replace(**{k: FOUR[k] for k in FOUR if k != "kind"})
DISPLAYS = {
    "quilt": display.load_profile("portrait").replace(size=(240, 160), tiles=(2, 1)),
    "wall": WALL,
    "stereo": display.load_profile("stereo").replace(size=(160, 90)),
    "oblique": display.load_profile("oblique"),
    "dome": display.load_profile("dome").replace(size=(192, 192)),
}


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    """A wavy sheet, whose colours are its coordinates."""
    positions, triangles = shapes.sheet(40, wave=0.1)
    mesh = positions + ORIGIN, triangles, (127.5 + 127.5 * positions).round().astype(np.uint8)
    with tetrapuzzles.open(built(tmp_path_factory.mktemp("rays") / "a.ply", mesh)) as opened:
        yield opened


@pytest.mark.parametrize("kind", DISPLAYS)
def test_a_pixels_ray_meets_what_the_pixel_shows(model, kind):
    shown, rng = DISPLAYS[kind], np.random.default_rng(1)
    pose, projection = display.fit(model, shown, rotate=(25, -20, 0), zoom=1.2), shown.projection
    with display.Renderer(shown, backend="cpu", shading="unlit", samples=1) as renderer:
        scene = renderer.scene(display.select(model, shown, pose, tolerance=0), pose)
        images = renderer.draw(scene, projection).colours
    for image, row, column in rng.choice(np.argwhere(images[..., 3] > 0), 40):
        point = pick(model, *pixel_ray(projection, pose, image, (column + 0.5, row + 0.5)))
        assert 127.5 + 127.5 * (point - ORIGIN) == pytest.approx(
            images[image, row, column, :3], abs=1.5
        )


def test_a_domes_rays_are_those_of_a_fisheye_and_end_at_its_rim():
    dome = DISPLAYS["dome"].projection
    for x, y in np.random.default_rng(2).uniform(-1, 1, (30, 2)):
        ray = pixel_ray(dome, np.eye(4), 0, (96 + 96 * x, 96 + 96 * y))
        assert (ray is None) == (np.hypot(x, y) > 1)
        if ray is not None:
            right, down, ahead = dome.axes @ (ray[1] - ray[0])
            angle = np.arctan2(np.hypot(right, down), ahead) / dome.half_angle
            assert angle * np.exp(1j * np.arctan2(down, right)) == pytest.approx(
                x + 1j * y, abs=1e-4
            )
    assert pixel_ray(dome, np.eye(4), 0, (-1, 96)) is None


def test_a_calibrated_walls_pixel_is_first_warped_to_its_canvas():
    warp = np.zeros((4, 2, 3, 2))
    warp[2, :, 2] = 8, -4
    to_canvas = np.tile([[1, 0, 5], [0, 1, 0], [0, 0, 1]], (4, 1, 1))
    warped = replace(WALL.projection, post_pass=PostPass(to_canvas, warp, *[None] * 6)).only([2])
    expected = pixel_ray(WALL.projection, np.eye(4), 2, (249, 98))
    assert pixel_ray(warped, np.eye(4), 0, (240, 100)) == pytest.approx(expected)
