"""Both back ends' horizontal-parallax images, against ray casts."""

import numpy as np
import pytest

import preprocess
import tetrapuzzles
from datasets.ply import write_mesh
from display import Renderer, fit, load_profile, select
from tests import shapes
from tests.display.beam_casting import cast, wrong_fraction
from tests.measures import read_ply

pytestmark = pytest.mark.parametrize("backend", ["cpu", "gl"])

WALL = load_profile("holovizio").replace(projectors=8, spacing=200, size=(256, 192), pixel=4.68)
QUILT = load_profile("portrait").replace(tiles=(3, 2), size=(450, 360))
DISPLAYS = {
    "wall": WALL,
    "bare wall": WALL.replace(mirrors=False, viewer_height=250),
    "quilt": QUILT,
}


def build(folder, positions, triangles, colours):
    source = write_mesh(folder / "a.ply", positions, triangles, colours)
    return tetrapuzzles.open(preprocess.build(source).output), read_ply(source)


@pytest.fixture(scope="module")
def ring(tmp_path_factory):
    positions, triangles = shapes.torus(160, 60)
    return build(
        tmp_path_factory.mktemp("ring"), positions, triangles, 128 + 100 * np.sin(5 * positions)
    )


@pytest.fixture(scope="module")
def shards(tmp_path_factory):
    """A few huge triangles, whose edges a projector must draw as curves."""
    rng = np.random.default_rng(4)
    mesh = rng.normal(size=(24, 3)), np.arange(24).reshape(-1, 3), rng.integers(0, 256, (24, 3))
    return build(tmp_path_factory.mktemp("shards"), *mesh)


def full_render(model, display, pose, backend):
    with Renderer(display, backend=backend, shading="unlit", samples=1) as renderer:
        return renderer.render(select(model, display, pose, tolerance=0), pose, alpha=True)


@pytest.mark.parametrize("name", DISPLAYS)
@pytest.mark.parametrize("place", ["fitted", "at the side", "through every limit"])
def test_every_beam_shows_what_it_meets(ring, backend, name, place):
    (model, mesh), display = ring, DISPLAYS[name]
    zoom = {"through every limit": 2.9 if display.kind == "wall" else 7}.get(place, 1)
    pose = fit(model, display, rotate=(70, 20, 0), zoom=zoom)
    pose[0, 3] += 0.45 * display.fit_volume.width * (place == "at the side")
    assert (
        wrong_fraction(full_render(model, display, pose, backend), mesh, pose, display, 3) < 0.006
    )


@pytest.mark.parametrize("name", DISPLAYS)
@pytest.mark.parametrize("zoom", [1, 4, 15])
def test_long_triangles_are_right_even_past_the_viewer(shards, backend, name, zoom):
    (model, mesh), display = shards, DISPLAYS[name]
    pose = fit(model, display, zoom=zoom)
    assert wrong_fraction(full_render(model, display, pose, backend), mesh, pose, display, 3) < 0.01


@pytest.mark.parametrize("name", ["wall", "quilt"])
def test_depths_are_those_of_the_hits(ring, backend, name):
    (model, mesh), display = ring, DISPLAYS[name]
    pose = fit(model, display, rotate=(40, 30, 0))
    with Renderer(display, backend=backend, samples=1) as renderer:
        scene = renderer.scene(select(model, display, pose, tolerance=0), pose)
        depths = renderer.draw(scene, display.projection, depths=True).depths
    expected = np.array([z for _, z in cast(mesh, pose, display)])
    assert (
        np.isclose(depths, expected, rtol=0, atol=display.fit_volume.height / 2000).mean() > 0.998
    )


def test_a_closed_surface_has_no_pinholes(ring, backend):
    """The tube is wider than the screen, so every beam meets its near side."""
    display = QUILT.replace(size=(900, 720))
    pose = np.array([[400, 0, 0, -400], [0, 400, 0, 0], [0, 0, 400, -120], [0, 0, 0, 1]])
    with Renderer(display, backend=backend, samples=1) as renderer:
        scene = renderer.scene(select(ring[0], display, pose), pose)
        assert renderer.draw(scene, display.projection, depths=True).depths.min() > -100


@pytest.mark.parametrize(
    ("command", "output"),
    [("quilt", "q_qs8x6a0.75.png"), ("projectors", "frames")],
)
def test_the_real_displays_pass_the_outside_check(
    shared, tool, run, tmp_path, backend, command, output
):
    source, stats = shared / "models" / "smithsonian_coral.ply", tmp_path / "stats.json"
    model = preprocess.build(source, tmp_path / "a.tpz").output
    options = (
        f"--backend {backend} --shading unlit --samples 1 --tolerance 0 --zoom 1.8 --rotate 30 0 0"
    )
    run(command, model, "-o", tmp_path / output, "--stats", stats, *options.split())
    assert tool("check_views").wrong_share(source, stats, tmp_path / output) < 0.002
