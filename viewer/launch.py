"""Starting the viewer: the window opens while another thread loads the kernels."""

import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

from display.device_discovery import Unit
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.sizes import parse_size
from tetrapuzzles.storage.model import Model

from .state.options import Setup
from .state.session import Session
from .streaming.stream import Stream


def launch(model: Model, unit: Unit, place: Callable[[], Array], setup: Setup) -> Array:
    """Run the viewer on the pose that `place` gives, and return the last pose."""

    def prepare() -> tuple[Session, Stream]:
        session = Session(model, unit, place(), setup)
        stream = Stream(model, parse_size(setup.budgets.cache), setup.drawing)
        stream.aim(session.shot)
        stream.advance(0)
        return session, stream

    with ExitStack() as stack:
        with ThreadPoolExecutor(1) as thread:
            preparing = thread.submit(prepare)
            from .gl.window import open_window
            from .loop import Loop

            window = stack.enter_context(open_window(setup.showing, unit.display.quad_buffered))
            while not preparing.done():
                window.wait(0.005)
        session, stream = preparing.result()
        if unit.display.quad_buffered and not window.is_stereo:
            logging.getLogger("tetrapuzzles").warning(
                "This OpenGL offers no quad-buffered stereo. Showing the pair side by side."
            )
            session.give_up_quad_buffers()
        stack.enter_context(stream.store.loading(window.wake))
        loop = stack.enter_context(closing(Loop(window, session, stream)))
        loop.run()
    return session.shot.pose
