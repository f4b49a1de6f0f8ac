"""The automatic focus, turntables, and transferring poses, against ray casts and formulas."""

import numpy as np
import pytest

import preprocess
import tetrapuzzles
from display import fit, load_profile
from display.core.fitting import transferred
from display.options import PoseOptions
from tests.display.beam_casting import quilt_beams, wall_beams
from tests.display.scenes import built, spindle, with_axes
from tests.measures import holovizio_voxel, portrait_voxel, posed, ray_scene

PORTRAIT, WALL, MONO = map(load_profile, ("portrait", "holovizio", "mono"))


def voxel_excess(mesh, pose, display):
    """The mean voxel size over the visible surface, over the least that a shift in depth gives."""
    scene, depths = ray_scene(posed(mesh.positions, pose), mesh.triangles), []
    beams, voxel = (
        (wall_beams, holovizio_voxel) if display is WALL else (quilt_beams, portrait_voxel)
    )
    for image in range(1, display.projection.count, 5):
        x, y, emitter_x, emitter_z, (_, viewer_z), (_, near) = beams(display, image)
        y = y[::4, None]
        slope = np.stack(
            np.broadcast_arrays(((emitter_x - x) / emitter_z)[::4], -y / viewer_z, 1), -1
        )
        start = np.stack(np.broadcast_arrays(x[::4], y, 0), -1) + near * slope
        along = scene.cast_rays(np.concatenate([start, -slope], -1).astype("f4"))["t_hit"].numpy()
        depths.append(near - along[np.isfinite(along)])
    z = np.concatenate(depths)
    return voxel(z).mean() / voxel(z - np.median(z)).mean()


def coverage(positions, pose, display):
    """How far the points reach towards the screen's edge, in a quilt's or monitor's outer views."""
    x, y, z = posed(positions, pose).T
    (width, height), distance = display.screen, display.fit_volume.viewer_distance
    eye = distance * np.tan(np.radians(getattr(display, "cone", 0) / 2))
    columns = [side + (x - side) * distance / (distance - z) for side in (-eye, eye)]
    return 2 * max(np.abs(columns).max() / width, np.abs(y / (1 - z / distance)).max() / height)


@pytest.mark.parametrize("display", [PORTRAIT, WALL], ids=["portrait", "wall"])
@pytest.mark.parametrize("zoom", [1, 5])
def test_the_visible_surface_lies_about_the_screen(shell, display, zoom):
    mesh = tetrapuzzles.uniform_cut(shell).mesh()
    assert voxel_excess(mesh, fit(shell, display, zoom=zoom, focus="auto"), display) < 1.15
    assert voxel_excess(mesh, fit(shell, display, zoom=zoom, focus=-1), display) > 1.3


@pytest.mark.parametrize(
    "name", ["stanford_dragon", "smk_kaaper", "meshlab_range_map", "smithsonian_coral"]
)
def test_real_scans_are_in_focus_and_fitted(shared, tmp_path, name):
    path = preprocess.build(shared / "models" / f"{name}.ply", tmp_path / "a.tpz").output
    with tetrapuzzles.open(path) as model:
        mesh, pose = tetrapuzzles.uniform_cut(model).mesh(), PoseOptions().place(model, PORTRAIT)
        assert voxel_excess(mesh, pose, PORTRAIT) < 1.15
        assert 0.85 < coverage(mesh.positions, pose, PORTRAIT) < 1


@pytest.mark.parametrize("name", ["portrait", "16-landscape", "mono"])
def test_any_rotation_is_fitted_in_all_views(shell, name):
    display, positions = load_profile(name), tetrapuzzles.uniform_cut(shell).mesh().positions
    for rotate in np.random.default_rng(1).uniform(-180, 180, (6, 3)):
        pose = fit(shell, display, rotate=rotate, focus="auto")
        assert 0.6 < coverage(positions, pose, display) < 1


def test_a_floor_of_two_triangles_is_focused_by_its_area(tmp_path):
    corners = np.array([[-1, -1, 1], [1, -1, 1], [1, 1, -1], [-1, 1, -1]], float)
    with tetrapuzzles.open(built(tmp_path / "a.ply", (corners, [[0, 1, 2], [0, 2, 3]]))) as model:
        z = posed(corners, fit(model, PORTRAIT, focus="auto"))[:, 2]
    assert abs(z.mean()) < 0.02 * np.ptp(z)


def test_a_given_centre_lies_on_the_screen_unless_the_focus_is_asked_for(shell):
    middle = tuple(shell.bulk.mean(axis=0))
    for focus, is_behind in {None: False, "auto": True}.items():
        x, y, z = posed(
            np.array(middle), PoseOptions(centre=middle, focus=focus).place(shell, MONO)
        )
        assert abs(x) + abs(y) < 1e-9 and (z < -1) == is_behind


@pytest.mark.parametrize("options", [{}, {"focus": 1.0}, {"focus": 0.0}, {"rotate": (20, 25, 0)}])
@pytest.mark.parametrize("display", [PORTRAIT, MONO], ids=["portrait", "mono"])
def test_a_turntable_spins_about_the_models_axis_and_stays_fitted(tmp_path, display, options):
    mesh = with_axes(spindle(), "xyz", (3, 4, 5))  # Seen end-on, and then broadside.
    with tetrapuzzles.open(built(tmp_path / "a.ply", mesh, up="y")) as model:
        motion = PoseOptions(**options).turntable(model, display)
    poses = [motion(fraction) for fraction in np.linspace(0, 1, 25)]
    axis = np.array([posed(np.array([[3, 4, 5], [3, 5, 5]]), pose) for pose in poses])
    assert np.ptp(axis, axis=0).max() < 1e-3
    assert not np.allclose(poses[0], poses[12]) and np.allclose(poses[0], poses[24])
    seen_in = MONO if display is MONO else PORTRAIT.replace(cone=1e-6 if "focus" in options else 40)
    assert 0.5 < max(coverage(mesh[0], pose, seen_in) for pose in poses) < 1


@pytest.mark.parametrize("name", ["holovizio", "portrait", "dome", "16-landscape"])
def test_a_transferred_pose_is_as_fitted_and_comes_back(shell, name):
    other, positions = load_profile(name), tetrapuzzles.uniform_cut(shell).mesh().positions
    volumes = MONO.fit_volume, other.fit_volume
    pose = fit(shell, MONO, rotate=(30, 20, 10), focus="auto")
    x, y, z = posed(positions, transferred(pose, shell, *volumes)).T
    width, height, _, distance, _ = other.fit_volume
    reach = 2 * np.maximum(abs(x) / width, abs(y) / height) / (1 - z / distance)
    assert 0.88 < reach.max() < 0.96
    for depth in (0, 900, -1e5):
        close = fit(shell, MONO, zoom=30, centre=shell.bbox[1])
        close[2, 3] += depth
        there = transferred(close, shell, *volumes)
        assert 0.1 < there[0, 0] / close[0, 0] < 30
        assert np.allclose(transferred(there, shell, *volumes[::-1]), close)
