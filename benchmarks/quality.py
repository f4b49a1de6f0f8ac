"""What the default level of detail and the renderer's savings cost in the picture."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import open3d

import display
import preprocess
import tetrapuzzles
from datasets.shell import write_shell
from tetrapuzzles.common.arrays import Array

from .common import FOLDER, model_of, outside_data, print_table, synthetic
from .frames import Frame, frames
from .processes import measure_command
from .rays import ray_scene, rays_of

_DISPLAYS = "portrait", "holovizio"
_LIT, _PLAIN = display.Light(), display.Light(shadows=0, occlusion=0)
_PIXEL_STEP = 7  # Of the rays that sample the visible surface.


def _decibels(one: Array, other: Array) -> float:
    """Return the peak signal-to-noise ratio of RGBA images, over the pixels that either covers."""
    covered = (one[..., 3] > 0) | (other[..., 3] > 0)
    errors = one[covered][:, :3].astype(np.float32) - other[covered][:, :3]
    return float(10 * np.log10(255**2 / max(np.square(errors).mean(dtype=float), 1e-5)))


def _fraction_within_half_a_voxel(
    cut: tetrapuzzles.Cut, profile: display.Display, pose: Array
) -> float:
    """Cast beams at the full mesh, and measure how near their hits are to the cut."""
    full = ray_scene(*tetrapuzzles.uniform_cut(cut.model).mesh()[:2], pose)
    some = profile.projection
    rays = np.concatenate(
        [own[::_PIXEL_STEP, ::_PIXEL_STEP].reshape(-1, 6) for own in rays_of(some)]
    )
    lengths = full.cast_rays(rays)["t_hit"].numpy()
    hits = (rays[:, :3] + rays[:, 3:] * np.nan_to_num(lengths, posinf=0)[:, None])[
        np.isfinite(lengths)
    ]
    distances = ray_scene(*cut.mesh()[:2], pose).compute_distance(open3d.core.Tensor(hits)).numpy()
    return float((distances <= profile.resolution.voxel_size(hits) / 2).mean())


def against_full_resolution(name: str, path: Path, display_name: str) -> list[str]:
    """Return a row that compares a model's default picture with the one at tolerance 0."""
    profile = display.load_profile(display_name)
    with tetrapuzzles.open(path) as model:
        pose = display.fit(model, profile, up="auto", focus="auto")
        cut = display.select(model, profile, pose)
        papers = display.select(model, profile, pose, lod="edges")
        row = [name, f"`{display_name}`", f"{cut.triangles / papers.triangles:.2f} x"]
        half_size = display.fit(model, profile, up="auto", focus="auto", zoom=0.5)
        for light, placed in (_LIT, pose), (_PLAIN, pose), (_PLAIN, half_size):
            cuts = (display.select(model, profile, placed, tolerance=own) for own in (1, 0))
            with display.Renderer(profile, backend="cpu", light=light) as renderer:
                images = (renderer.render(own, placed, alpha=True) for own in cuts)
                row.append(f"{_decibels(*images):.1f}")
        return [*row, f"{_fraction_within_half_a_voxel(cut, profile, pose):.2%}"]


def wrong_beams(frame: Frame, checker: Path) -> list[str]:
    """Return a row with the outside checker's verdict on a frame, against a ray cast."""
    with tempfile.TemporaryDirectory(dir=FOLDER) as name:
        pose, is_quilt = Path(name) / "pose.json", frame.display == "portrait"
        output = Path(name) / ("a_qs8x6a0.75.png" if is_quilt else "frames")
        display.save_pose(frame.pose, pose)
        options = (
            "--pose",
            pose,
            "-o",
            output,
            "--shading",
            "unlit",
            "--samples",
            1,
            "--backend",
            "cpu",
        )
        measure_command("quilt" if is_quilt else "projectors", model_of(frame.source), *options)
        command = [*map(str, (sys.executable, "-B", checker, frame.source, pose, output))]
        return [frame.name, subprocess.check_output(command, text=True).partition(" ")[0]]


def main() -> None:
    outside, shell = outside_data(), FOLDER / "shell.ply"
    FOLDER.mkdir(parents=True, exist_ok=True)
    sources = [shell if shell.exists() else write_shell(shell, 3e6)]
    if outside is not None:
        sources.append(synthetic(6))
        sources += sorted(path for path in (outside / "models").iterdir() if path.suffix != ".md")
    rows = []
    for source in sources:
        path = preprocess.build(source, FOLDER / "quality.tpz").output
        rows += [against_full_resolution(source.stem, path, name) for name in _DISPLAYS]
    head = [
        "model",
        "display",
        "triangles, to the paper's rule",
        "dB",
        "dB without shadows and occlusion",
        "the same at zoom 0.5",
    ]
    print_table("Against tolerance 0", [*head, "visible surface within half a voxel"], rows)
    if outside is not None:
        checker = outside / "tools" / "check_views.py"
        rows = [wrong_beams(frame, checker) for frame in frames() if frame.display in _DISPLAYS]
        print_table("Against a ray cast", ["frame", "wrong beams"], rows)


if __name__ == "__main__":
    main()
