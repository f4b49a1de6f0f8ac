"""What the real window shows in each mode, against what the commands write."""

import json

import numpy as np
import pytest
from PIL import Image

import display
from display.kinds.wall.simulator import seen_from
from tests.display.kinds.looking_glass import stand_ins
from tests.viewer.desktop import wait_for

PANEL = stand_ins.SIXTEEN | {"screenW": 640, "screenH": 480}
QUILT = 'base = "portrait"\npanel = [640, 480]\nsize = [640, 480]\ntiles = [4, 4]'
WALL = 'base = "holovizio"\nscreen = [640, 480]\nsize = [120, 90]\npixel = 5.3333\nprojectors = 25'


def profile(folder, text):
    (folder / "own.toml").write_text(text)
    return folder / "own.toml"


def pixels(path):
    return np.array(Image.open(str(path).strip()), int)


def differing(one, other, by=2):
    """Return the fraction of values that differ by more than `by` levels."""
    return (np.abs(one - other) > by).mean()


def rendered(model, shown, pose, **options):
    with display.Renderer(shown, backend="cpu", **options) as renderer:
        return renderer.render(display.select(model, shown, pose), pose, alpha=True)


def interlaced(quilt, views):
    """Interlace a 4 x 4 quilt with Pillow's bilinear scaling, given each sub-pixel's view."""
    tiles = [np.split(row, 4, axis=1) for row in np.split(quilt.astype(np.uint8), 4)[::-1]]
    large = [
        Image.fromarray(tile).resize((640, 480), Image.BILINEAR) for row in tiles for tile in row
    ]
    return np.take_along_axis(np.array(large, int), views[None], axis=0)[0]


@pytest.mark.parametrize("backend", ["cpu", "gl"])
def test_looking_glass_modes(desktop, run, shell, tmp_path, backend):
    own, calibration = profile(tmp_path, QUILT), stand_ins.save(PANEL, tmp_path / "visual.json")
    options = shell.path, "--display", own, "--backend", backend, "--background", "204060"
    viewer = desktop.view(
        *options, "--calibration", calibration, "--no-panel", "--rotate", 30, 0, 9
    )
    title, quilt = viewer.rest("Left", "plus", "2"), viewer.picture()
    pose = "--pose", viewer.saved("p"), "-o", tmp_path / "command", "--stats", tmp_path / "s.json"
    written = pixels(run("quilt", *options, *pose).out)
    assert f"quilt - {json.loads((tmp_path / 's.json').read_text())['triangles']:,} tri" in title
    assert differing(quilt, written) < 1e-3
    assert differing(pixels(viewer.saved("q")), written) < 1e-3

    views = stand_ins.published_views(PANEL, 16)
    assert differing(viewer.picture("4"), interlaced(quilt, views)) < 1e-3
    assert differing(viewer.picture("r"), interlaced(quilt, 15 - views)) < 1e-3
    assert differing(interlaced(quilt, views), interlaced(quilt, 15 - views)) > 0.05

    central = pixels(run("quilt", *options, *pose, "--tiles", 1, 1, "--tolerance", 4).out)
    assert differing(viewer.picture("1"), central, 40) < 5e-3
    viewer.quit()


def test_the_looking_glass_gets_a_window_of_its_own(desktop, run, shell, tmp_path):
    options = shell.path, "--display", profile(tmp_path, QUILT)
    glass = "--calibration", stand_ins.save(PANEL, tmp_path / "visual.json"), "--monitor", 0
    viewer = desktop.view(*options, *glass, "--window", 100, 100, "--no-panel")
    assert "central" in viewer.rest("Right", "Up")
    quilt = pixels(run("quilt", *options, "--pose", viewer.saved("p"), "-o", tmp_path).out)
    expected = interlaced(quilt, stand_ins.published_views(PANEL, 16))
    wait_for(lambda: bool(differing(desktop.screenshot()[100:], expected[100:]) < 1e-3))
    viewer.quit()


def test_wall_modes(desktop, shell, tmp_path):
    wall = display.load_profile(profile(tmp_path, WALL))
    viewer = desktop.view(
        shell.path, "--display", tmp_path / "own.toml", "--no-panel", "--samples", 1
    )
    images = rendered(shell, wall, viewer.pose(), samples=1)
    shown = viewer.picture("3")
    for number, image in enumerate(images):
        top, left = number // 5 * 96, number % 5 * 128
        tile = Image.fromarray(shown[top : top + 94, left : left + 126].astype(np.uint8))
        assert differing(np.array(tile.resize((120, 90)), int), image[..., :3], 40) < 0.015

    ahead = viewer.picture("5")
    assert differing(ahead, seen_from(wall, images, (0, 0, 3000), (640, 480))[..., :3]) == 0
    aside = viewer.picture(*["Right"] * 5)
    assert differing(aside, seen_from(wall, images, (192, 0, 3000), (640, 480))[..., :3]) == 0
    assert differing(ahead, aside) > 0.01

    assert "portrait, quilt" in viewer.rest("2")
    assert (viewer.picture("3") == shown).mean() > 0.999
    viewer.quit()


def test_overlays(desktop, shell_tpz):
    viewer = desktop.view(
        shell_tpz, "--mode", "central", "--no-panel", "--shading", "unlit", "--samples", 1
    )
    plain, counts = viewer.picture(), []
    assert plain.shape == (480, 360, 3)  # The Portrait's screen, without the window's surround.
    covered = plain.any(axis=2)
    for _ in ("patch", "level", "edge"):
        tinted = viewer.picture("c")
        assert (tinted.any(axis=2) == covered).all()
        counts.append(len(np.unique(tinted[covered] @ [1, 256, 65536])))
    assert counts[0] > 20 and 1 < counts[1] <= 7 and counts[2] > 5
    assert (viewer.picture("c") == plain).all()
    lines = viewer.picture("t") - plain
    assert lines.min() == 0 and 0.01 < lines.any(axis=2).mean() < 0.4
    red, green, blue = np.moveaxis(viewer.picture("t", "v"), 2, 0)
    assert ((red > 200) & (green > 140) & (blue < 60)).sum() > 500  # The volume's amber edges.
    assert ((red < 80) & (blue > 140)).sum() > 500  # The screen's blue grid.
    viewer.quit()


def test_fullscreen_is_the_displays_picture_pixel_for_pixel(desktop, shell, tmp_path):
    own = profile(tmp_path, 'base = "stereo"\nsize = [640, 480]')
    viewer = desktop.view(
        shell.path, "--display", own, "--format", "row-interleaved", "--fullscreen"
    )
    stereo = display.load_profile(own).replace(format="row-interleaved")
    assert (
        viewer.picture() == stereo.picture(rendered(shell, stereo, viewer.pose()))[..., :3]
    ).all()
    viewer.quit()


def test_quad_buffers_fall_back_to_side_by_side(desktop, shell, tmp_path):
    own = profile(tmp_path, 'base = "stereo"\nsize = [640, 480]')
    viewer = desktop.view(shell.path, "--display", own, "--format", "quad-buffer", "--no-panel")
    assert "no quad-buffered stereo" in viewer.messages
    stereo = display.load_profile(own).replace(format="side-by-side")
    pair = Image.fromarray(stereo.picture(rendered(shell, stereo, viewer.pose()))[..., :3])
    small = np.array(pair.resize((640, 640 * pair.height // pair.width), Image.BOX))
    assert differing(viewer.picture(), small, 20) < 0.01
    viewer.quit()
