"""Navigation in the real window, with a mouse, keys and a 3D mouse."""

import json
import shutil

import numpy as np
import open3d as o3d
import pytest
from scipy.spatial.transform import Rotation

import display
import tetrapuzzles
from display.core.pose_file import read_pose_file
from tests import measures
from tests.viewer.desktop import wait_for

SCREEN = np.array([1536, 2048]) / 324 * 25.4
PORTRAIT = "--display", "portrait", "--no-panel"
DISTANCE = SCREEN[1] / 2 / np.tan(np.radians(7))

# spacenavd's z points away from the user.
AXES = {"x": (0, 1), "y": (1, 1), "z": (2, -1), "rx": (3, 1), "ry": (4, 1), "rz": (5, -1)}


def change(before, after):
    """Return seven numbers: the translation, the rotation vector, and the log of the scaling."""
    step = after @ np.linalg.inv(before)
    scale = np.cbrt(np.linalg.det(step[:3, :3]))
    rotation = Rotation.from_matrix(step[:3, :3] / scale).as_rotvec()
    return np.array([*step[:3, 3], *rotation, np.log(scale)])


def signs(before, after):
    return np.sign(change(before, after).round(9)).tolist()


def only(component, sign):
    """Return the signs of a change in which only one of the seven numbers is not zero."""
    return [sign * (k == component) for k in range(7)]


def signs_once_moving(viewer, component):
    """Wait until this component of the motion has begun, and return the signs of all seven."""
    start = viewer.pose()
    wait_for(lambda: signs(start, viewer.pose())[component] != 0)
    before = viewer.pose()
    return wait_for(lambda: moved if any(moved := signs(before, viewer.pose())) else None)


def test_the_3d_mouse(desktop, spacenavd, shell_tpz):
    viewer = desktop.view(
        shell_tpz, "--window", 200, 200, *PORTRAIT, "--sensitivity", 0.02, "--focus", 0
    )
    spacenavd.plug_in()
    spacenavd.accept()
    for axis, (component, sign) in AXES.items():
        spacenavd.deflect(**dict.fromkeys(AXES, 30) | {axis: 350})
        assert signs_once_moving(viewer, component) == only(component, sign), axis

    spacenavd.deflect()
    spacenavd.send(1, 0, 1)  # Pulling with a button held scales.
    spacenavd.deflect(z=-350)
    assert signs_once_moving(viewer, 6) == only(6, 1)
    spacenavd.deflect()
    spacenavd.send(2, 0, 0)

    spacenavd.click(1)  # Locks the rotation.
    spacenavd.deflect(x=-350, ry=350)
    assert signs_once_moving(viewer, 0) == only(0, -1)

    spacenavd.accept()  # Unplugged while deflected, and plugged in again.
    viewer.rest()
    resting = viewer.pose()
    desktop.xdotool("mousemove", 600, 400)
    root = desktop.xdotool("search", "--maxdepth", 0, "--name", "").strip()
    desktop.xdotool("windowfocus", "--sync", root)
    viewer.pose("--window", viewer.window)
    spacenavd.deflect(y=350)
    assert (viewer.pose("--window", viewer.window) == resting).all()
    spacenavd.accept()
    desktop.xdotool("windowfocus", "--sync", viewer.window)
    assert (viewer.pose() == resting).all()

    viewer.do("key", "shift+Right", *["minus"] * 12)
    astray = viewer.pose()
    spacenavd.click(0)
    wait_for(lambda: signs(astray, viewer.pose())[6] > 0)
    assert signs(astray, viewer.pose())[3:6] == [0, 0, 0]
    viewer.quit()


def surface_under(mesh, pose, pixel):
    """Ray-cast the surface point at a pixel. The 360 x 480 picture is centred in 640 x 480."""
    x, y = ((np.add(pixel, 0.5) - (140, 0)) / (360, 480) - 0.5) * SCREEN * (1, -1)
    ray = np.array([[0, 0, DISTANCE, x, y, -DISTANCE]], "f4")
    scene = measures.ray_scene(measures.posed(mesh[0], pose), mesh[1])
    along = scene.cast_rays(o3d.core.Tensor(ray))["t_hit"].numpy()[0]
    return np.array([*(ray[0, :3] + along * ray[0, 3:]), 1])


@pytest.mark.parametrize("backend", ["cpu", "gl"])
def test_mouse_and_keys(desktop, shell, shell_ply, tmp_path, backend):
    options = *PORTRAIT, "--tolerance", 0, "--backend", backend, "--samples", 1, "--focus", 0
    viewer = desktop.view(shell.path, *options, "--stats", tmp_path / "stats.json")
    mesh, fitted = measures.read_ply(shell_ply), viewer.pose()
    assert (fitted == display.fit(shell, display.load_profile("portrait"))).all()

    point = surface_under(mesh, fitted, (280, 250))
    assert point[2] > 10
    viewer.do("mousemove", 280, 250, "click", 4)
    zoomed = viewer.pose()
    assert change(fitted, zoomed)[6] > 0.1
    assert zoomed @ np.linalg.solve(fitted, point) == pytest.approx(point, abs=0.05)

    viewer.rest()
    point = surface_under(mesh, zoomed, (350, 200))
    viewer.do("mousemove", 350, 200, "click", "--repeat", 2, "--delay", 1, 1)
    assert viewer.pose() @ np.linalg.solve(zoomed, point) == pytest.approx([0, 0, 0, 1], abs=0.05)

    def drag(start, button, x, y):
        grab = f"mousemove {start} 100 mousedown {button}"
        return f"{grab} mousemove {start + x} {100 + y} mouseup {button}"

    for actions, expected in {
        drag(200, 1, 60, 0): only(4, 1),
        drag(220, 1, 0, 60): only(3, 1),
        drag(240, 2, 60, 0): only(0, 1),
        f"keydown ctrl {drag(260, 1, 0, 60)} keyup ctrl": only(1, -1),
        f"keydown shift {drag(280, 1, 0, 60)} keyup shift": only(6, 1),
        "key u Left": only(4, -1),
        "key Prior": only(2, 1),
        "key minus": only(6, -1),
        f"key l {drag(300, 1, 60, 0)}": only(0, 0),
    }.items():
        before = viewer.pose()
        viewer.do(*actions.split())
        assert signs(before, viewer.pose()) == expected, actions

    viewer.rest("Home")
    viewer.quit()
    stats = json.loads((tmp_path / "stats.json").read_text())
    assert np.allclose(stats["model_to_display"], fitted)
    assert (stats["backend"], stats["exact"]) == (backend, True)
    assert stats["frames"] > 10
    assert set(stats["seconds"]) == {"select", "load", "render", "write"}


def test_a_mesh_opens_in_focus_orbits_its_middle_and_saves_its_look(desktop, shell_ply, tmp_path):
    mesh = shutil.copy(shell_ply, tmp_path / "scan.ply")
    viewer = desktop.view(mesh, *PORTRAIT, "--light", 60, 5, "--no-ao", "--background", "white")
    with tetrapuzzles.open(tmp_path / "scan.tpz") as model:
        first, middle = viewer.pose(), model.bulk.mean(axis=0)
        assert (first == display.fit(model, display.load_profile("portrait"), focus="auto")).all()
    viewer.do("key", "Left", "Left")
    saved = read_pose_file(viewer.saved("p"))
    viewer.quit()
    assert signs(first, saved.matrix)[4] == -1
    assert measures.posed(middle, saved.matrix) == pytest.approx(measures.posed(middle, first))
    assert saved.light == display.Light(azimuth=60, elevation=5, occlusion=0)
    assert (saved.look.background, saved.screen.height) == ("white", pytest.approx(SCREEN[1]))
