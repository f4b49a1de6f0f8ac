"""The general projections, on both back ends."""

import numpy as np
import pytest

import display
from display.core.projections import Beams
from tests.display.kinds import optics
from tests.shapes import grid_faces
from tetrapuzzles.lod.cut import Mesh

SIZE, SCREEN, EYE = (203, 151), (406, 302), np.array([40, 25, 500])
MONO = display.load_profile("mono").replace(size=SIZE, screen=SCREEN, eye=EYE, near=100, far=2000)
RAYS = optics.on_screen(optics.pixel_centres(SIZE), SIZE, SCREEN) - EYE


def frame_of(model, projection, backend, samples=1):
    cut = display.select(model, MONO, optics.AS_IT_IS, tolerance=0, cull=False)
    with display.Renderer(MONO, backend=backend, shading="unlit", samples=samples) as renderer:
        return renderer.draw(renderer.scene(cut, optics.AS_IT_IS), projection, depths=True)


def test_crossing_triangles_are_clipped_coloured_and_sorted_as_rays_find_them(build, backend):
    """Many reach behind the eye, or past the far plane."""
    rng = np.random.default_rng(4)
    positions = rng.uniform((-900, -900, -2600), (900, 900, 1200), (90, 3))
    mesh = Mesh(positions, np.arange(90).reshape(-1, 3), rng.integers(0, 256, (90, 3), np.uint8))
    colours, depths = frame_of(build(mesh), MONO.projection, backend)
    ideal, points = optics.cast(mesh, EYE + RAYS * 100 / 500, RAYS)
    hit = points[..., 2] > -1500
    assert optics.differs(colours[0], ideal * hit[..., None], levels=1.5).mean() < 0.001
    assert np.isclose(depths[0], np.where(hit, points[..., 2], -np.inf), atol=0.5).mean() > 0.999


@pytest.mark.parametrize("samples", [1, 2, 3, 4, 16])
@pytest.mark.parametrize("jitter", [0, 1.5])
def test_a_mesh_leaves_no_sample_uncovered(build, backend, samples, jitter):
    """Without jitter, every vertex and edge lies right on samples."""
    x, y = np.meshgrid(np.arange(-220, 221, 4.0), np.arange(-160, 161, 4.0), indexing="ij")
    positions = np.column_stack([x.ravel(), y.ravel(), 0 * x.ravel()])
    positions += np.random.default_rng(5).uniform(-jitter, jitter, positions.shape)
    mesh = Mesh(positions, grid_faces(*x.shape), np.full(positions.shape, 200, np.uint8))
    colours, depths = frame_of(build(mesh), MONO.projection, backend, samples)
    assert (colours[..., 3] == 255).all() and not optics.differs(colours, np.array(200), 1).any()
    assert np.abs(depths).max() < jitter + 0.01


@pytest.mark.parametrize("samples", [4, 7, 64])
def test_samples_measure_the_area_covered(build, backend, samples):
    model = build(optics.markers([[3, 4, 0]], np.array([30])))
    colours, depths = frame_of(model, MONO.projection, backend, samples)
    assert colours[..., 3].sum() / 255 == pytest.approx(2 * 1.04 * 15**2, rel=0.005)
    assert (np.isfinite(depths) == (colours[..., 3] > 0)).all()


@pytest.mark.parametrize("samples", [1, 4])
def test_cameras_and_beams_agree(build, backend, samples):
    model = build(optics.box((-300, -90, -900), (10, -20, 450)))
    beams = Beams.from_cameras(EYE[:1], tuple(EYE[1:]), SCREEN, SIZE, MONO.depth)
    one, other = (frame_of(model, p, backend, samples) for p in (MONO.projection, beams))
    assert (one.colours[..., 3] != other.colours[..., 3]).mean() < 0.002
    assert (np.abs(one.colours - other.colours.astype(float)).max(axis=-1) > 3).mean() < 0.003
    assert np.isclose(one.depths, other.depths, atol=0.5).mean() > 0.995


@pytest.mark.parametrize("format", ["triangles", "points"])
def test_opengl_4_1_draws_a_dome_the_same(shell, monkeypatch, format):
    profile = display.load_profile("dome").replace(size=(200, 200), format=format)
    pose = display.fit(shell, profile, zoom=2)
    at_once = optics.draw(shell, profile, "gl", pose, 1)
    monkeypatch.setattr("display.backends.gl.drawing._MULTI_DRAW_VERSION", 9999)
    assert at_once.any() and (optics.draw(shell, profile, "gl", pose, 1) == at_once).all()
