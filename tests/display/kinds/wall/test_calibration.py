"""From the patterns, through a crooked wall and a camera, to a wall that lines up."""

import shutil
from typing import NamedTuple

import numpy as np
import pytest
from PIL import Image

import display
from display.kinds.wall.simulator import seen_from
from tests.display.comparison import assert_alike
from tests.display.kinds.wall.crooked import Camera, CrookedWall, photograph
from tests.display.kinds.wall.walls import FOUR, markers, render, write_profile
from tetrapuzzles.cli import main

FLIPS = {1: (True, False), 2: (False, True)}
CROOKED = CrookedWall(FOUR, FLIPS)
STEP = 2.0  # Millimetres between the points of the screen at which light is measured.
X, Y = np.meshgrid(np.arange(-597, 598, STEP), np.arange(-330, 331, STEP))
SCREEN = np.dstack([X, Y, 0 * X])
CENTRES = [
    (x + 22 * j, y, z)
    for j, (y, z) in enumerate(zip(range(-270, 271, 90), [0, 300, -300] * 3, strict=False))
    for x in range(-560, 500, 170)
]


class Site(NamedTuple):
    folder: object
    designed: object
    fitted: object
    markers: object


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    profile = ["--display", str(write_profile(folder / "four.toml", FOUR))]
    assert main(["patterns", *profile, "-o", str(folder / "patterns")]) == 0
    photograph(CROOKED, Camera(FOUR["screen"], 900), folder / "patterns", folder / "photos")
    assert main(["calibrate", str(folder / "photos"), *profile, "-o", str(folder / "c.toml")]) == 0
    walls = (display.load_profile(folder / name) for name in ("four.toml", "c.toml"))
    return Site(folder, *walls, markers(folder / "markers.ply", CENTRES, 21, 21))


@pytest.fixture(scope="module")
def casters():
    return [CROOKED.caster(number, SCREEN) for number in range(4)]


def fully_lit(cast):
    """For each path, where on the screen it brings light from well within the image."""
    inner = np.zeros((240, 320, 3), np.uint8)
    inner[1:-1, 1:-1] = 255
    whole = cast(np.full_like(inner, 255))
    return [
        (a[..., 0] == b[..., 0]) & (a[..., 0] > 0) for a, b in zip(cast(inner), whole, strict=True)
    ]


def marker_misses(images, casters, reach=24):
    """In pixels: how far each projector casts each marker from the line through its true lens."""
    misses = []
    for projector, cast, image in zip(CROOKED.projectors, casters, images, strict=True):
        lenses = [lens for lens, _ in CROOKED.paths(projector.lens)]
        for lens, light, lit in zip(lenses, cast(image[..., :3]), fully_lit(cast), strict=True):
            for x, y, z in CENTRES:
                due = lens[0] + (x - lens[0]) * lens[2] / (lens[2] - z), y * 3000 / (3000 - z)
                near = np.ix_(np.abs(Y[:, 0] - due[1]) < reach, np.abs(X[0] - due[0]) < reach)
                if X[near].size >= (2 * reach / STEP - 1) ** 2 and lit[near].all():
                    weights = light[near][..., 1] - np.median(light[near][..., 1])
                    found = [np.average(axis[near], weights=weights + 1e-9) for axis in (X, Y)]
                    misses.append(np.hypot(*np.subtract(found, due)) / FOUR["pixel"])
    return np.array(misses)


def grey_lights(wall, site, casters, grey, backend):
    """(n, 3): the light of an empty scene, all over the screen, from each projector and path."""
    away = np.eye(4)
    away[1, 3] = 1e5
    images = render(site.markers, wall, away, background=f"{grey:02x}" * 3, backend=backend)
    lights = []
    for cast, image in zip(casters, images, strict=True):
        for light, lit in zip(cast(image[..., :3]), fully_lit(cast), strict=True):
            lights.append(light[lit & (np.abs(X) < 595)])
    return np.concatenate(lights)


@pytest.mark.parametrize("backend", ["cpu", "gl"])
def test_markers_at_all_depths_line_up_within_half_a_pixel(site, casters, backend):
    misses = marker_misses(render(site.markers, site.fitted, backend=backend, samples=4), casters)
    assert len(misses) > 100 and misses.max() < 0.5


@pytest.mark.parametrize("backend", ["cpu", "gl"])
def test_brightness_is_even_within_two_percent(site, casters, backend):
    white = grey_lights(site.fitted, site, casters, 255, backend).mean(axis=0)
    for grey in (255, 192, 128, 64, 0):
        lights = grey_lights(site.fitted, site, casters, grey, backend) / white
        due = site.fitted.black + (1 - site.fitted.black) * (grey / 255) ** 2.2
        # Below mid-grey, one level of the 256 is itself more than 2 %.
        assert np.abs(lights - due).max() < 0.02 * max(due, 0.25)


def test_the_wall_needed_it(site, casters):
    assert np.median(marker_misses(render(site.markers, site.designed), casters)) > 2
    lights = grey_lights(site.designed, site, casters, 128, "cpu")
    assert np.abs(lights / lights.mean(axis=0) - 1).max() > 0.3


def test_the_fit_finds_how_the_wall_was_built(site):
    for number, projector in enumerate(CROOKED.projectors):
        table = site.fitted.calibration_of(number)
        assert table.position == pytest.approx(projector.lens, abs=1)
        assert table.flip == projector.flip
        pixels = np.dstack(np.meshgrid(np.arange(0.5, 320), np.arange(0.5, 240))).reshape(-1, 2)
        landed = np.column_stack(
            [site.fitted.optics.landing(number, pixels, (320, 240)), 0 * pixels[:, 0]]
        )
        assert np.linalg.norm(projector.pixels_at(landed) - pixels, axis=1).max() < 0.5
    assert site.fitted.mirror_places == pytest.approx(CROOKED.mirrors, abs=0.2)
    assert site.fitted.reflectance == pytest.approx(CROOKED.reflectance, abs=0.005)


def test_both_renderers_correct_alike(site, shell):
    pose = display.fit(shell, site.fitted, zoom=1.5)
    cpu, gl = (render(shell.path, site.fitted, pose, backend=name) for name in ("cpu", "gl"))
    assert cpu[..., 3].mean() > 20 and (np.abs(cpu.astype(int) - gl) > 3).mean() < 0.005
    # After a warp, a pixel whose coverage rounds to 0 can still hold a trace of light.
    assert_alike(cpu, gl, levels=3, stray_values=3)


def test_the_simulator_shows_the_real_walls_faults(site):
    """Straight in front of one projector, the eye sees that projector's light alone."""
    image, lens = np.zeros((4, 240, 320, 4), np.uint8), CROOKED.projectors[1].lens
    image[1, ..., :3] = (np.indices((240, 320)) // 16).sum(axis=0)[..., None] % 2 * 120 + 80
    x, y = np.meshgrid(np.arange(-598.5, 600, 3), np.arange(358.5, -360, -3))
    real = CROOKED.caster(1, np.dstack([x, y, 0 * x]))(image[1, ..., :3])[0]
    seen = (seen_from(site.fitted, image, (lens[0], 0, 1e5), (400, 240))[..., :3] / 255) ** 2.2
    plateau = (np.abs(x - lens[0]) < 40) & (np.abs(y) < 320)
    scale = real[plateau].mean(axis=0) / seen[plateau].mean(axis=0)
    assert np.abs(seen[plateau] * scale - real[plateau]).mean() < 0.02 * real[plateau].mean()


class TestPhotographsThatWillNotDo:
    @pytest.fixture
    def photos(self, site, tmp_path):
        return shutil.copytree(site.folder / "photos", tmp_path / "photos")

    @pytest.fixture
    def complaint(self, run, site, photos):
        def complaint():
            profile, output = site.folder / "four.toml", photos.parent / "out.toml"
            printed = run("calibrate", photos, "--display", profile, "-o", output, code=1)
            assert list(photos.parent.iterdir()) == [photos]
            return printed.err

        return complaint

    def test_missing_ones(self, photos, complaint):
        (photos / "at0/projector_00/dots_3.tif").unlink()
        assert "projector_00 has no dots_3" in complaint()
        shutil.rmtree(photos / "at-300/projector_02")
        assert "projector_02: no such folder" in complaint()
        (photos / "camera.toml").unlink()
        assert "has no camera.toml" in complaint()

    def test_spoilt_ones(self, photos, complaint):
        dots = photos / "at0/projector_00/dots.tif"
        shutil.copy(dots.with_stem("grey_000"), dots)
        assert "dots can be read" in complaint()
        Image.new("RGB", (9, 9)).save(dots)
        assert "differ in size" in complaint()
        dots.write_bytes(b"")
        assert f"{dots} is no picture" in complaint()

    def test_overexposed_ones(self, photos, complaint):
        for path in (photos / "at0/projector_00").iterdir():
            Image.open(path).point(lambda level: min(2 * level, 255)).save(path)
        assert "overexposed" in complaint()

    def test_a_template_that_was_not_filled_in(self, site, photos, complaint):
        shutil.copy(site.folder / "patterns/camera.toml", photos)
        assert "`marks` must be filled in" in complaint()
