import csv

import numpy as np
import pytest
from PIL import Image

import display
from tests.display.kinds import optics
from tetrapuzzles.common.errors import UsageError

SIZE, SCREEN, EYE = (480, 360), (2000, 1000), np.array([350, -150, 1600])
PAIR = (
    optics.Pinhole((-1300, 700, 2300), (-480, 30, 0), 7, 36, SIZE),
    optics.Pinhole((900, -500, -2400), (500, -20, 0), 175, 38, SIZE),  # Behind, and upside down.
)
STEEP = optics.Pinhole((-1500, 500, 1100), (-150, 0, 0), 20, 30, SIZE)
VIEW = 500, 250
POINTS = optics.on_screen(optics.pixel_centres(VIEW), VIEW, SCREEN)


def oblique(*projectors, **settings):
    return display.load_profile("oblique").replace(
        screen=SCREEN,
        size=SIZE,
        eye=EYE,
        projectors=[one.measured() for one in projectors],
        **settings,
    )


def thrown(images, points=POINTS):
    """The levels that the pair's light adds up to on the screen."""
    light = [
        sum(
            one.throw((image[..., k] / 255) ** 2.2, points)
            for one, image in zip(PAIR, images, strict=True)
        )
        for k in range(3)
    ]
    return 255 * np.dstack(light) ** (1 / 2.2)


@pytest.mark.parametrize("projector", [*PAIR, STEEP])
def test_each_pixel_shows_what_the_eye_sees_through_its_place(shell, backend, projector):
    profile = oblique(projector)
    pose = display.fit(shell, profile, zoom=2, rotate=(0, 0, 80))
    image = optics.draw(shell, profile, backend, pose, samples=1)[0]
    places = projector.lands(optics.pixel_centres(SIZE))
    ideal, _ = optics.cast(optics.mesh_of(shell, profile, pose), EYE, places - EYE)
    ideal *= (np.abs(places[..., :2]) < np.divide(SCREEN, 2)).all(axis=-1, keepdims=True)
    assert ideal.any(axis=-1).mean() > 0.2
    assert optics.differs(image, ideal).mean() < 0.001


def test_thrown_back_markers_lie_where_the_ideal_view_has_them(build, backend):
    aims = np.array([(x, y, 0) for x in range(-900, 901, 150) for y in (-380, -130, 120, 370)])
    shares = np.random.default_rng(1).uniform(0.2, 5, len(aims))
    model = build(optics.markers(EYE + (aims - EYE) * shares[:, None], 20 * shares))
    found = optics.centroids(thrown(optics.draw(model, oblique(*PAIR), backend))[..., 0] ** 2.2)
    errors = optics.misses(found, aims[:, :2] * [1, -1] / 4 + np.divide(VIEW, 2))
    print(f"worst {errors.max():.3f} pixels")
    assert len(found) == len(aims) and errors.max() < 0.25


def test_thrown_back_the_picture_is_the_ideal_off_axis_view(shell, backend):
    profile = oblique(*PAIR, format="composite")
    pose = display.fit(shell, profile, zoom=1.7, rotate=(0, 0, 80))
    images, mesh = optics.draw(shell, profile, backend, pose), optics.mesh_of(shell, profile, pose)
    ideal, _ = optics.cast(mesh, EYE, POINTS - EYE)
    assert optics.off_by_a_pixel(thrown(images), ideal, levels=8).mean() < 0.005
    composite = profile.picture(images)
    size = composite.shape[1::-1]
    simulated = thrown(images, optics.on_screen(optics.pixel_centres(size), size, SCREEN))
    assert optics.off_by_a_pixel(composite, simulated).mean() < 1e-4


def test_overlapping_projectors_add_up_to_even_light(build, backend):
    model = build(optics.markers([[0, 0, -100]], np.array([9000]), 200))
    images = optics.draw(model, oblique(*PAIR), backend)
    assert all(((image[..., 0] > 20) & (image[..., 0] < 180)).mean() > 0.05 for image in images)
    assert np.abs(thrown(images)[10:-10, 20:-20] - 200).max() < 3


@pytest.mark.parametrize("projector", [*PAIR, STEEP])
@pytest.mark.parametrize(
    ("distance", "drawn"), [(299, 0), (301, 1), (1600, 1), (5990, 1), (6010, 0)]
)
def test_all_between_near_and_far_is_drawn_and_no_more(build, backend, projector, distance, drawn):
    model = build(optics.markers([[0, 0, EYE[2] - distance]], np.array([40_000])))
    profile = oblique(projector, near=300, far=6000)
    cut = display.select(model, profile, optics.AS_IT_IS, cull=False)
    with display.Renderer(profile, backend=backend) as renderer:
        frame = renderer.draw(renderer.scene(cut, optics.AS_IT_IS), profile.projection)
    assert (frame.colours[..., 3] == 255 * drawn).all()


def test_measured_crosses_calibrate_the_projectors(run, tmp_path):
    rough, folder, output = tmp_path / "rough.toml", tmp_path / "crosses", tmp_path / "fitted.toml"
    rough.write_text(f'base = "oblique"\nsize = {list(SIZE)}\nscreen = {list(SCREEN)}')
    run("patterns", "--display", rough, "-o", folder)
    header, *rows = csv.reader((folder / "points.csv").read_text().splitlines())
    assert "0 measured points" in run("calibrate", folder, "--display", rough, code=1).err
    for row in rows[1:]:
        number, x, y = map(int, row[:3])
        cross = np.asarray(Image.open(folder / f"projector_{number:02}.png"))[
            y - 5 : y + 6, x - 5 : x + 6, 0
        ]
        centre = optics.centroids(cross)[0] + [x - 5, y - 5]
        row[3:] = PAIR[number].lands(centre)[:2].round()
    table = "\n".join(",".join(map(str, row)) for row in [header, *rows])
    (folder / "points.csv").write_text(table)
    run("patterns", "--display", rough, "-o", folder)
    assert "8 points" in run("calibrate", folder, "--display", rough, "-o", output).err
    assert display.load_profile(output).projectors[0].points[0] == tuple(map(float, rows[1][1:]))
    for footprint, projector in zip(display.load_profile(output).footprints, PAIR, strict=True):
        x, y, w = footprint.to_screen @ [100, 300, 1]
        assert [x / w, y / w] == pytest.approx(projector.lands(np.array([100, 300]))[:2], abs=0.6)


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ([[0, 0, 0, 0], [9, 0, 9, 0], [9, 9, 9, 9]], "length >= 4"),
        ([[0, 0, 0, 0], [90, 0, 90, 0], [180, 0, 180, 0], [90, 90, 90, 90]], "in a line"),
        ([[0, 0, 0, 0], [480, 0, 0, 0], [480, 360, 0, 0], [0, 360, 0, 0]], "in a line"),
        ([[0, 0, 0, 700], [480, 0, 900, 700], [480, 360, 0, 0], [0, 360, 800, 0]], "swapped"),
    ],
)
def test_points_that_place_no_projector_are_refused(points, message):
    with pytest.raises(UsageError, match=message):
        oblique(STEEP).replace(projectors=[{"points": points}])
