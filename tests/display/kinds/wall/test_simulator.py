import numpy as np
import open3d
import pytest
from PIL import Image
from plyfile import PlyData

import display
from display.kinds.wall.simulator import seen_from
from tests.display.kinds.wall.walls import COARSE, markers, render, write_profile
from tetrapuzzles.common.errors import UsageError

WALL = display.load_profile("holovizio")
DEPTHS = np.array([-600, -300, -150, 0, 150, 300, 600])
HEIGHTS = np.linspace(-300, 300, len(DEPTHS))
MARKER_WIDTH = 2.34
LISTS = {"face": {"vertex_indices": 3}}


def voxel(z):
    return 1.17 + 2 * np.abs(z) * np.tan(np.radians(0.4))


def screen_points(width, height):
    x, y = (np.arange(width) + 0.5) / width - 0.5, 0.5 - (np.arange(height) + 0.5) / height
    return x * 1600, y * 900


def sightings(tmp_path, x, eyes):
    """For each eye and marker, its light, and that light's mean miss and variance at its depth."""
    centres = [(x, y, z) for y, z in zip(HEIGHTS, DEPTHS, strict=True)]
    images = render(markers(tmp_path / "bars.ply", centres, MARKER_WIDTH, 40), WALL, samples=4)
    across, down = screen_points(3200, 90)
    found = np.empty((3, len(eyes), len(centres)))
    for i, eye in enumerate(eyes):
        light = (seen_from(WALL, images, (eye, 0, 3000), (3200, 90))[..., 1] / 255) ** 2.2
        for j, (_, y, z) in enumerate(centres):
            row = light[np.abs(down - y * 3000 / (3000 - z)).argmin()]
            misses = across + (eye - across) * z / 3000 - x
            mean = np.average(misses, weights=row)
            found[:, i, j] = row.sum(), mean, np.average((misses - mean) ** 2, weights=row)
    return found


@pytest.mark.parametrize(
    ("x", "eyes"),
    [(10, np.linspace(-700, 700, 41)), (560, np.linspace(0, 500, 21))],
    ids=["direct", "mirrored"],
)
def test_markers_stay_in_place_and_blur_as_the_voxel_grows(tmp_path, x, eyes):
    lights, misses, variances = sightings(tmp_path, x, eyes)
    assert (np.abs(misses) < 0.6 * voxel(DEPTHS)).all()
    # The width of an even smear that is as wide as the marker's light, over all the eyes.
    blur = np.sqrt(12 * np.average(variances + misses**2, 0, lights) - MARKER_WIDTH**2)
    assert (np.diff(blur[:4]) < 0).all() and (np.diff(blur[3:]) > 0).all()
    assert blur == pytest.approx(voxel(DEPTHS), rel=0.25)


def test_the_view_matches_a_ray_cast_from_the_eye(shell, shell_ply):
    pose, ply = display.fit(shell, WALL, zoom=0.8), PlyData.read(shell_ply, known_list_len=LISTS)
    pose[0, 3] += 480  # So that eyes on the left see it by way of the right mirror.
    images = render(shell.path, WALL, pose)
    vertices, triangles = ply["vertex"], ply["face"]["vertex_indices"]
    positions = np.column_stack([vertices[axis] for axis in "xyz"]) @ pose[:3, :3].T + pose[:3, 3]
    colours = np.column_stack([vertices[name] for name in ("red", "green", "blue")])
    scene = open3d.t.geometry.RaycastingScene()
    scene.add_triangles(positions.astype("f4"), triangles.astype("u4"))
    targets = np.dstack([*np.meshgrid(*screen_points(800, 450)), np.zeros((450, 800))])

    def cast(eye):
        rays = np.dstack(np.broadcast_arrays(np.array(eye), targets - eye)).astype("f4")
        hits = {name: value.numpy() for name, value in scene.cast_rays(rays).items()}
        hit, uv = np.isfinite(hits["t_hit"]), hits["primitive_uvs"]
        corners = colours[triangles[np.where(hit, hits["primitive_ids"], 0)]]
        weights = np.dstack([1 - uv.sum(-1), uv]) * hit[..., None]
        return hit, np.einsum("yxk,yxkc->yxc", weights, corners)

    for x in (-150, 200, 600, 1100):
        seen = seen_from(WALL, images, (x, 0, 3000), (800, 450))
        (hit, expected), (_, elsewhere) = cast((x, 0, 3000)), cast((x + 150, 0, 3000))
        error, other = (np.abs(seen[..., :3] - one)[hit].mean() for one in (expected, elsewhere))
        assert ((seen[..., 3] > 127) != hit).sum() < 0.01 * hit.sum()
        assert error < 6 and error < other / 3


@pytest.fixture
def coarse(tmp_path):
    return display.load_profile(write_profile(tmp_path / "coarse.toml", COARSE))


def even(level, lit=slice(None)):
    images = np.zeros((64, 96, 128, 4), np.uint8)
    images[lit] = level
    return images


def test_an_even_light_field_is_even_across_the_mirrors(coarse):
    seen = seen_from(coarse, even(180), (40, 0, 3000), (400, 50))
    assert np.abs(seen.astype(int) - 180).max() <= 1


def test_one_projector_shows_as_a_hat_of_the_screens_diffusion(coarse):
    images, angles = even(255, 32), np.linspace(-1, 1, 101)
    eyes = [(3000 * (np.tan(np.radians(angle)) - 12.5 / 1790), 0, 3000) for angle in angles]
    light = np.array([seen_from(coarse, images, eye, (1, 1))[0, 0, 0] / 255 for eye in eyes]) ** 2.2
    assert np.ptp(angles[light > 0.5]) == pytest.approx(0.8, abs=0.045)
    assert light[np.abs(angles) < 0.15].min() > 0.98 and light[np.abs(angles) > 0.7].max() < 0.01


def test_it_is_dark_where_no_beam_goes(coarse):
    assert not seen_from(coarse, even(255), (3000, 0, 3000), (40, 20)).any()
    assert not seen_from(coarse, even(255), (0, 4000, 3000), (40, 20)).any()
    unmirrored = seen_from(coarse.replace(mirrors=False), even(255), (0, 0, 3000), (40, 20))
    assert not unmirrored[:, [0, -1]].any() and (unmirrored[:, 12:28] == 255).all()


def test_flipped_projectors_show_the_same_view(coarse, shell):
    pose, walls = display.fit(shell, coarse), (coarse, coarse.replace(flip=(True, True)))
    one, other = (
        seen_from(wall, render(shell.path, wall, pose), (200, 0, 3000), (160, 90)) for wall in walls
    )
    assert one.any() and np.abs(one.astype(int) - other).mean() < 0.05


def test_images_of_another_wall_are_refused(coarse):
    with pytest.raises(UsageError, match="alpha=True"):
        seen_from(coarse, even(0)[..., :3], (0, 0, 3000), (8, 8))


class TestTheCommand:
    @pytest.fixture
    def simulate(self, run, tmp_path, shell_tpz):
        profile, folder = write_profile(tmp_path / "coarse.toml", COARSE), tmp_path / "frame"
        run("projectors", shell_tpz, "-o", folder, "--display", profile)
        return lambda *more, code=0: run("simulate", folder, "--display", profile, *more, code=code)

    def test_a_stereo_pair_is_the_stills_of_two_eyes(self, simulate, tmp_path):
        def picture(*options):
            return np.array(Image.open(simulate(*options).out.strip()))

        left, right = (picture("--eye", x, 0, 2500) for x in (-131.5, -68.5))
        assert left.shape == (96, 171, 3) and (left != right).any()
        assert np.array_equal(picture("--eye", -100, 0, 2500, "--stereo"), np.hstack([left, right]))

    def test_a_walk_goes_there_and_back(self, simulate, tmp_path):
        simulate("--walk", 800, "--frames", 5, "--size", 80, 45, "-o", tmp_path / "walk.gif")
        with Image.open(tmp_path / "walk.gif") as walk:
            assert (walk.n_frames, walk.size) == (8, (80, 45))

    def test_wrong_options_are_explained(self, simulate):
        assert "in front" in simulate("--eye", 0, 0, -5, code=2).err
        assert ".gif" in simulate("--walk", 100, "-o", "walk.png", code=2).err
        assert "0 x 5" in simulate("--size", 0, 5, code=2).err
        assert "80 x 70000" in simulate("--size", 80, 70_000, code=2).err
        assert "--eye-distance" in simulate("--stereo", "--eye-distance", "nan", code=2).err

    def test_wrong_images_are_named(self, simulate, tmp_path):
        image = tmp_path / "frame" / "projector_07.png"
        image.write_bytes(image.read_bytes()[:60])
        assert f"{image} is no sound picture" in simulate(code=1).err
        Image.new("RGB", (8, 8)).save(image)
        assert f"{image} is 8 x 8" in simulate(code=1).err
        image.unlink()
        assert "holds 63 projector images" in simulate(code=1).err
