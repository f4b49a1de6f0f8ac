import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

import display
from display.kinds.dome.lens import fit_lens
from tests.display.kinds import optics
from tests.display.kinds.dome import room
from tetrapuzzles import TetraPuzzlesError
from tetrapuzzles.cli import main

VERSION_1 = Path(__file__).parents[2] / "version_1"


@pytest.fixture(scope="module")
def projector(tmp_path_factory):
    """A profile, with its patterns in the folder beside it."""
    path = tmp_path_factory.mktemp("projector") / "projector.toml"
    path.write_text(f'kind = "dome"\nsize = {list(room.PROJECTOR)}\neye = [0, 0, 0]\n')
    assert main(["patterns", "--display", str(path), "-o", str(path.parent / "patterns")]) == 0
    return path


@pytest.fixture(scope="module")
def calibrate_in(projector, tmp_path_factory):
    """Gives a simulated room, the folder of its photographs, and the display fitted to those."""
    done = {}

    def calibrate_in(walls):
        if walls not in done:
            simulated, folder = room.Room(walls()), tmp_path_factory.mktemp("photographs")
            for number, path in enumerate(sorted((projector.parent / "patterns").iterdir()), 1):
                photograph = simulated.photograph(np.asarray(Image.open(path))[..., 0])
                Image.fromarray(photograph).save(folder / f"IMG_{number}.JPG", quality=95)
            room.photograph_chequered_corner(folder)
            output = folder.parent / f"{walls.__name__}.toml"
            arguments = ["calibrate", folder, "--display", projector, "-o", output]
            assert main(list(map(str, arguments))) == 0
            done[walls] = simulated, folder, display.load_profile(output)
        return done[walls]

    return calibrate_in


@pytest.fixture
def photographs(calibrate_in, tmp_path):
    return shutil.copytree(calibrate_in(room.dome)[1], tmp_path / "photographs")


def sky(count):
    """Directions spread evenly over the sphere."""
    z, turn = np.linspace(-1, 1, count + 2)[1:-1], 2.399963 * np.arange(count)
    return np.column_stack([np.sqrt(1 - z**2) * np.cos(turn), np.sqrt(1 - z**2) * np.sin(turn), z])


@pytest.mark.parametrize("format", ["triangles", "points"])
@pytest.mark.parametrize("walls", [room.dome, room.corner])
def test_the_camera_sees_the_ideal_fisheye_picture(calibrate_in, build, backend, walls, format):
    simulated, _, profile = calibrate_in(walls)
    directions, distances = sky(600), np.random.default_rng(3).uniform(500, 9000, 600)
    model = build(optics.beads(directions * distances[:, None], 0.012 * distances))
    image = optics.draw(model, profile.replace(format=format), backend)[0, ..., 0]

    well_lit = ndimage.binary_erosion(ndimage.binary_closing(simulated.lit), iterations=5)
    ideal, seen = room.camera_pixels(directions)
    columns, rows = ideal.astype(int).clip(0, np.subtract(room.CAMERA, 1)).T
    wanted = seen & well_lit[rows, columns]
    found = optics.centroids(simulated.view(image))
    errors = optics.misses(ideal[wanted], found)
    print(f"{wanted.sum()} beads: median {np.median(errors):.2f}, worst {errors.max():.2f} pixels")
    assert wanted.sum() > 200 and (directions[wanted, 2] > 0).sum() > 10, "past 180°"
    assert np.median(errors) < 0.35 and np.percentile(errors, 95) < 1
    assert optics.misses(found, ideal).max() < 4, "nothing is drawn astray"


@pytest.mark.parametrize("walls", [room.dome, room.corner])
def test_long_triangles_fill_the_map_to_its_edge(calibrate_in, build, backend, walls):
    simulated, _, profile = calibrate_in(walls)
    mesh = optics.join(
        optics.box((-3000, -200, -5000), (4000, 2500, 3000)),
        optics.box((-2900, 300, -700), (3900, 500, -600)),
    )
    image = optics.draw(build(mesh), profile, backend)[0]
    seen = np.dstack([simulated.view(image[..., k]) for k in range(3)])
    ideal, _ = optics.cast(mesh, np.zeros(3), room.camera_rays()[0])
    inner = ndimage.binary_erosion(simulated.lit, iterations=2)
    assert optics.off_by_a_pixel(seen, ideal)[inner].mean() < 0.005


def test_the_lens_is_recovered_from_exact_points():
    a, b, c, d, centre, beta = 310.0, 2.9, 520.0, 2.1, np.array([655.2, 470.9]), 0.98
    rays = sky(90)[35:] * np.linspace(200, 420, 55)[::-1, None] ** np.resize([1, 1.05], (55, 1))
    angle, turn = np.arccos(rays[:, 2] / np.linalg.norm(rays, axis=1)), np.arctan2(*rays.T[1::-1])
    radius = a * np.tan(angle / b) + c * np.sin(angle / d)
    pixels = centre + np.column_stack([radius * np.cos(turn), radius * np.sin(turn) / beta])
    fit = fit_lens(rays[:, [1, 0, 2]] + [900, -40, 7], pixels, (1280, 960))
    assert fit.errors.max() < 0.05 and fit.widest_angle > np.radians(100)
    assert np.abs(fit.lens.pixels(rays) - pixels).max() < 0.1


def test_large_deep_photographs_give_the_same_map(
    calibrate_in, photographs, run, projector, monkeypatch
):
    monkeypatch.setattr("display.kinds.dome.photographs._MAX_PIXELS", np.prod(room.CAMERA))
    for path in [*photographs.glob("*.JPG"), photographs / "lens.png"]:
        levels = np.asarray(Image.open(path)).repeat(2, 0).repeat(2, 1).astype(np.uint16) * 257
        path.unlink()
        Image.fromarray(levels).save(path.with_suffix(".tif"))
    table = np.loadtxt(photographs / "lens.csv", delimiter=",", skiprows=1) * [1, 1, 1, 2, 2]
    np.savetxt(photographs / "lens.csv", table, header="x y z column row", comments="")
    output = photographs.parent / "large.toml"
    assert "pixels off" in run("calibrate", photographs, "--display", projector, "-o", output).err
    large, small = (
        one.projection for one in (display.load_profile(output), calibrate_in(room.dome)[2])
    )
    middle = np.s_[160:320, 160:320, :2]
    assert np.abs(large.table[middle] - small.table[middle]).mean() < 1


def _blank(folder):
    for path in folder.glob("*.JPG"):
        Image.new("L", room.CAMERA, 20).save(path)


def _rewrite_points(change):
    def rewrite(folder):
        table = change(np.loadtxt(folder / "lens.csv", delimiter=",", skiprows=1))
        np.savetxt(folder / "lens.csv", table, header="x y z column row", comments="")

    return rewrite


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda folder: (folder / "IMG_7.JPG").unlink(), "41 photographs"),
        (lambda folder: (folder / "IMG_7.JPG").write_text("no"), "IMG_7.JPG cannot be read"),
        (lambda folder: Image.new("L", (9, 9)).save(folder / "IMG_7.JPG"), "IMG_7.JPG is 9 x 9"),
        (lambda folder: (folder / "lens.csv").unlink(), "lens.csv: no such file"),
        (lambda folder: (folder / "IMG_1.JPG").rename(folder / "IMG_99.JPG"), "do not show"),
        (_blank, "do not show the patterns"),
        (_rewrite_points(lambda table: table[:5]), "too few points"),
        (_rewrite_points(lambda table: table[table[:, 2] == 0]), "in one plane"),
        (_rewrite_points(lambda table: table * [1, 1, 1, 3, 3]), "outside the photographs"),
        (_rewrite_points(lambda t: np.hstack([t[:, :3], np.roll(t[:, 3:], 7, 0)])), "no fisheye"),
    ],
)
def test_bad_measurements_are_explained(photographs, projector, run, spoil, message):
    spoil(photographs)
    output = photographs.parent / "room.toml"
    printed = run("calibrate", photographs, "--display", projector, "-o", output, code=1)
    assert message in printed.err and not list(photographs.parent.glob("room.*"))


def test_a_map_of_version_1_still_opens(build, backend):
    """The example is a 120° fisheye, mirrored, of which only the upper half is lit."""
    profile = display.load_profile(VERSION_1 / "room.toml")
    ahead = np.array([[np.sin(0.5), 0.3, -np.cos(0.5)], [0, -0.3, -1]])
    image = optics.draw(build(optics.beads(1000 * ahead, np.full(2, 60))), profile, backend)[0]
    angle, turn = np.arccos(np.cos(0.5) / np.hypot(1, 0.3)), np.arctan2(0.3, np.sin(0.5))
    expected = [48, 32] - 30 * angle / np.radians(60) * np.array([np.cos(turn), np.sin(turn)])
    assert optics.centroids(image[..., 0]) == pytest.approx(expected[None], abs=0.3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda path: path.unlink(), "is missing"),
        (lambda path: path.write_bytes(path.read_bytes()[:200]), "is damaged"),
        (lambda path: np.savez(path, **dict(np.load(path)) | {"table": np.ones(3)}), "is damaged"),
        (lambda path: np.savez(path, **dict(np.load(path)) | {"size": (8, 6)}), "8 x 6 pixels"),
        (lambda path: np.savez(path, version=2), "Upgrade"),
    ],
)
def test_a_bad_map_is_explained(tmp_path, change, message):
    folder = shutil.copytree(VERSION_1, tmp_path / "moved")
    change(folder / "room.map.npz")
    with pytest.raises(TetraPuzzlesError, match=f"room.map.npz.*{message}"):
        _ = display.load_profile(folder / "room.toml").projection
