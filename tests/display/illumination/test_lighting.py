"""The lighting model: linear light, the lit side, interiors, and photographed colours."""

from pathlib import Path

import numpy as np
import pytest

import preprocess
import tetrapuzzles
from display import Light, fit, load_profile
from tests import shapes
from tests.display.illumination import rays
from tests.display.illumination.rays import KEY_ALONE, MONO, Hits, posed_at
from tests.display.kinds import optics

WIDE_QUILT = rays.QUILT.replace(cone=40)


def draw(model, display, backend, pose, **options):
    return optics.draw(
        model, display, backend, pose, 1, **{"shading": "smooth", "samples": 1} | options
    )


@pytest.mark.parametrize("display", [MONO, WIDE_QUILT], ids=["mono", "side view"])
@pytest.mark.parametrize("azimuth", [-100, 30, 100])
def test_the_key_light_follows_lamberts_law_in_linear_light(build, backend, display, azimuth):
    mesh = rays.ball(resolution=100)
    pose = fit(model := build(mesh), display)
    hits = Hits.of(mesh, pose, display)
    expected = hits.picture((hits.normals @ rays.towards(azimuth, 10)).clip(0))
    found = rays.irradiance(
        model, display, pose, backend, **KEY_ALONE, azimuth=azimuth, elevation=10
    )
    assert np.nanquantile(np.abs(found - expected), 0.999) < 0.04


def test_own_colours_are_multiplied_in_linear_light(build, backend):
    positions, triangles = shapes.sheet(60, 0)
    colours = np.random.default_rng(0).integers(0, 256, (60, 3)).repeat(60, axis=0)
    pose = fit(model := build((positions, triangles, colours)), MONO)
    unlit = draw(model, MONO, backend, pose, shading="unlit")
    ambient = draw(
        model, MONO, backend, pose, light=Light(**rays.AMBIENT_ALONE, occlusion=0, shadows=0)
    )
    assert np.abs(ambient - unlit.astype(int)).max() <= 2  # Tessellation rounds its colours.
    slanted = draw(model, MONO, backend, pose, light=Light(**KEY_ALONE, azimuth=60, elevation=0))
    assert np.abs(rays.linear(slanted) - rays.linear(unlit) / 2)[..., :3].max() < 0.01


@pytest.mark.parametrize("turned", [0, 0.5, 1])
def test_an_open_sheet_is_lit_on_the_side_that_is_seen(build, backend, turned):
    positions, triangles = shapes.sheet(80)
    is_turned = np.random.default_rng(0).random((len(triangles), 1)) < turned
    model = build((positions, np.where(is_turned, triangles[:, ::-1], triangles)))
    for yaw in (0, 180):
        pose = posed_at(150, yaw=yaw)
        front, behind = (
            rays.irradiance(model, MONO, pose, backend, **KEY_ALONE, azimuth=one, elevation=two)
            for one, two in ((0, -30), (180, 30))
        )
        assert np.nanmin(front) > 0.8 and np.nanmax(behind) == 0


def test_a_floor_and_a_ceiling_are_told_apart_by_the_eyes_position(build, backend):
    level = np.array([[-200, 0, 200], [200, 0, 200], [200, 0, -200], [-200, 0, -200]])
    height = np.array([0, 150, 0])
    model = build(optics.quads([level - height, level + height]))
    found = rays.irradiance(model, MONO, np.eye(4), backend, **KEY_ALONE, elevation=90, shadows=0)
    assert np.nanmax(found[:160]) == 0 and np.nanmin(found[160:]) > 0.98


@pytest.mark.parametrize(
    "display",
    [load_profile("dome").replace(size=(128, 128)), MONO, WIDE_QUILT],
    ids=lambda one: one.kind,
)
def test_the_inside_of_a_cave_is_lit(build, backend, display):
    radius = {"dome": 6000, "mono": 900, "quilt": 500}[display.kind]
    image = draw(build(rays.ball(radius=radius)), display, backend, np.eye(4))[0]
    levels = image[image[..., 3] > 0, 0]
    assert len(levels) > 10_000 and levels.min() > 70 and levels.mean() > 130


def test_a_version_1_file_has_shadows_and_occlusion(backend):
    with tetrapuzzles.open(Path(__file__).parents[2] / "tetrapuzzles/data/version1.tpz") as model:
        pose, light = fit(model, MONO, rotate=(0, 60, 0)), {"azimuth": 80, "elevation": 10}
        hits = Hits.of(tetrapuzzles.uniform_cut(model).mesh(), pose, MONO)
        found = rays.shadow(model, MONO, pose, backend, **light)
        assert rays.overlap(found, hits.shadow(**light)) > 0.9
        found = rays.occlusion(model, MONO, pose, backend)
        assert np.nanmean(np.abs(found - hits.occlusion())) < 0.02 < np.nanmax(found)


@pytest.mark.parametrize("name", ["mia_ntadi.glb", "met_mural.glb", "linemod_drill.ply"])
def test_photographed_colours_keep_their_brightness_and_saturation(shared, tmp_path, name):
    built = preprocess.build(shared / "models" / name, tmp_path / "scan.tpz").output
    with tetrapuzzles.open(built) as model:
        pose = fit(model, MONO, up="auto")
        lit, unlit = (draw(model, MONO, "cpu", pose, shading=one) for one in ("smooth", "unlit"))
    lit, unlit = (image[unlit[..., 3] > 0, :3] for image in (lit, unlit))
    assert 0.97 < lit.mean() / unlit.mean() < 1.1
    assert np.ptp(lit, axis=1).mean() > 0.95 * np.ptp(unlit, axis=1).mean()
    assert (lit[unlit < 240] < 255).all()


def test_raking_light_shows_a_normal_map(shared, tmp_path, backend):
    source = next((shared / "exports" / "glb_normal_map").glob("*.glb"))
    with tetrapuzzles.open(preprocess.build(source, tmp_path / "a.tpz").output) as model:
        pose = fit(model, MONO)
        left, right = (
            rays.irradiance(model, MONO, pose, backend, **KEY_ALONE, azimuth=one, elevation=0)
            for one in (-70, 70)
        )
    seen = np.isfinite(left)
    assert left[seen].std() > 0.1 and np.corrcoef(left[seen], right[seen])[0, 1] < -0.5


@pytest.mark.parametrize("name", ["shadows", "occlusion"])
def test_more_than_full_strength_is_refused(name):
    with pytest.raises(ValueError, match="from 0 to 1"):
        Light(**{name: 1.5})
