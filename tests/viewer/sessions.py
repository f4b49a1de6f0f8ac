"""A session without a window."""

import display
from display.core.pose_file import SavedPose
from display.device_discovery import Unit
from viewer.state.options import ViewerOptions, WindowOptions
from viewer.state.session import Session, Start


def session_of(model, shown, pose=None, **window_options):
    """Return a session that shows the model on a display, by default fitted to it."""
    start = Start(SavedPose(display.fit(model, shown) if pose is None else pose, shown.fit_volume))
    return Session(
        model, Unit(shown), start, ViewerOptions(window_options=WindowOptions(**window_options))
    )
