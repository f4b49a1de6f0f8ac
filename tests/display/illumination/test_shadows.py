"""Cast shadows, against shadow rays."""

import numpy as np
import pytest

import preprocess
import tetrapuzzles
from display import Light, Renderer, fit, load_profile, select
from display.illumination.shadow_planning import plan_shadows
from tests.display.illumination import rays
from tests.display.illumination.rays import MONO, QUILT, Hits, posed_at
from tests.display.kinds import optics

ABOVE, RAKING = {"azimuth": -40, "elevation": 35}, {"azimuth": -75, "elevation": 15}


@pytest.mark.parametrize(("display", "scale"), [(MONO, 55), (QUILT, 20)], ids=["mono", "quilt"])
@pytest.mark.parametrize("half_side", [4, 60])
def test_a_ball_shades_a_floor_of_two_triangles(build, backend, display, scale, half_side):
    mesh, pose = rays.ball_above_floor(half_side), posed_at(scale)
    model, hits = build(mesh), Hits.of(mesh, pose, display)
    for light in (ABOVE, RAKING):
        found = rays.shadow(model, display, pose, backend, **light)
        assert rays.overlap(found, hits.shadow(**light)) > 0.95
    assert rays.overlap(found, hits.shadow(azimuth=-65, elevation=15)) < 0.9


@pytest.mark.parametrize("name", ["stanford_dragon.ply", "smk_kaaper.ply", "mia_ntadi.glb"])
def test_real_scans_have_the_shadows_and_the_occlusion_of_a_ray_cast(shared, tmp_path, name):
    built = preprocess.build(shared / "models" / name, tmp_path / "scan.tpz").output
    with tetrapuzzles.open(built) as model:
        mesh = tetrapuzzles.uniform_cut(model).mesh()
        for zoom in (1, 3):
            hits = Hits.of(mesh, pose := fit(model, MONO, zoom=zoom), MONO)
            occlusion = hits.occlusion()
            for backend in ("cpu", "gl"):
                for light in (ABOVE, RAKING):
                    found = rays.shadow(model, MONO, pose, backend, **light)
                    assert rays.overlap(found, hits.shadow(**light)) > 0.9
                found = rays.occlusion(model, MONO, pose, backend)
                assert np.nanmean(np.abs(found - occlusion)) < 0.08


@pytest.mark.parametrize("scale", [400, 4000])
def test_what_is_outside_the_picture_casts_into_it_at_any_zoom(build, backend, scale):
    mesh, light = rays.ball_above_floor(8), {"azimuth": -90, "elevation": 20}
    x, y, z = np.linalg.solve(posed_at(1)[:3, :3], rays.towards(**light))
    across = np.array([-z, 0, x]) / np.hypot(x, z)
    pose = posed_at(scale, np.array([-1.3 * x / y, 0, -1.3 * z / y]) + across)
    hits = Hits.of(mesh, pose, MONO)
    assert np.ptp(hits.normals, axis=0).max() < 1e-3, "The ball is in the picture."
    expected = hits.shadow(**light)
    assert 0.2 < np.nanmean(expected) < 0.8
    assert rays.overlap(rays.shadow(build(mesh), MONO, pose, backend, **light), expected) > 0.93


def test_shadows_are_softer_the_farther_their_caster_is(build):
    def penumbra(height):
        corners = np.array([[-1, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]])
        screen = corners * [100, 900, 0] + [-100 - height, 0, height]
        model = build(optics.quads([190 * corners, screen]))
        row = rays.shadow(model, MONO, np.eye(4), "cpu", azimuth=-45, elevation=0)[160, 150:170]
        assert row[0] > 0.95 and row[-1] < 0.05
        return ((row > 0.05) & (row < 0.95)).sum()

    assert penumbra(300) >= penumbra(20) + 3


@pytest.mark.parametrize("tolerance", [0, 1, 8])
@pytest.mark.parametrize("zoom", [1, 12])
def test_a_convex_surface_has_no_acne_at_any_level(build, backend, tolerance, zoom):
    model = build(rays.ball(resolution=140))
    pose = fit(model, MONO, zoom=zoom, focus=1)
    for light in (ABOVE, RAKING):
        found = rays.shadow(model, MONO, pose, backend, tolerance, **light)
        assert np.isfinite(found).sum() > 5000 and np.nanmax(found) < 0.05


def test_the_shadow_of_a_turning_ball_stands_still(build, backend):
    model, frames = build(rays.ball_above_floor(12)), []
    for angle in range(0, 21, 4):
        frames.append(
            rays.irradiance(model, MONO, posed_at(70, yaw=angle), backend)[40:220, 70:300]
        )
    changes = np.abs(np.diff(frames, axis=0))
    assert np.nanmean(changes) < 0.005 and (changes > 0.1).mean() < 0.001


def test_a_pan_of_whole_pixels_moves_the_shadow_and_changes_nothing_else(build):
    corners = np.array([[-1, -1, 0], [1, -0.7, 0], [0.8, 1, 0], [-1, 1, 0]])
    model, moved = build(optics.quads([300 * corners, 40 * corners + [0, 0, 50]])), np.eye(4)
    moved[0, 3] = 3 * MONO.screen[0] / MONO.size[0]
    one, other = (rays.shadow(model, MONO, pose, "cpu", **ABOVE) for pose in (np.eye(4), moved))
    assert np.abs(one[100:240, 200:260] - other[100:240, 203:263]).max() < 0.02 < one[180, 210]


def test_the_strength_is_the_fraction_of_the_key_light_that_is_taken(build, backend):
    model, pose = build(rays.ball_above_floor()), posed_at(55)
    none, half, full = (
        rays.irradiance(model, MONO, pose, backend, **rays.KEY_ALONE, shadows=strength)
        for strength in (0, 0.5, 1)
    )
    assert (
        np.nanquantile(np.abs(half - (none + full) / 2), 0.995)
        < 0.02
        < 0.5
        < np.nanmax(none - full)
    )


def test_a_draft_has_nearly_the_same_shadows_from_far_fewer_triangles(shell):
    pose = fit(shell, MONO)
    cut, counts = select(shell, MONO, pose), shell.tables.nodes["triangles"]
    final, draft = (plan_shadows(cut, pose, MONO, Light(), one).casters for one in (False, True))
    assert counts[draft].sum() < counts[final].sum() / 4
    with Renderer(MONO, backend="cpu", samples=1) as renderer:
        one, other = (
            renderer.draw(renderer.scene(cut, pose, draft=one), MONO.projection).colours.astype(int)
            for one in (False, True)
        )
    assert 0 < np.abs(one - other)[one[..., 3] > 0].mean() < 2


@pytest.mark.parametrize("name", ["holovizio", "stereo", "oblique", "foveated", "dome"])
def test_every_kind_of_display_has_shadows(build, name):
    display, model = load_profile(name), build(rays.ball_above_floor(2))
    if name == "holovizio":
        display = display.replace(projectors=4, spacing=300, size=(200, 150), pixel=6)
    pose = fit(model, display, rotate=(0, 30, 0), zoom=0.5)
    on, off = (
        optics.draw(model, display, "cpu", pose, shading="smooth", samples=1, light=light)
        for light in (Light(), Light(shadows=0))
    )
    darkening = (off[..., 0].astype(int) - on[..., 0])[on[..., 3] > 0]
    assert (darkening < -3).mean() < 0.001 and (darkening > 60).mean() > 0.02
