"""A test of the whole pipeline: it preprocesses a small mesh, and draws it with both back ends."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np

import display
import preprocess
import tetrapuzzles
from display.backends.gl.context import headless_context
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import TetraPuzzlesError

from .findings import Finding

# One small display for each kind of projection, since each has shaders of its own.
_DISPLAYS = {
    "portrait": {"size": (384, 256), "tiles": (4, 2)},
    "mono": {"size": (256, 144)},
    "dome": {"size": (256, 256)},
}
_SEGMENTS = 96, 32
# Drivers differ in their rounding and at edges. A broken one differs in far more than this.
_MAX_LEVELS, _MAX_FRACTION_DIFFERING = 24, 0.03
_MIN_PIXELS_COVERED = 100

_USE_CPU = "Use --backend cpu, update the graphics driver, and report this output."


def check_rendering() -> Iterator[Finding]:
    """Yield, for each display, whether `gl` draws the same picture as `cpu`."""
    has_opengl = _has_opengl()
    with ExitStack() as stack:
        mesh = Path(stack.enter_context(tempfile.TemporaryDirectory()), "torus.ply")
        mesh.write_bytes(_torus_ply())
        model = stack.enter_context(tetrapuzzles.open(preprocess.build(mesh).output))
        for name, settings in _DISPLAYS.items():
            yield _compare(model, display.load_profile(name).replace(**settings), has_opengl)


def _has_opengl() -> bool:
    try:
        headless_context().release()
    except TetraPuzzlesError:
        return False
    return True


def _compare(model: tetrapuzzles.Model, profile: display.Display, has_opengl: bool) -> Finding:
    pose = display.fit(model, profile, rotate=(40, 30, 0))
    cut = display.select(model, profile, pose)

    def draw(backend: display.renderer.BackendName) -> Array:
        with display.Renderer(profile, backend=backend) as renderer:
            return renderer.render(cut, pose, alpha=True).astype(int)

    expected, name = draw("cpu"), profile.name
    if np.count_nonzero(expected[..., 3]) < _MIN_PIXELS_COVERED:
        return Finding("fault", "Self-test", f"{name}: cpu draws nothing.", "Report this output.")
    if not has_opengl:
        return Finding("ok", "Self-test", f"{name}: cpu draws it. There is no gl to compare.")
    try:
        drawn = draw("gl")
    except TetraPuzzlesError as error:
        return Finding("fault", "Self-test", f"{name}: {error}")
    is_covered = (expected[..., 3] > 0) | (drawn[..., 3] > 0)
    levels = np.abs(drawn - expected).max(axis=-1)[is_covered]
    differing = (levels > _MAX_LEVELS).mean()
    detail = (
        f"{name}: gl and cpu differ in {differing:.1%} of the model's pixels, "
        f"and by {levels.mean():.1f} of 255 levels on average."
    )
    if differing > _MAX_FRACTION_DIFFERING:
        return Finding("fault", "Self-test", detail, _USE_CPU)
    return Finding("ok", "Self-test", detail)


def _torus_ply() -> bytes:
    """Return a binary PLY file of a torus, whose colours show any swap of axes or channels."""
    around, across = np.indices(_SEGMENTS).reshape(2, -1) * 2 * np.pi / np.c_[list(_SEGMENTS)]
    radii = 1 + 0.4 * np.cos(across)
    vertices = np.empty(len(radii), [("position", "<f4", 3), ("colour", "u1", 3)])
    vertices["position"] = np.c_[
        radii * np.cos(around), radii * np.sin(around), 0.4 * np.sin(across)
    ]
    vertices["colour"] = 150 + vertices["position"] * (70, 70, 250)
    grid = np.arange(len(vertices)).reshape(_SEGMENTS)
    quads = np.dstack([np.roll(grid, step, (0, 1)) for step in ((0, 0), (1, 0), (1, 1), (0, 1))])
    faces = np.empty(2 * grid.size, [("corners", "u1"), ("vertices", "<i4", 3)])
    faces["corners"], faces["vertices"] = 3, quads[..., [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    header = [
        f"ply\nformat binary_little_endian 1.0\nelement vertex {len(vertices)}",
        *(f"property float {axis}" for axis in "xyz"),
        *(f"property uchar {channel}" for channel in ("red", "green", "blue")),
        f"element face {len(faces)}\nproperty list uchar int vertex_indices\nend_header\n",
    ]
    return "\n".join(header).encode() + vertices.tobytes() + faces.tobytes()
