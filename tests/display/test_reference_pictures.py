"""The lit result of both back ends, against the pictures in reference_pictures/.

A failure names a difference image. If the change is intended, renew the pictures, look at them, and
commit them:

    TETRAPUZZLES_UPDATE_PICTURES=1 pytest tests/display/test_reference_pictures.py

The `cpu` back end writes them, and `gl` must then match. Their alpha channel is the coverage.
"""

import os
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import preprocess
import tetrapuzzles
from datasets.ply import write_mesh
from display import Light, Renderer, fit, load_profile, select
from tests import shapes
from tests.display.comparison import assert_matches_reference

PICTURES = Path(__file__).with_name("reference_pictures")

MONO = load_profile("mono").replace(size=(112, 84), screen=(400, 300))
QUILT = load_profile("portrait").replace(tiles=(2, 1), size=(144, 96))
WALL = load_profile("holovizio").replace(projectors=2, spacing=300, size=(80, 60), pixel=15)
DOME = load_profile("dome").replace(size=(128, 128))

# Each picture's display, whether its model has colours, and the renderer's options.
SCENES = {
    "mono_stone": (MONO, False, {}),
    "quilt_colour": (QUILT, True, {"light": Light(azimuth=60, elevation=10)}),
    "wall_flat": (WALL, False, {"shading": "flat"}),
    "dome_colour": (DOME, True, {"light": Light(highlight=0.5)}),
}


def render(name, backend, folder, **changes):
    """Draw two linked rings at full resolution, and return the display's images side by side."""
    display, has_colour, options = SCENES[name]
    positions, triangles = shapes.torus(40, 16)
    positions, triangles = shapes.combine(
        (positions, triangles), (positions[:, [1, 2, 0]] + [1, 0, 0], triangles)
    )
    colours = 150 + 90 * np.sin(2 * positions) if has_colour else None
    source = write_mesh(folder / "rings.ply", positions, triangles, colours)
    with (
        tetrapuzzles.open(preprocess.build(source).output) as model,
        Renderer(display, backend=backend, samples=1, **options | changes) as renderer,
    ):
        pose = fit(model, display, rotate=(-20, 35, 10), zoom=1.1)
        cut = select(model, display, pose, tolerance=0)
        return np.hstack(renderer.render(cut, pose, alpha=True))


@pytest.mark.parametrize("name", SCENES)
@pytest.mark.parametrize("backend", ["cpu", "gl"])
def test_the_lit_result_matches_its_reference_picture(tmp_path, backend, name):
    image, reference = render(name, backend, tmp_path), PICTURES / f"{name}.png"
    if backend == "cpu" and os.environ.get("TETRAPUZZLES_UPDATE_PICTURES") == "1":
        Image.fromarray(image).save(reference, optimize=True)
    assert_matches_reference(image, reference, tmp_path)


def test_a_light_moved_by_three_degrees_fails_with_a_difference_image(tmp_path):
    image = render("mono_stone", "cpu", tmp_path, light=Light(azimuth=Light().azimuth + 3))
    with pytest.raises(AssertionError, match=r"mono_stone_difference\.png"):
        assert_matches_reference(image, PICTURES / "mono_stone.png", tmp_path)
    with Image.open(tmp_path / "mono_stone_difference.png") as file:
        _, drawn, difference = np.hsplit(np.array(file), 3)
    assert np.array_equal(drawn, image[..., :3])
    assert difference.max() > 16 and not difference[image[..., 3] == 0].any()
