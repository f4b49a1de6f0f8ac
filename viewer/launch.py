"""Starting the viewer: the window opens while another thread loads the kernels."""

import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

from display.device_discovery import Unit
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.sizes import parse_size
from tetrapuzzles.storage.model import Model

from .state.options import ViewerOptions
from .state.session import Session
from .streaming.stream import CutStream


def launch(
    model: Model, unit: Unit, initial_pose: Callable[[], Array], options: ViewerOptions
) -> Array:
    """Run the viewer until its window closes, and return the last (4, 4) pose.

    `initial_pose` is called on a worker thread while the window opens, since it may be slow.
    """

    def prepare() -> tuple[Session, CutStream]:
        session = Session(model, unit, initial_pose(), options)
        stream = CutStream(model, parse_size(options.budgets.cache), options.render_options)
        stream.set_target(session.state)
        stream.advance(0)
        return session, stream

    with ExitStack() as stack:
        with ThreadPoolExecutor(1) as thread:
            preparing = thread.submit(prepare)
            from .gl.window import open_window
            from .loop import MainLoop

            window = stack.enter_context(
                open_window(options.window_options, unit.display.quad_buffered)
            )
            while not preparing.done():
                window.wait(0.005)
        session, stream = preparing.result()
        if unit.display.quad_buffered and not window.is_stereo:
            logging.getLogger("tetrapuzzles").warning(
                "This OpenGL offers no quad-buffered stereo. Showing the pair side by side."
            )
            session.fall_back_to_side_by_side()
        stack.enter_context(stream.store.loading(window.wake))
        loop = stack.enter_context(closing(MainLoop(window, session, stream)))
        loop.run()
    return session.state.pose
