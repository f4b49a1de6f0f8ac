"""The viewer, from Python."""

from display import Display
from display.core.pose import as_pose, fit
from display.device_discovery import Unit, find_unit
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.storage.model import Model

from .state.options import Setup, Showing


def show(
    model: Model,
    display: Display | None = None,
    pose: Array | None = None,
    *,
    exit_after: float | None = None,
) -> Array:
    """Open the viewer, and return the pose in which it was closed. Call it from the main thread.

    Args:
        display: By default the connected Looking Glass, or else `portrait`.
        pose: By default the model is fitted.
        exit_after: Seconds after the first picture at which to close.
    """
    from .launch import launch  # Needs glfw and numba, which help does without.

    unit = find_unit(None) if display is None else Unit(display)
    start = None if pose is None else as_pose(pose)
    setup = Setup(showing=Showing(exit_after=exit_after))
    return launch(model, unit, lambda: fit(model, unit.display) if start is None else start, setup)
