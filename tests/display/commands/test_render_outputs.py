"""`render`'s sizes, transparency and video, and the warnings about empty pictures."""

import av
import numpy as np
import pytest
from PIL import Image, ImageSequence

from datasets.ply import write_mesh
from display import fit, load_profile, save_pose
from tests.shapes import sheet


def pixels(path, mode="RGB"):
    with Image.open(path) as image:
        return np.array(image.convert(mode), int)


@pytest.mark.parametrize("size", [(90, 160), (200, 50)])
def test_a_square_stays_square_at_any_size(run, tmp_path, size):
    mesh = write_mesh(tmp_path / "square.ply", *sheet(5, 0))
    covered = pixels(run("render", mesh, "--size={}x{}".format(*size)).out.strip()).any(axis=2)
    assert covered.shape == size[::-1]
    assert covered.any(axis=0).sum() == pytest.approx(0.92 * min(size), abs=2)
    assert covered.any(axis=1).sum() == pytest.approx(0.92 * min(size), abs=2)


def test_the_views_of_a_quilt_have_square_pixels(run, tmp_path):
    mesh = write_mesh(tmp_path / "square.ply", *sheet(5, 0))
    layout = "--display", "16-landscape", "--tiles", "2x2", "--size", "200x200"
    run("quilt", mesh, *layout, "--images", tmp_path / "views")
    covered = pixels(tmp_path / "views/view_00.png").max(axis=2) > 50
    assert covered.shape == (100, 178)
    assert covered.any(axis=0).sum() == pytest.approx(covered.any(axis=1).sum(), abs=2)


def test_a_transparent_picture_over_white_is_the_picture_on_white(run, shell_tpz, tmp_path):
    for name in ("transparent", "white"):
        output = tmp_path / f"{name}.png"
        run("render", shell_tpz, "--size", 96, 64, "--background", name, "-o", output)
    colours, alpha = np.split(pixels(tmp_path / "transparent.png", "RGBA"), [3], axis=2)
    assert {0, 255} < set(alpha.ravel())
    composite = 255 + (colours - 255) * alpha / 255
    assert np.abs(composite - pixels(tmp_path / "white.png")).max() <= 2


@pytest.mark.parametrize("background", ["000000", "transparent"])
@pytest.mark.parametrize("suffix", ["gif", "webp"])
def test_an_animated_tour_ends_at_its_poses(run, shell, tmp_path, suffix, background):
    files, portrait = [tmp_path / "a.json", tmp_path / "b.json"], load_profile("portrait")
    for file, zoom in zip(files, (1, 0.5), strict=True):
        save_pose(fit(shell, portrait, zoom=zoom), file, display=portrait)
    options = "render", shell.path, "--size", 96, 64, "--background", background, "-o"
    run(*options, tmp_path / f"a.{suffix}", "--tour", *files, "--seconds", 0.2)
    with Image.open(tmp_path / f"a.{suffix}") as image:
        frames = [
            (np.array(one.convert("RGBA"), int), one.info["duration"])
            for one in ImageSequence.Iterator(image)
        ]
    assert (len(frames), sum(duration for _, duration in frames)) == (6, 200)
    for file, (frame, _) in zip(files, frames[::5], strict=True):
        run(*options, tmp_path / "still.png", "--pose", file)
        still = pixels(tmp_path / "still.png", "RGBA")
        assert np.abs(frame - still)[still[..., 3] == 255].mean() < 6
        assert not frame[still[..., 3] == 0, 3].any()


def test_a_turntable_is_an_mp4_by_default_with_even_sides(run, shell_tpz, tmp_path):
    printed = run(
        "render", shell_tpz, "--size", 95, 63, "--turntable", 1, "--fps", 5, "-o", tmp_path
    )
    assert printed.out.strip() == str(tmp_path / "shell_mono.mp4")
    with av.open(printed.out.strip()) as container:
        frames = [
            frame.to_ndarray(format="gray").astype(int) for frame in container.decode(video=0)
        ]
    assert [frame.shape for frame in frames] == [(64, 96)] * 5
    assert np.abs(frames[0] - frames[2]).mean() > 1


@pytest.mark.parametrize(
    ("scale", "grey", "options", "cause"),
    [
        (1, 200, "", None),
        (1, 200, "--centre 50 0 0", "left of the screen"),
        (1, 200, "--centre 0 0 -50", "in front of the screen"),
        (1, 200, "--zoom 1e-5", "too small"),
        (1, 200, "--rotate 90 0 0", "edge-on"),
        ((1e-5, 1e-5, 1), 200, "", "longitude"),
        (1, 0, "--shading unlit", "--background"),
    ],
)
def test_an_empty_picture_says_why(run, tmp_path, scale, grey, options, cause):
    positions, triangles = sheet(9, 0 if scale == 1 else 1)
    colours = np.full(positions.shape, grey, np.uint8)
    mesh = write_mesh(tmp_path / "a.ply", positions * scale, triangles, colours)
    messages = run("render", mesh, "--size", 64, 64, *options.split()).err
    assert messages.count("shows none of the model") == (cause is not None)
    assert cause is None or cause in messages
