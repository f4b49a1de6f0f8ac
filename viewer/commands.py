"""The `view` command."""

import logging
from pathlib import Path

from display.cluster.startup import starting
from display.device_discovery import HOW_TO_CALIBRATE, Unit, find_unit
from display.kinds.wall.display import Wall
from display.options import DEFAULT_POSE_OPTIONS, DEFAULT_RENDER_OPTIONS, PoseOptions, RenderOptions
from display.renderer import MAX_SAMPLES, parse_colour
from tetrapuzzles.common.errors import UsageError
from tetrapuzzles.common.files import open_input, refuse_to_overwrite
from tetrapuzzles.common.progress import progress_on_stderr
from tetrapuzzles.storage.format import MAGIC
from tetrapuzzles.storage.model import Model

from .state.options import (
    Budgets,
    FrameObserver,
    SpaceMouseOptions,
    ViewerOptions,
    WindowOptions,
    check_range,
)

_DEFAULTS = ViewerOptions()


def view(
    model: Path,
    /,
    *,
    display: str | None = None,
    format: str | None = None,
    calibration: Path | None = None,
    reverse_views: bool = False,
    cluster: bool = False,
    window_options: WindowOptions = _DEFAULTS.window_options,
    pose_options: PoseOptions = DEFAULT_POSE_OPTIONS,
    render_options: RenderOptions = DEFAULT_RENDER_OPTIONS,
    budgets: Budgets = _DEFAULTS.budgets,
    mouse_options: SpaceMouseOptions = _DEFAULTS.mouse_options,
) -> None:
    """Open a model in the interactive viewer. Its side panel lists the keys.

    Args:
        model: A .tpz file, or a mesh, which is preprocessed the first time that it is opened.
        display: A built-in display or a .toml profile. By default your Looking Glass, or portrait.
        format: The picture format to use instead of the profile's. `render --help` lists them.
        calibration: A Looking Glass's visual.json file, for when Bridge is not running.
        reverse_views: Swap left and right on a Looking Glass whose depth looks inside out.
        cluster: Under mpiexec, draw a wall's projectors on the other ranks.
    """
    with starting(cluster):
        for group in (window_options, budgets, mouse_options):
            group.check()
        unit = find_unit(display or ("holovizio" if cluster else None), calibration, reverse_views)
        if format is not None:
            unit = unit._replace(display=unit.display.replace(format=format))
        _check(unit, window_options, render_options)

    def run_viewer(observer: FrameObserver | None) -> None:
        from .launch import launch  # Imported late, so that --help loads neither glfw nor numba.

        path = _preprocessed(model)
        if render_options.stats is not None:
            refuse_to_overwrite(model, render_options.stats)
            refuse_to_overwrite(path, render_options.stats)
        options = ViewerOptions(render_options, window_options, budgets, mouse_options, observer)
        with Model(path) as opened:
            launch(opened, unit, lambda: pose_options.place(opened, unit.display), options)

    if not cluster:
        run_viewer(None)
    elif isinstance(unit.display, Wall):
        from .cluster.job import view_on_cluster

        view_on_cluster(unit.display, render_options, run_viewer)
    else:
        raise UsageError(f"--cluster drives a projector wall, and {display} is none. Leave it out.")


def _check(unit: Unit, window_options: WindowOptions, render_options: RenderOptions) -> None:
    """Reject bad options now, so that they do not fail after a long preprocessing run."""
    check_range("The tolerance", render_options.tolerance, 0)
    check_range("--samples", render_options.samples, 1, MAX_SAMPLES)
    parse_colour(render_options.background)
    if unit.calibration is None and window_options.mode == "native":
        raise UsageError(HOW_TO_CALIBRATE)
    if (
        unit.calibration is None
        and window_options.monitor is not None
        and not window_options.fullscreen
    ):
        raise UsageError("Add --fullscreen to --monitor; or, for a Looking Glass, --calibration.")


def _preprocessed(path: Path) -> Path:
    """Return the path of the model to open for a .tpz file, a mesh file or a folder of meshes.

    Meshes are preprocessed first, unless their model exists and is no older than they are.
    """
    if path.suffix.lower() == ".tpz":
        return path
    if not path.is_dir():
        with open_input(path) as file:
            if file.read(len(MAGIC)) == MAGIC:
                return path
    from preprocess.building import build, default_output

    output, log = default_output(path), logging.getLogger("tetrapuzzles")
    changed = max(source.stat().st_mtime for source in (path, *path.rglob("*")) if source.exists())
    if output.exists() and output.stat().st_mtime >= changed:
        log.info(f"Opening {output}, made earlier. Delete it to preprocess {path} again.")
        return output
    log.info(f"Preprocessing {path} into {output}. Later runs reuse it.")
    with progress_on_stderr() as progress:
        log.info(build(path, output, progress=progress))
    return output
