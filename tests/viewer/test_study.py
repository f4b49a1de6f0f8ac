"""The study tools in one real window, on a shape at map coordinates that is drawn coarsely."""

import json
import math
import re
import xml.etree.ElementTree as ElementTree
from contextlib import closing

import numpy as np
import pytest

import preprocess
import tetrapuzzles
from display.core.pose_file import read_pose_file
from tests import measures
from tests.viewer import roof
from tests.viewer.desktop import INSTRUMENTED, Desktop, wait_for

PANEL, PICTURE = 320, np.array([960, 540])
SCREEN, EYE = np.array([530, 298.125]), np.array([0, 0, 700])
MIDDLE = PANEL + 480, 270


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    source = roof.write_roof(tmp_path_factory.mktemp("study") / "roof.ply")
    with tetrapuzzles.open(preprocess.build(source, unit="m", up="z").output) as model:
        yield model


@pytest.fixture(scope="module")
def window(model):
    folder = model.path.parent
    with closing(Desktop(folder, folder / "no mouse", (1280, 540))) as desktop:
        options = "--display", "mono", "--tolerance", 16, "--lod", "edges", "--samples", 1
        viewer = desktop.view(model.path, *options, "--no-shadows", "--no-ao", program=INSTRUMENTED)
        yield viewer
        viewer.click("Orbit")
        viewer.quit()


@pytest.fixture
def viewer(window):
    """The window in its first pose, with no tool in hand and nothing measured or cut."""
    window.click("Orbit")
    window.rest("x", "Delete", "Delete", "Home")
    return window


def point_under(pose, pixel):
    x, y = ((np.add(pixel, 0.5) - (PANEL, 0)) / PICTURE - 0.5) * SCREEN * (1, -1)
    return roof.point_seen(pose, EYE, np.array([x, y, 0]))


def pixel_of(pose, point):
    x, y, z = measures.posed(point, pose)
    return (
        ((np.array([x, -y]) * 700 / (700 - z) / SCREEN + 0.5) * PICTURE + (PANEL, 0))
        .round()
        .astype(int)
    )


def click(viewer, *pixels):
    for pixel in pixels:
        viewer.do("mousemove", *pixel, "click", 1)
    viewer.pose()


def numbers(text):
    return [float(one) for one in re.findall(r"-?[\d.]+", text)]


def test_a_point_has_the_coordinates_of_the_full_resolution_surface(viewer, model):
    drawn = int(re.search(r"([\d,]+) triangles", viewer.title())[1].replace(",", ""))
    assert drawn < model.triangles / 3
    viewer.click("Point")
    pose = viewer.pose()
    click(viewer, (700, 300), (850, 250), (330, 10))  # The last misses the roof.
    shown = numbers(viewer.find(r"[\d.]+, [\d.]+, [\d.]+")[0])
    assert shown == pytest.approx(point_under(pose, (850, 250)), abs=10 * model.grid.step, rel=0)
    assert (viewer.pose() == pose).all()


def test_a_distance_is_right_to_the_grid_and_survives_turning(viewer, model):
    viewer.click("Distance")
    first = point_under(viewer.pose(), (680, 330))
    click(viewer, (680, 330))
    viewer.drag((800, 200), (830, 230))
    viewer.rest()
    second = point_under(pose := viewer.pose(), (900, 260))
    click(viewer, (900, 260))
    text, *at, _ = viewer.find(r"\d\.\d{5} m")
    assert numbers(text)[0] == pytest.approx(math.dist(first, second), abs=1e-5)
    assert at == pytest.approx((pixel_of(pose, first) + np.array([900, 260])) / 2, abs=1.5)
    x, y = pixel_of(pose, first) - (PANEL, 0)
    assert viewer.picture()[y, x].tolist() == [255, 204, 64]  # Its marker is in the screenshot.


def test_a_path_is_saved_right_to_the_grid(viewer, model):
    viewer.click("Path")
    pixels = np.random.default_rng(3).integers((640, 200), (960, 340), (12, 2)).tolist()
    expected = np.array([point_under(pose, one) for pose in [viewer.pose()] for one in pixels[:-1]])
    click(viewer, *pixels)
    viewer.do("key", "BackSpace")
    viewer.click("CSV")
    rows = np.loadtxt(viewer.next_path(), delimiter=",", skiprows=1)
    lengths = np.linalg.norm(np.diff(expected, axis=0), axis=1)
    assert model.grid.step < 1e-6
    assert np.abs(rows[:, :3] - expected).max() < 2 * model.grid.step
    assert np.abs(rows[1:, 3] - lengths).max() < 2 * model.grid.step
    assert numbers(viewer.find("Path .* m")[0])[0] == pytest.approx(lengths.sum(), abs=1e-4)


def test_the_scale_bar_is_true_for_the_surface_in_the_middle(viewer):
    viewer.rest("plus", "plus", *["Prior"] * 8)  # The surface is far in front of the screen.
    pose, picture = viewer.pose(), viewer.picture()
    length, unit = viewer.find(r"\d+ c?m")[0].split()
    bar = (picture[540 - 24] == 255).all(axis=1).sum() - 2
    across = [point_under(pose, MIDDLE) + np.array([side, 0, 0]) / 2 for side in (-1, 1)]
    per_metre = np.ptp([pixel_of(pose, point)[0] for point in across])
    assert bar == pytest.approx(per_metre * int(length) / {"m": 1, "cm": 100}[unit], abs=3)
    assert not (viewer.picture("b")[540 - 24] == 255).all(axis=1).any()
    viewer.do("key", "b")


def test_the_section_follows_the_mouse_and_its_outline_is_saved(viewer, model):
    def section():
        return read_pose_file(viewer.saved("p")).section

    pose, whole = viewer.pose(), viewer.picture().any(axis=2)
    viewer.click("Section")
    viewer.click("X")
    assert section().normal == (1, 0, 0)
    viewer.rest()
    handle = pixel_of(pose, np.array(section().point))
    viewer.drag(handle, handle + np.array([90, 0]))
    point = np.array(section().point)
    assert pixel_of(pose, point) == pytest.approx(handle + np.array([90, 0]), abs=1)

    viewer.click("DXF")
    words = viewer.next_path().read_text().split("VERTEX")[1:]
    vertices = np.array([[float(one.split()[k]) for k in (3, 5, 7)] for one in words]) - roof.ORIGIN
    x = point[0] - roof.ORIGIN[0]
    assert np.abs(vertices[:, ::2] - (x, roof.height_at(x))).max() < 2 * model.grid.step
    assert np.ptp(vertices[:, 1]) == pytest.approx(roof.WIDTH)
    viewer.click("SVG")
    assert len(ElementTree.parse(viewer.next_path()).findall(".//{*}polyline")) == 1

    cut = viewer.picture("i").any(axis=2)
    edge = handle[0] + 90 - PANEL
    assert whole[270, edge + 30] and not cut[270, edge + 30] and cut[270, edge - 30]
    click(viewer, (PANEL + edge + 30, 270))
    assert not viewer.texts("CSV")  # What is cut away cannot be picked.

    viewer.rest("x")
    shown = viewer.screen()[:, PANEL:]
    assert (shown == (0, 255, 255)).all(axis=2).sum() > 200  # The outline.
    y, x = np.argwhere((shown == (89, 191, 255)).all(axis=2))[0]  # The topmost knob.
    viewer.drag((PANEL + x, y + 4), (PANEL + x - 40, y + 4))
    tilted = section()
    assert tilted.point == pytest.approx(point, abs=1e-6, rel=0)
    assert math.acos(tilted.normal[0]) == pytest.approx(40 / 540 * math.pi)
    viewer.click("Flip")
    assert section().normal == pytest.approx(-np.array(tilted.normal))


def test_the_light_is_dragged_to_the_cursor(viewer):
    pose, before = viewer.pose(), viewer.picture()
    viewer.click("Light")
    viewer.drag(MIDDLE, (MIDDLE[0] + round(0.42 * 540), MIDDLE[1]))
    saved = read_pose_file(viewer.saved("p"))
    assert (saved.light.azimuth, saved.light.elevation) == pytest.approx((90, 0), abs=0.2)
    assert (saved.matrix == pose).all()
    viewer.do("key", "Escape")  # It puts the tool down, and does not quit.
    assert viewer.picture().mean() < 0.8 * before.mean()
    viewer.do("keydown", "ctrl+shift")
    viewer.drag(MIDDLE, (MIDDLE[0], MIDDLE[1] - round(0.21 * 540)))
    viewer.do("keyup", "ctrl+shift")
    light = read_pose_file(viewer.saved("p")).light
    assert (light.azimuth, light.elevation) == pytest.approx((0, 45), abs=0.3)


def test_a_named_view_keeps_its_note_pose_and_section(viewer, model):
    viewer.do("key", "Left", "Up", "plus", "x", "Escape")
    wanted = read_pose_file(viewer.saved("p"))
    viewer.click("##name")
    viewer.do("type", "Eaves")  # None of these letters may act as a key of the viewer.
    viewer.do("key", "Tab")
    viewer.do("type", "Rust spots, 3 mm!")
    viewer.do("key", "BackSpace", "Return")
    viewer.pose()
    viewer.click("Save view")
    viewer.find("Eaves")
    (stored,) = json.loads(model.path.with_suffix(".views.json").read_text())["views"]
    assert (stored["name"], stored["note"]) == ("Eaves", "Rust spots, 3 mm")

    viewer.rest("x", "Delete", "Home")
    viewer.click("Eaves")
    viewer.find("Rust spots, 3 mm")
    wait_for(lambda: np.array_equal(viewer.pose(), wanted.matrix))
    assert read_pose_file(viewer.saved("p")).section == wanted.section is not None
    viewer.rest("Left")
    assert not viewer.texts("Rust.*")
    viewer.click("Delete")
    wait_for(lambda: not viewer.texts("Eaves"))
    assert json.loads(model.path.with_suffix(".views.json").read_text())["views"] == []


def test_the_orbit_keeps_up_up_until_it_is_freed(viewer):
    def lean():
        viewer.drag((700, 200), (790, 180))
        x, y, _ = viewer.pose()[:3, 2]
        return abs(x / y)

    assert lean() < 1e-9
    viewer.click("Keep upright")
    viewer.pose()
    assert lean() > 0.1
    viewer.click("Keep upright")
    viewer.pose()
    assert lean() < 1e-9


def test_focus_depth_and_swing(viewer, model):
    viewer.click("Named views")
    viewer.click("Display")
    viewer.click("Profile")
    viewer.rest("Escape")  # It closes the drop-down, and does not quit.
    viewer.do("click", "--repeat", 2, "--delay", 1, 5)  # Scrolls the panel.
    viewer.pose()
    viewer.click("Focus", at=0.02)
    assert measures.posed(model.bulk, viewer.pose())[:, 2].mean() > 50

    monitors = viewer.pose()
    viewer.do("key", "w")
    wait_for(lambda: "portrait, central" in viewer.title())
    columns = set()
    wait_for(lambda: columns.add(viewer.screen()[270, PANEL:, 0].argmax()) or len(columns) > 3)
    assert "mono" in viewer.rest("w") and (viewer.pose() == monitors).all()

    def centre_of_view(at):
        viewer.click("View", at=at)
        return np.nonzero(viewer.picture()[:500].any(axis=2))[1].mean()

    viewer.rest("2", "1", "minus", "minus")
    parallax = centre_of_view(0.02) - centre_of_view(0.98)
    viewer.click("Depth", at=0.02)
    assert parallax > 15 and abs(centre_of_view(0.02) - centre_of_view(0.98)) < parallax / 5
    viewer.do("key", "6", "click", "--repeat", 9, "--delay", 1, 4)
    viewer.pose()
    viewer.click("Display")
    viewer.click("Named views")
