"""The `view` command."""

from dataclasses import replace
from pathlib import Path

from display.cluster.startup import starting
from display.device_discovery import HOW_TO_CALIBRATE, Unit, find_unit
from display.kinds.looking_glass.calibration import CellPattern
from display.kinds.wall.display import Wall
from display.options import (
    DEFAULT_POSE_OPTIONS,
    DEFAULT_RENDER_OPTIONS,
    PoseOptions,
    RenderOptions,
    with_format,
)
from tetrapuzzles.common.errors import UsageError
from tetrapuzzles.common.files import open_input
from tetrapuzzles.storage.opening import open_model_or_mesh

from .state.displays import monitor_in_place_of
from .state.options import (
    Budgets,
    FrameObserver,
    SpaceMouseOptions,
    ViewerOptions,
    WindowOptions,
)

_DEFAULTS = ViewerOptions()


def view(
    model: Path | None = None,
    /,
    *others: Path,
    display: str | None = None,
    format: str | None = None,
    calibration: Path | None = None,
    reverse_views: bool = False,
    cell_pattern: CellPattern | None = None,
    cluster: bool = False,
    window_options: WindowOptions = _DEFAULTS.window_options,
    pose_options: PoseOptions = DEFAULT_POSE_OPTIONS,
    render_options: RenderOptions = DEFAULT_RENDER_OPTIONS,
    budgets: Budgets = _DEFAULTS.budgets,
    mouse_options: SpaceMouseOptions = _DEFAULTS.mouse_options,
) -> None:
    """Open a model in the interactive viewer. Its side panel lists the keys.

    Args:
        model: A .tpz file, or a mesh, which is preprocessed the first time. Without one, you choose
            a file in the window.
        others: More models, which the key N and the kiosk go through.
        display: A built-in display or a .toml profile. By default your Looking Glass. Without
            one, the model fills the window.
        format: The picture format to use instead of the profile's. `render --help` lists them.
        calibration: A Looking Glass's visual.json file, for when Bridge is not running.
        reverse_views: Swap left and right on a Looking Glass whose depth looks inside out.
        cell_pattern: Which of the maker's two sub-pixel patterns a Looking Glass follows; by
            default unity. `tetrapuzzles doctor --test-card` shows which suits yours.
        cluster: Under mpiexec, draw a wall's projectors on the other ranks.
    """
    paths = [] if model is None else [model, *others]
    if window_options.kiosk:
        window_options = replace(window_options, fullscreen=True)
    with starting(cluster):
        for group in (window_options, budgets, mouse_options):
            group.check()
        _check_models(paths, window_options, cluster)
        unit = find_unit(
            display or ("holovizio" if cluster else None), calibration, reverse_views, cell_pattern
        )
        unit = unit._replace(display=with_format(unit.display, format))
        pose_file = next(iter(window_options.tour), pose_options.pose)
        render_options = render_options.with_look_of(pose_file)
        _check(unit, window_options, render_options)
    is_chosen = display is not None or window_options.mode is not None

    def run_viewer(observer: FrameObserver | None) -> None:
        from .launch import launch  # Imported late, so that --help loads neither glfw nor numba.

        pose_options.check()
        for path in paths:
            _check_readable(path)
        groups = render_options, window_options, budgets, mouse_options
        shown = unit if is_chosen or cluster else monitor_in_place_of(unit)
        saving = None if shown is unit else unit.display
        launch(paths, shown, ViewerOptions(*groups, observer, pose_options, saving_display=saving))

    if not cluster:
        run_viewer(None)
    elif isinstance(unit.display, Wall):
        from .cluster.job import view_on_cluster

        view_on_cluster(unit.display, render_options, run_viewer)
    else:
        raise UsageError(f"--cluster drives a projector wall, and {display} is none. Leave it out.")


def _check_models(paths: list[Path], window_options: WindowOptions, cluster: bool) -> None:
    """Reject a number of models that the other options cannot take."""
    if cluster and len(paths) != 1:
        raise UsageError("--cluster shows one model. Name exactly one.")
    if window_options.tour and len(paths) != 1:
        raise UsageError("The poses of --tour are those of one model. Name exactly one, first.")
    if window_options.kiosk and not paths:
        raise UsageError("--kiosk has nothing to show. Name one model or more.")


def _check_readable(path: Path) -> None:
    """Report a missing file or a damaged model now, before a window opens."""
    if path.suffix.lower() == ".tpz":
        open_model_or_mesh(path).close()
    elif not path.is_dir():
        open_input(path).close()


def _check(unit: Unit, window_options: WindowOptions, render_options: RenderOptions) -> None:
    """Reject bad options now, so that they do not fail after a long preprocessing run."""
    render_options.check()
    if unit.calibration is None and window_options.mode == "native":
        raise UsageError(HOW_TO_CALIBRATE)
    if (
        unit.calibration is None
        and window_options.monitor is not None
        and not window_options.fullscreen
    ):
        raise UsageError("Add --fullscreen to --monitor; or, for a Looking Glass, --calibration.")
