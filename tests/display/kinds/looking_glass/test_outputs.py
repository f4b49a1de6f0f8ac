"""The native image, RGB-D and video."""

import json
import sys

import av
import numpy as np
import open3d as o3d
import pytest
from PIL import Image

import display
from display.core.pose_path import tour_through
from display.kinds.looking_glass import native
from display.kinds.looking_glass.video import video_size
from tests import measures
from tests.display.kinds.looking_glass.stand_ins import SMALL, published_views, save

LITTLE = "--size", 321, 300, "--tiles", 2, 2


def pixels(path):
    return np.array(Image.open(str(path).strip()), int)


def frames_of(path):
    with av.open(str(path).strip()) as container:
        stream = container.streams.video[0]
        frames = [
            frame.to_ndarray(format="rgb24").astype(int) for frame in container.decode(stream)
        ]
        return frames, stream.codec_context.name, stream.format.name, stream.average_rate


def cast_rays(mesh, pose, eyes_x, size, screen):
    """z at each pixel's centre, for Looking Glass cameras at `eyes_x` times their distance."""
    (width, height), distance = size, screen[1] / 2 / np.tan(np.radians(7))
    row, column = np.mgrid[:height, :width] + 0.5
    x, y = (column / width - 0.5) * screen[0], (0.5 - row / height) * screen[1]
    eyes = distance * np.dstack([eyes_x + 0 * x, 0 * x, 1 + 0 * x])
    rays = np.dstack([eyes, np.dstack([x, y, 0 * x]) - eyes]).astype("f4")
    scene = measures.ray_scene(measures.posed(mesh[0], pose), mesh[1])
    return distance * (1 - scene.cast_rays(o3d.core.Tensor(rays))["t_hit"].numpy())


@pytest.mark.parametrize(("backend", "reverse"), [("cpu", False), ("cpu", True), ("gl", False)])
def test_each_subpixel_shows_its_own_beam(
    run, shell_ply, shell_tpz, tmp_path, monkeypatch, backend, reverse
):
    monkeypatch.setattr(native, "_PIXELS_PER_BATCH", 5 * 240 * 320)
    options = "--samples", 1, "--background", "ffffff", "--shading", "unlit", "--tiles", 4, 3
    options += (
        "--calibration",
        save(SMALL, tmp_path / "visual.json"),
        "--stats",
        tmp_path / "s.json",
    )
    options += "--focus", -1, "--tolerance", 0, "--backend", backend, *["--reverse-views"] * reverse
    image = pixels(run("quilt", shell_tpz, "-o", tmp_path, "--native", *options).out)
    mesh, pose = measures.read_ply(shell_ply), display.load_pose(tmp_path / "s.json")
    views = 11 - published_views(SMALL, 12) if reverse else published_views(SMALL, 12)
    screen = np.array([240, 320]) / 324 * 25.4
    for channel in range(3):
        eyes = np.tan(np.radians(40 * (views[..., channel] / 11 - 0.5)))
        covered = np.isfinite(cast_rays(mesh, pose, eyes, (240, 320), screen))
        assert 0.1 < covered.mean() < 0.6
        assert ((image[..., channel] < 255) != covered).mean() < 2e-4


def test_rgbd_has_the_colour_beside_its_depth(run, shell_ply, shell_tpz, tmp_path):
    options = "--size", 150, 200, "--samples", 1, "--tolerance", 0, "-o", tmp_path
    printed = run("quilt", shell_tpz, "--rgbd", "--stats", tmp_path / "s.json", *options)
    assert printed.out.strip().endswith("shell_rgbd.png")
    colour, depth = np.split(pixels(printed.out), 2, axis=1)
    assert (colour == pixels(run("quilt", shell_tpz, "--tiles", 1, 1, *options).out)).all()
    pose, screen = display.load_pose(tmp_path / "s.json"), (120.41, 160.55)
    z = cast_rays(measures.read_ply(shell_ply), pose, 0, (150, 200), screen)
    near, far = z.max(), z[np.isfinite(z)].min()
    expected = np.where(np.isfinite(z), 1 + 254 * (z - far) / (near - far), 0)
    assert (np.abs(depth - expected[..., None]) > 1.5).mean() < 2e-3


def test_a_turntable_turns_once(run, shell_tpz, tmp_path):
    options = shell_tpz, *LITTLE, "-o", tmp_path
    printed = run(
        "quilt",
        *options,
        "--turntable",
        1,
        "--fps",
        4,
        "--focus",
        0,
        "--stats",
        tmp_path / "s.json",
    )
    assert printed.out.strip().endswith("shell_qs2x2a0.75.mp4")
    frames, *format = frames_of(printed.out)
    assert format == ["h264", "yuv420p", 4]
    assert len(frames) == json.loads((tmp_path / "s.json").read_text())["frames"] == 4
    back = display.load_pose(tmp_path / "s.json")  # Three quarters round.
    quarter = np.array([[0, 0, 1, 0], [0, 1, 0, 0], [-1, 0, 0, 0], [0, 0, 0, 1]])
    for number, frame in enumerate(frames):
        display.save_pose(np.linalg.matrix_power(quarter, number + 1) @ back, tmp_path / "p.json")
        still = pixels(run("quilt", *options, "--pose", tmp_path / "p.json").out)[:, :320]
        errors = [np.abs(other - still).mean() for other in frames]
        assert np.argmin(errors) == number
        assert np.abs((frame - still)[still.any(axis=2)].mean(axis=0)).max() < 3


def test_a_path_starts_and_ends_at_its_poses(run, shell, shell_tpz, tmp_path):
    portrait, files = display.load_profile("portrait"), [tmp_path / "a.json", tmp_path / "b.json"]
    display.save_pose(display.fit(shell, portrait), files[0])
    display.save_pose(display.fit(shell, portrait, zoom=2, rotate=(70, 0, 20)), files[1])
    options = shell_tpz, *LITTLE, "-o", tmp_path
    frames = frames_of(run("quilt", *options, "--tour", *files, "--seconds", 1, "--fps", 5).out)[0]
    for file, number in zip(files, (0, 4), strict=True):
        still = pixels(run("quilt", *options, "--pose", file).out)[:, :320]
        errors = [np.abs(frame - still).mean() for frame in frames]
        assert np.argmin(errors) == number
        assert min(errors) < 5


@pytest.mark.parametrize("yaw", [0, 100, 180])
def test_a_path_is_rigid_and_smooth_and_keeps_its_target_in_sight(shell, yaw):
    portrait, target = display.load_profile("portrait"), shell.bbox[1]
    close = display.fit(shell, portrait, zoom=1000, rotate=(yaw, 0, 0), centre=target)
    motion = tour_through([display.fit(shell, portrait), close], (0, 0, 0))
    poses = np.array([motion(share) for share in np.linspace(0, 1, 101)])
    scales = np.cbrt(np.linalg.det(poses[:, :3, :3]))
    turns = poses[:, :3, :3] / scales[:, None, None]
    assert np.allclose(turns @ turns.transpose(0, 2, 1), np.eye(3))
    assert np.abs(np.diff(turns, axis=0)).max() < 0.05
    assert (np.diff(scales) > 0).all()
    assert (np.diff(np.linalg.norm((poses @ [*target, 1])[:, :3], axis=1)) < 0).all()


def test_a_large_quilt_is_hevc(run, shell_tpz, tmp_path):
    options = "--size", 4200, 64, "--turntable", 0.01, "--tolerance", 50, "--samples", 1
    frames, codec, *_ = frames_of(run("quilt", shell_tpz, "-o", tmp_path, *options).out)
    assert (codec, frames[0].shape) == ("hevc", (64, 4200, 3))


@pytest.mark.parametrize("side", [5995, 5999, 4095, 3359, 3360])
@pytest.mark.parametrize("tiles", [2, 5, 6, 7, 11])
def test_even_sides_leave_the_tiles_as_they_were(side, tiles):
    quilt = display.load_profile("portrait").replace(size=(side, side), tiles=(tiles, tiles))
    assert [(even % 2, even // tiles) for even in video_size(quilt)] == [(0, side // tiles)] * 2


@pytest.mark.parametrize(
    ("options", "told"),
    [
        ("--native", "own calibration"),
        ("--native --rgbd", "does not go with --rgbd"),
        ("--turntable 0", "cannot last 0 s"),
        ("--turntable 1 --fps 0", "--fps is 0"),
        ("--turntable 1 -o a.png", "end the name in one of .mp4"),
        ("--tour a.json --zoom 2", "options that place the model"),
        ("--reverse-views", "Add --native"),
        ("--seconds 3", "--tour"),
    ],
)
def test_wrong_options(run, shell_tpz, tmp_path, monkeypatch, options, told):
    monkeypatch.chdir(tmp_path)
    assert told in run("quilt", shell_tpz, *options.split(), code=2).err


def test_video_names_its_extra(run, shell_tpz, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "av", None)
    assert ".[video]" in run("quilt", shell_tpz, "-o", tmp_path, "--turntable", 1, code=1).err
    assert not list(tmp_path.iterdir())
