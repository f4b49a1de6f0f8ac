"""The kiosk: in the real window, and its ways of turning a model."""

import shutil

import numpy as np
import pytest

import display
import preprocess
import tetrapuzzles
from datasets.shell import write_shell
from display.core.named_views import NamedView, save_view, views_path
from display.core.pose_file import SavedPose
from tests.viewer import roof
from tests.viewer.desktop import INSTRUMENTED, wait_for
from tests.viewer.sessions import session_of
from viewer.state.navigation import translated
from viewer.ui.kiosk import turning

MONO = display.load_profile("mono")


def test_it_goes_through_its_models_and_yields_to_a_hand(open_desktop, spacenavd, tmp_path):
    turned = preprocess.build(write_shell(tmp_path / "turned.ply", 1e4)).output
    toured, broken = shutil.copy(turned, tmp_path / "toured.tpz"), tmp_path / "broken.ply"
    broken.write_text("ply\nrubbish")
    with tetrapuzzles.open(toured) as model:
        for name, yaw in ("Mouth", 0), ("Back", 150):
            pose = SavedPose(display.fit(model, MONO, rotate=(yaw, 0, 0)), MONO.fit_volume)
            save_view(views_path(toured), NamedView(name, f"A note on the {name.lower()}.", pose))
    desktop = open_desktop((320, 240))
    options = "--kiosk", "--seconds", 1, "--idle", 1, "--samples", 1, "--no-shadows", "--fps", 10
    spacenavd.plug_in()
    viewer = desktop.view(
        turned, broken, toured, *options, program=INSTRUMENTED, title="(refining|triangles)"
    )
    spacenavd.accept()

    viewer.find("A note on the mouth.")
    assert "broken.ply" in viewer.messages and not viewer.texts("Open")

    def rests_under_a_hand():
        """The first model turns without a pause, so it gets a final frame only if it is stopped."""
        if is_turning_model := (title := viewer.title()).startswith("turned"):
            viewer.do("key", "s", "Tab", "o")  # For a visitor, these do nothing else.
        return is_turning_model and "triangles" in title

    wait_for(rests_under_a_hand)
    assert not list(tmp_path.glob("*.png")) and not viewer.texts("Open.*")
    wait_for(lambda: viewer.title().startswith("toured"))

    spacenavd.deflect(y=350)  # The model leaves the screen, which it never does by itself.
    wait_for(lambda: bool(not viewer.screen().any()))
    spacenavd.deflect()
    wait_for(lambda: bool(viewer.screen().any()))
    viewer.quit()


def test_it_loops_a_tour_from_the_start_wherever_the_mouse_lies(open_desktop, shell, tmp_path):
    files = tmp_path / "left.json", tmp_path / "right.json"
    for file, x in zip(files, (-150, 150), strict=True):
        display.save_pose(
            translated(display.fit(shell, MONO, zoom=0.2), (x, 0, 0)), file, display=MONO
        )
    desktop, sides = open_desktop((160, 90)), [False]
    desktop.xdotool("mousemove", 150, 5)
    options = "--kiosk", "--seconds", 0.7, "--idle", 1e6, "--shading", "unlit", "--tolerance", 8
    viewer = desktop.view(shell.path, *options, "--tour", *files, title="(refining|triangles)")

    def has_crossed_thrice():
        if (is_right := bool(viewer.screen()[:, 100:].any())) != sides[-1]:
            sides.append(is_right)
        return len(sides) > 3

    wait_for(has_crossed_thrice)

    for x in range(149, 139, -1):  # A slow hand moves the mouse by one pixel at a time.
        viewer.do("mousemove", x, 5)
    wait_for(lambda: "triangles" in viewer.title())
    viewer.quit()


@pytest.mark.parametrize(("up", "greatest_turn"), [("z", 180), ("y", 35)])
def test_ground_turns_right_round_and_a_relief_only_to_each_side(tmp_path, up, greatest_turn):
    with tetrapuzzles.open(
        preprocess.build(roof.write_roof(tmp_path / "roof.ply")).output
    ) as model:
        session = session_of(model, MONO, display.fit(model, MONO, up=up))
        session.up = np.eye(3)["xyz".index(up)]
        motion, pose = turning(session), session.state.pose
    turns = [motion(k / 20)[:3, :3] @ np.linalg.inv(pose[:3, :3]) for k in range(21)]
    assert np.allclose([turn[1] for turn in turns], [0, 1, 0]) and np.allclose(turns[-1], np.eye(3))
    assert min(turn[0, 0] for turn in turns) == pytest.approx(np.cos(np.radians(greatest_turn)))
