"""Starting the viewer: the window opens while another thread opens the first model."""

import logging
from collections.abc import Sequence
from contextlib import ExitStack, closing
from pathlib import Path

from display.device_discovery import Unit
from tetrapuzzles.storage.model import Model

from .state.displays import adapted
from .state.options import ViewerOptions
from .state.session import Session
from .streaming.jobs import Foreground
from .streaming.memory import share_one_arena
from .streaming.playlist import Playlist


def launch(sources: Sequence[Path | Model], unit: Unit, options: ViewerOptions) -> Session | None:
    """Run the viewer until its window closes. Return the session, or None if no model was shown.

    `sources` are open models, or the paths of models and meshes. With none, the user chooses one.
    """
    if options.window_options.kiosk:
        share_one_arena()
    display = adapted(unit.display, options.window_options.first_area)
    with ExitStack() as stack:
        foreground = stack.enter_context(closing(Foreground()))
        playlist = stack.enter_context(closing(Playlist(sources, options, foreground)))
        if sources:
            playlist.open(0, display)
        from .gl.window import open_window
        from .loop import MainLoop
        from .ui.events import InputRouter
        from .ui.welcome import Welcome

        window = stack.enter_context(open_window(options.window_options, display.quad_buffered))
        router = stack.enter_context(closing(InputRouter(window)))
        stack.enter_context(foreground.waking(window.wake))
        opened = Welcome(window, router, playlist, display, options.window_options).run()
        if opened is None:
            return None
        if display.quad_buffered and not window.is_stereo:
            logging.getLogger("tetrapuzzles").warning(
                "This OpenGL offers no quad-buffered stereo. Showing the pair side by side."
            )
            unit = unit._replace(display=unit.display.replace(format="side-by-side"))
        session = Session(opened.model, unit, opened.start, options)
        del opened  # Its patches must be freed when another model is opened.
        stack.enter_context(closing(MainLoop(window, router, session, playlist))).run()
    return session
