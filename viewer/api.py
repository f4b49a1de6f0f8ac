"""The viewer's public Python interface."""

from display import Display, fit
from display.core.pose import as_pose
from display.device_discovery import Unit, find_unit
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.storage.model import Model

from .state.displays import monitor_in_place_of
from .state.options import ViewerOptions, WindowOptions


def show(
    model: Model,
    display: Display | None = None,
    pose: Array | None = None,
    *,
    exit_after: float | None = None,
) -> Array:
    """Open the viewer, and return its last (4, 4) pose. Call it from the main thread.

    Args:
        model: The open model to show.
        display: The display to show it on. By default the connected Looking Glass. Without one
            the model fills the window, and the poses are those of `portrait`.
        pose: The first pose. By default the model is fitted to the display.
        exit_after: Close the window this many seconds after the first picture.
    """
    from .launch import launch  # Imported late, so that --help loads neither glfw nor numba.

    unit = find_unit(None) if display is None else Unit(display)
    start = fit(model, unit.display) if pose is None else as_pose(pose)
    options = ViewerOptions(
        window_options=WindowOptions(exit_after=exit_after), pose=start, saving_display=unit.display
    )
    session = launch([model], monitor_in_place_of(unit) if display is None else unit, options)
    return start if session is None else session.saved_pose()
