"""The viewer's main loop, which handles the input, lets a frame be drawn, and decides when to
sleep."""

import collections
import gc
import math
import time

import numpy as np

from tetrapuzzles.common.sizes import parse_size

from .gl.glass_window import open_looking_glass_window
from .gl.window import Window
from .render.compositor import Compositor
from .render.scheduler import FrameScheduler
from .render.view_renderer import ViewRenderer
from .state.session import Session
from .streaming.memory import release_unused_memory
from .streaming.playlist import Playlist
from .streaming.statistics import FrameStatistics
from .ui.autopilot import Autopilot, HeadTracker
from .ui.components import Components
from .ui.controls import Controls
from .ui.events import InputRouter
from .ui.kiosk import Kiosk
from .ui.presenter import Presenter
from .ui.space_mouse import SpaceMouse
from .ui.tools.annotations import Annotations

_BUSY_WAIT, _TRACKING_WAIT, _IDLE_WAIT = 0.02, 0.008, 0.25  # In seconds.


class MainLoop:
    """Connects the input, the autopilot, the frame scheduler and the presenter."""

    def __init__(
        self, window: Window, router: InputRouter, session: Session, playlist: Playlist
    ) -> None:
        self._window, self._router, self._session = window, router, session
        self._components = parts = _assemble(window, router, session, playlist)
        self._controls, self._presenter = Controls(parts, router), Presenter(parts, router)
        self._frames = FrameScheduler(
            window, session, parts.view_renderer, parts.compositor, parts.stats, self._present
        )
        self._tracker = HeadTracker(session)
        self._kiosk: Kiosk | None = None
        if session.options.window_options.kiosk:
            self._kiosk = Kiosk(session, playlist, parts.autopilot)

    def run(self) -> None:
        """Run until the window closes or `--exit-after` expires, then write the statistics."""
        self._start()
        session, parts = self._session, self._components
        seconds = session.options.window_options.exit_after
        deadline = math.inf if seconds is None else self._frames.rendered_at + seconds
        while not self._window.is_closing and (left := deadline - time.perf_counter()) > 0:
            started = time.perf_counter()
            self._window.wait(min(timeout := self._event_timeout(), left))
            self._step(time.perf_counter() if timeout else started)
        parts.stats.finish(session, parts.view_renderer.stream, parts.view_renderer.backend.name)

    def close(self) -> None:
        gc.unfreeze()
        parts = self._components
        for part in (self._kiosk, parts.space_mouse, self._tracker, self._presenter):
            if part is not None:
                part.close()
        parts.view_renderer.backend.close()

    @property
    def _is_held(self) -> bool:
        """Whether the user is dragging in the picture, or holding a button down on the panel."""
        gui = self._router.gui
        return self._controls.is_dragging or (gui is not None and gui.is_held)

    def _start(self) -> None:
        """Show the coarsest picture, then load everything that would stall a later frame."""
        parts = self._components
        self._presenter.lay_out()
        self._tracker.advance()
        self._frames.draw_first()
        parts.view_renderer.pick(self._session.state, parts.compositor.camera, np.full(2, 0.5))
        parts.space_mouse.start()
        self._router.needs_presenting, self._router.touched_at = True, -math.inf
        gc.freeze()  # A full garbage collection of numba's objects would take several frames.

    def _event_timeout(self) -> float:
        """Return how many seconds to wait for an event: 0 if there is work to do now."""
        parts, is_deflected = self._components, self._controls.is_space_mouse_active
        has_work = self._frames.has_work or self._router.has_work or parts.deferred
        is_moving = is_deflected and time.perf_counter() - self._frames.moved_at < _TRACKING_WAIT
        if has_work or is_moving or parts.autopilot.is_moving:
            return 0
        if self._tracker.is_tracking or is_deflected:
            return _TRACKING_WAIT
        is_idle = self._frames.is_finished and not parts.playlist.has_dialog
        return _IDLE_WAIT if is_idle else _BUSY_WAIT

    def _step(self, started: float) -> None:
        """Handle the input, then do one piece of work: a moving frame, a slice, or refinement.

        `started` is the `perf_counter` time from which a moving frame's cost is counted.
        """
        parts, attempt = self._components, self._session.notices.attempt
        self._controls.process_events()
        attempt(parts.playlist.foreground.poll)
        if self._kiosk is not None:
            self._kiosk.advance(self._router.touched_at, self._is_held)
            self._window.show_cursor(not self._kiosk.is_playing)
        attempt(parts.autopilot.advance)
        self._follow_playlist()
        self._presenter.lay_out()
        attempt(self._tracker.advance)
        if not self._frames.advance(started, self._is_held):
            if self._presenter.is_stale:
                self._present(False)
            if self._session.options.observer is not None:
                self._session.options.observer.idle()

    def _follow_playlist(self) -> None:
        """Show the playlist's current model, if that has changed."""
        opened = self._components.playlist.current
        if opened is not None and opened.model is not self._session.model:
            self._session.open(opened.model, opened.start)
            self._components.view_renderer.set_stream(opened.stream)
            self._components.autopilot.tour = []
            release_unused_memory()

    def _present(self, is_moving: bool) -> None:
        parts, is_finished = self._components, self._frames.is_finished
        if is_finished:
            parts.autopilot.has_rested = True
            parts.annotations.measure_depth(parts.view_renderer)
        with parts.stats.timing("write"):
            self._presenter.present(is_moving, is_finished)


def _assemble(
    window: Window, router: InputRouter, session: Session, playlist: Playlist
) -> Components:
    """Create the parts of the viewer, and a Looking Glass's window if there is one."""
    assert playlist.current is not None
    options, state = session.options, session.state
    gpu_cache = parse_size(options.budgets.gpu_cache)
    view_renderer = ViewRenderer(
        window, state, options.render_options, playlist.current.stream, gpu_cache
    )
    compositor = Compositor(window, view_renderer, options.window_options.fullscreen)
    compositor.looking_glass = open_looking_glass_window(window, state.unit, options.window_options)
    if compositor.looking_glass is not None:
        router.listen_to_keys(compositor.looking_glass.window)
    return Components(
        window,
        session,
        playlist,
        view_renderer,
        compositor,
        Annotations(window, session, compositor, lambda: router.load_gui() is not None),
        Autopilot(session),
        SpaceMouse(session.mouse_options, window.wake),
        FrameStatistics(),
        collections.deque(),
    )
