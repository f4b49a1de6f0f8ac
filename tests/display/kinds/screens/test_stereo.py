import numpy as np
import pytest

import display
from tests.display.kinds import optics
from tetrapuzzles.common.errors import UsageError

STEREO = display.load_profile("stereo")
SMALL = STEREO.replace(size=(480, 270))
PIXEL = 530 / 1920


def ray_cast(mesh, profile, eye):
    screen = optics.on_screen(optics.pixel_centres(profile.size), profile.size, profile.screen)
    return optics.cast(mesh, np.array(eye), screen - eye)


@pytest.mark.parametrize("eye", [(0, 0, 700), (90, -40, 520)])
def test_parallax_follows_the_formula_and_is_level(build, backend, eye):
    distances = np.array([250, 400, 520, 600, 700, 850, 1400, 5000, 40_000.0])
    aims = np.column_stack([np.linspace(-150, 160, 9), np.linspace(120, -120, 9), np.zeros(9)])
    shares = distances / eye[2]
    model = build(optics.markers(eye + (aims - eye) * shares[:, None], 4 * shares))
    left, right = (
        optics.centroids(image[..., 0])
        for image in optics.draw(model, STEREO.replace(eye=eye), backend)
    )
    errors = right[:, 0] - left[:, 0] - 63 * (1 - eye[2] / distances) / PIXEL
    print(f"parallax {np.abs(errors).max():.3f}, vertical {np.abs(right - left)[:, 1].max():.3f}")
    assert np.abs(errors).max() < 0.15 and np.abs(right - left)[:, 1].max() < 0.15
    assert (left + right) / 2 == pytest.approx(aims[:, :2] * [1, -1] / PIXEL + [960, 540], abs=0.1)


@pytest.mark.parametrize(("name", "eyes_x"), [("mono", [150]), ("stereo", [118.5, 181.5])])
def test_each_image_is_the_ray_cast_from_its_eye(shell, backend, name, eyes_x):
    profile = display.load_profile(name).replace(size=(480, 270), eye=(150, 80, 600))
    pose = display.fit(shell, profile, zoom=1.6)
    images, mesh = (
        optics.draw(shell, profile, backend, pose, samples=1),
        optics.mesh_of(shell, profile, pose),
    )
    for image, x in zip(images, eyes_x, strict=True):
        assert image[..., 3].mean() > 40
        assert optics.differs(image, ray_cast(mesh, profile, (x, 80, 600))[0]).mean() < 0.001


def test_the_layouts():
    left, right = images = np.random.default_rng(1).integers(0, 256, (2, 4, 6, 4), np.uint8)

    def picture(format, **settings):
        return STEREO.replace(format=format, **settings).picture(images)

    assert (picture("side-by-side") == np.hstack([left, right])).all()
    assert (picture("cross-eye") == np.hstack([right, left])).all()
    assert (picture("top-bottom") == np.vstack([left, right])).all()
    rows, columns = picture("row-interleaved"), picture("column-interleaved")
    assert (rows[::2] == left[::2]).all() and (rows[1::2] == right[1::2]).all()
    assert (columns[:, ::2] == left[:, ::2]).all() and (columns[:, 1::2] == right[:, 1::2]).all()
    assert (picture("row-interleaved", swap_eyes=True)[::2] == right[::2]).all()
    assert (picture("anaglyph")[..., :3] == np.dstack([left[..., 0], right[..., 1:3]])).all()
    assert STEREO.replace(format="quad-buffer").quad_buffered and not STEREO.quad_buffered
    with pytest.raises(UsageError, match=r"no format 'sideways'.*cross-eye"):
        picture("sideways")


def brightness_mismatch(shell, backend, format):
    """Between the red and the cyan of the points that both eyes see, found by ray casting."""
    profile = SMALL.replace(format=format, lighting="per-eye")
    pose = display.fit(shell, profile, focus=-1)
    options = {"shading": "smooth", "light": display.Light(highlight=0.6), "samples": 1}
    picture = profile.picture(optics.draw(shell, profile, backend, pose, **options)).astype(float)
    mesh = optics.mesh_of(shell, profile, pose)
    left, right = (ray_cast(mesh, profile, (x, 0, 700))[1] for x in (-31.5, 31.5))
    rows, columns = np.nonzero(np.isfinite(left[..., 0]))
    crossings = optics.through_screen(left[rows, columns], np.array([31.5, 0, 700]))
    partners = ((crossings[:, 0] / 530 + 0.5) * 480).astype(int)
    both = np.linalg.norm(right[rows, partners] - left[rows, columns], axis=1) < 1
    cyan = picture[rows, partners, 1:3] @ [0.587, 0.114] / 0.701
    return np.abs(picture[rows, columns, 0] - cyan)[both]


def test_the_optimised_anaglyph_is_equally_bright_for_both_eyes(shell, backend):
    plain, optimised = (
        brightness_mismatch(shell, backend, format) for format in ("anaglyph", "optimised-anaglyph")
    )
    print(f"{plain.mean():.1f} levels plain, {optimised.mean():.1f} optimised")
    assert len(optimised) > 5000 and plain.mean() > 20
    assert np.median(optimised) <= 1 and optimised.mean() < 2


def test_the_autostereogram_repeats_by_depth(build, backend):
    depths = np.array([120, 0, -250])
    aims = np.column_stack([[-150, 0, 150], np.zeros(3), np.zeros(3)])
    shares, eye = 1 - depths / 700, np.array([0, 0, 700])
    model = build(optics.markers(eye + (aims - eye) * shares[:, None], 70 * shares))
    profile = STEREO.replace(format="autostereogram", size=(960, 540))
    dots = profile.picture(optics.draw(model, profile, backend))[..., 0]

    def period(column, row):
        def agreement(shift):
            left = dots[row - 15 : row + 15, column - shift // 2 - 15 :]
            return (left[:, :30] == left[:, shift : shift + 30]).mean()

        best = max(range(30, 85), key=agreement)
        assert agreement(best) == 1
        return best

    parallaxes = np.append(63 * (1 - 1 / shares) / 19.55, 1)
    found = [period(208, 270), period(480, 270), period(752, 270), period(480, 40)]
    assert found == pytest.approx(31.5 * (1 + parallaxes / 5) * 960 / 530, abs=0.51)
    assert dots.mean() == pytest.approx(127.5, abs=4)


def test_highlights_are_shared_unless_each_eye_is_lit(build, backend):
    model = build(optics.markers([[0, 0, 0]], np.array([100]), 60))
    light = display.Light(azimuth=25, elevation=0, highlight=0.8)

    def middles(lighting):
        profile = SMALL.replace(lighting=lighting)
        return optics.draw(model, profile, backend, shading="smooth", light=light)[:, 135, 240, 0]

    (left, right), (own_left, own_right) = middles("cyclopic"), middles("per-eye")
    assert left == right and own_left > left + 3 and own_right < right - 3


def test_the_frame_mask_blackens_what_only_one_eye_sees_before_the_screen(build, backend):
    mesh = optics.quads(
        [[[-900, -100, 250], [900, -100, 250], [900, 250, -400], [-900, 250, -400]]]
    )
    images = optics.draw(build(mesh), SMALL.replace(frame_mask=True), backend, samples=1)
    for image, x in zip(images, (-31.5, 31.5), strict=True):
        colours, points = ray_cast(mesh, SMALL, (x, 0, 700))
        unseen = np.abs(optics.through_screen(points, np.array([-x, 0, 700]))[..., 0]) > 265
        violating = unseen & (points[..., 2] > 0)
        assert optics.differs(image, colours * ~violating[..., None]).sum() < 60
        assert violating.sum() > 1000 and (unseen & ~violating).sum() > 100


@pytest.mark.parametrize("name", ["stereo", "foveated"])
def test_the_default_placement_keeps_within_the_parallax_budget(build, name):
    profile, rod = display.load_profile(name), optics.box((0, 0, 0), (1, 1, 30))
    model, z0 = build(rod), profile.eye[2]
    pose = display.fit(model, profile)
    distances = z0 - (rod.positions @ pose[2, :3] + pose[2, 3])
    assert 1.2 < np.degrees(np.abs(63 * (1 - z0 / distances)) / z0).max() < 1.6
    assert profile.objections(model, pose) == []
    (warning,) = profile.objections(model, display.fit(model, profile, zoom=1.15))
    assert "in front of the screen" in warning


def test_a_pose_beyond_the_budget_is_reported(run, shell_tpz, tmp_path):
    options = "--display", "stereo", "--tolerance", 8, "--samples", 1, "-o", tmp_path / "pair.png"
    assert "parallax" not in run("render", shell_tpz, *options).err
    assert "behind the screen" in run("render", shell_tpz, *options, "--zoom", 3, "--focus", 1).err
