"""The commands that make one frame: `quilt`, `projectors` and `extract`."""

import json
import shutil

import numpy as np
import pytest
from PIL import Image

from display import Renderer, fit, load_profile, select
from tests.measures import open_edges, read_ply

SMALL = "--tiles", 3, 2, "--size", 302, 241


def pixels(path):
    with Image.open(path) as image:
        return np.array(image)


def test_a_quilt_has_view_0_at_the_bottom_left_and_spare_pixels_at_the_top_right(
    run, shell, tmp_path
):
    printed = run(
        "quilt",
        shell.path,
        "-o",
        tmp_path / "a.png",
        *SMALL,
        "--images",
        tmp_path / "v",
        "--background",
        "ffffff",
    )
    assert printed.out.splitlines()[0] == str(tmp_path / "a_qs3x2a0.75.png")
    quilt = pixels(tmp_path / "a_qs3x2a0.75.png")
    assert quilt.shape == (241, 302, 3)
    assert not quilt[0].any()
    assert not quilt[:, 300:].any()
    display = load_profile("portrait").replace(tiles=(3, 2), size=(302, 241))
    with Renderer(display, background="ffffff") as renderer:
        pose = fit(shell, display, focus="auto")
        views = renderer.render(select(shell, display, pose), pose)
    for k, (top, left) in enumerate((top, left) for top in (121, 1) for left in (0, 100, 200)):
        assert np.array_equal(quilt[top : top + 120, left : left + 100], views[k])
        square = Image.fromarray(views[k]).resize((100, 133))
        assert np.array_equal(pixels(tmp_path / "v" / f"view_{k:02}.png"), square)


def test_default_names_jpeg_and_the_preview(run, shell_tpz, tmp_path):
    model = shutil.copy(shell_tpz, tmp_path / "my.scan.tpz")
    run("quilt", model, *SMALL, "--preview", tmp_path / "p.gif")
    run("quilt", model, *SMALL, "-o", tmp_path / "b_qs8x6a0.75.JPG", "--cone", 40)
    png, jpeg = pixels(tmp_path / "my.scan_qs3x2a0.75.png"), pixels(tmp_path / "b_qs3x2a0.75.JPG")
    assert np.abs(png.astype(int) - jpeg).mean() < 2
    with Image.open(tmp_path / "p.gif") as preview:
        assert (preview.n_frames, preview.size) == (10, (90, 120))


def test_the_pose_in_the_stats_gives_the_same_picture(run, shell_tpz, tmp_path):
    friendly = "--up", "-z", "--rotate", -30, 10, 0, "--zoom", 2, "--focus", -0.5
    run(
        "quilt",
        shell_tpz,
        "-o",
        tmp_path / "a.png",
        *SMALL,
        *friendly,
        "--stats",
        tmp_path / "s.json",
    )
    run("quilt", shell_tpz, "-o", tmp_path / "b.png", *SMALL, "--pose", tmp_path / "s.json")
    assert np.array_equal(*(pixels(tmp_path / f"{name}_qs3x2a0.75.png") for name in "ab"))
    stats = json.loads((tmp_path / "s.json").read_text())
    assert stats["backend"] == "cpu"
    assert 0 < stats["patches"] < stats["triangles"]
    assert all(stats["seconds"][step] > 0 for step in ("select", "load", "render", "write"))


def test_projectors_writes_64_images_and_a_contact_sheet(run, shell_tpz, tmp_path):
    run("projectors", shell_tpz, "-o", tmp_path / "frames", "--contact-sheet", tmp_path / "all.png")
    names = sorted(path.name for path in (tmp_path / "frames").iterdir())
    assert names == [f"projector_{k:02}.png" for k in range(64)]
    image, sheet = pixels(tmp_path / "frames" / names[35]), pixels(tmp_path / "all.png")
    assert image.shape == (768, 1024, 3)
    assert sheet[778:970, 776:1032].mean() == pytest.approx(image.mean(), rel=0.02)


def test_extract_gives_a_displays_cut_in_the_inputs_coordinates(run, shell, tmp_path):
    options = "--display", "portrait", "--zoom", 4, "--tolerance", 8, "--stats", tmp_path / "s.json"
    run("extract", shell.path, "-o", tmp_path / "culled.ply", *options)
    run("extract", shell.path, "-o", tmp_path / "whole.ply", *options, "--no-cull")
    positions, triangles, _ = read_ply(tmp_path / "whole.ply")
    assert len(triangles) == json.loads((tmp_path / "s.json").read_text())["triangles"]
    assert len(read_ply(tmp_path / "culled.ply")[1]) < len(triangles) < shell.triangles
    assert len(open_edges(positions, triangles)) == 0
    assert np.array([positions.min(axis=0), positions.max(axis=0)]) == pytest.approx(
        shell.bbox, abs=1
    )


def test_an_output_that_cannot_be_written_is_named(run, shell_tpz, tmp_path):
    (tmp_path / "file").touch()
    message = run("quilt", shell_tpz, *SMALL, "-o", tmp_path / "file" / "a.png", code=1).err
    assert str(tmp_path / "file") in message
