"""The viewer's main loop, which decides when to draw, how finely, and when to sleep.

While the model moves, each frame is a draft: it has one sample per pixel, and stays within the
frame pacer's triangle budget. Once the model is at rest, that budget is lifted. Occasional drafts
show the cut growing, and the finished cut is drawn once at full quality. These slow frames are
drawn in slices with input handled in between, and are abandoned if the model moves again. After the
final frame, nothing is drawn until the view state changes.
"""

import gc
import math
import time
from collections.abc import Iterator

import numpy as np

from tetrapuzzles.common.sizes import parse_size

from .gl.glass_window import open_looking_glass_window
from .gl.window import Window
from .render.compositor import Compositor
from .render.view_renderer import ViewRenderer
from .state.modes import FrameRequest
from .state.session import Session, ViewState
from .streaming.pacing import FramePacer
from .streaming.statistics import FrameStatistics
from .streaming.stream import CutStream
from .ui.autopilot import HeadTracker, Tour
from .ui.controls import Controls

_SECONDS_TO_REST = 0.2
_SECONDS_BETWEEN_DRAFTS = 0.5
_REFINING_FRACTION = 0.15  # The part of the frame period that refinement may take.
_BUSY_WAIT, _TRACKING_WAIT, _IDLE_WAIT = 0.02, 0.008, 0.25  # In seconds.
_FRAME_RATE, _FRAME_RATE_OF_MANY_VIEWS = 30, 10


class MainLoop:
    """Connects the input, the cut's refinement, the view renderer and the compositor."""

    def __init__(self, window: Window, session: Session, stream: CutStream) -> None:
        self._window, self._session, self._stream = window, session, stream
        self._options = options = session.options
        gpu_cache = parse_size(options.budgets.gpu_cache)
        self._view_renderer = ViewRenderer(
            window, session.state, options.render_options, stream, gpu_cache
        )
        if self._view_renderer.gl is not None:
            stream.limit_cut(gpu_cache)
        self._compositor = Compositor(
            window, self._view_renderer, options.window_options.fullscreen
        )
        self._compositor.looking_glass = open_looking_glass_window(
            window, session.state.unit, options.window_options
        )
        self._controls = Controls(window, session, self._view_renderer, self._compositor)
        if self._compositor.looking_glass is not None:
            self._controls.listen_to_keys(self._compositor.looking_glass.window)
        self._tour, self._tracker = Tour(session), HeadTracker(session)
        self._stats = FrameStatistics()
        self._pacers: dict[tuple[str, str], FramePacer] = {}
        self._moved_at = self._rendered_at = -math.inf
        self._sliced_frame: Iterator[None] | None = None
        self._drawn = np.empty(0, np.int32)
        """The patches and texture levels of the last frame."""
        self._is_finished = False
        """Whether the window shows the final, full-quality frame of the view state."""

    def run(self) -> None:
        """Run until the window closes or `--exit-after` expires, then write the statistics."""
        self._start()
        seconds = self._options.window_options.exit_after
        deadline = math.inf if seconds is None else self._rendered_at + seconds
        while not self._window.is_closing and (left := deadline - time.monotonic()) > 0:
            started = time.perf_counter()
            self._window.wait(min(timeout := self._event_timeout(), left))
            self._step(time.perf_counter() if timeout else started)
        request = self._compositor.last_request._replace(state=self._session.state)
        stats_path, backend = self._options.render_options.stats, self._view_renderer.backend.name
        self._stats.finish(stats_path, request, self._stream, backend)

    def close(self) -> None:
        gc.unfreeze()
        self._controls.space_mouse.close()
        self._tracker.close()
        if self._controls.panel is not None:
            self._controls.panel.close()
        self._view_renderer.backend.close()

    def _start(self) -> None:
        """Show the coarsest picture, then load everything that would stall a later frame."""
        self._tracker.advance()
        self._render_draft(self._pacer(self._session.state))
        self._present()
        self._record_frame()
        self._view_renderer.pick(self._session.state, self._compositor.camera, np.full(2, 0.5))
        self._controls.space_mouse.start()
        self._controls.needs_presenting = self._session.panel_shown
        gc.freeze()  # A full garbage collection of numba's objects would take several frames.

    def _event_timeout(self) -> float:
        """Return how many seconds to wait for an event: 0 if there is work to do now."""
        controls = self._controls
        has_work = self._is_stale() or self._sliced_frame is not None or controls.needs_presenting
        is_moving = (
            controls.is_space_mouse_active and time.monotonic() - self._moved_at < _TRACKING_WAIT
        )
        if has_work or is_moving or self._tour.is_moving:
            return 0
        if self._tracker.is_tracking or controls.is_space_mouse_active or controls.panel_is_stale:
            return _TRACKING_WAIT
        return _IDLE_WAIT if self._is_finished else _BUSY_WAIT

    def _step(self, started: float) -> None:
        """Handle the input, then do one piece of work: a moving frame, a slice, or refinement.

        `started` is the `perf_counter` time from which a moving frame's cost is counted.
        """
        self._controls.process_events()
        self._tour.advance()
        self._controls.attempt(self._tracker.advance)
        frames = self._stats.frames
        if self._is_stale():
            self._draw_moving_frame(started)
        elif self._sliced_frame is not None:
            self._continue_frame(self._sliced_frame)
        elif not self._is_finished:
            self._refine_at_rest()
        if frames == self._stats.frames:
            if self._controls.needs_presenting or self._controls.panel_is_stale:
                self._present()
            if self._options.observer is not None:
                self._options.observer.idle()

    def _is_stale(self) -> bool:
        """Return whether the view state or the window's size changed since the last frame."""
        last = self._compositor.last_request
        return self._session.state is not last.state or self._window.size != last.size

    def _draw_moving_frame(self, started: float) -> None:
        """Draw and present a draft of the new view state, and tell the pacer what it cost."""
        pacer, self._is_finished, self._sliced_frame = self._pacer(self._session.state), False, None
        # A mode's first frame is not representative, so the pacer does not learn from it.
        is_typical = pacer is self._pacer(self._compositor.last_request.state)
        self._render_draft(pacer)
        drawn = time.perf_counter()
        self._present(is_moving=is_typical)
        shown, request = time.perf_counter(), self._compositor.last_request
        self._record_frame()
        self._moved_at = self._rendered_at
        if is_typical:
            # On a GPU, presenting waits for the vertical sync, which is no cost of the frame.
            ended = drawn if self._window.has_gpu else shown
            pacer.update(ended - started, request.cut.triangles)
            self._stats.record_motion(shown - started, request, self._stream.tolerance_reached)

    def _render_draft(self, pacer: FramePacer) -> None:
        """Refine towards the current view state, and render a draft within the pacer's budget."""
        with self._stats.timing("select"):
            self._stream.set_target(self._session.state)
        self._refine(pacer.triangles)
        self._view_renderer.drafts_have_shadows = pacer.has_shadows
        with self._stats.timing("render"):
            list(self._request_frame(draft=True, scale=pacer.scale))
            self._window.context.finish()

    def _refine_at_rest(self) -> None:
        """Refine while the view state is unchanged, and start a sliced frame if one is due."""
        now, stream, pacer = time.monotonic(), self._stream, self._pacer(self._session.state)
        is_resting = now - self._moved_at >= _SECONDS_TO_REST and not self._controls.is_dragging
        self._refine(math.inf if is_resting else pacer.triangles)
        is_final = is_resting and stream.settled
        is_due = now - self._rendered_at >= _SECONDS_BETWEEN_DRAFTS
        has_grown = not np.array_equal(stream.drawables(stream.cut), self._drawn)
        if is_final or (is_due and has_grown):
            slices = 1 + int(stream.cut.triangles / pacer.triangles)
            self._sliced_frame = self._request_frame(
                not is_final, 1 if is_resting else pacer.scale, slices
            )

    def _continue_frame(self, sliced_frame: Iterator[None]) -> None:
        """Render the frame's next slice, and present the frame if none is left."""
        with self._stats.timing("render"):
            for _ in sliced_frame:
                return
        self._sliced_frame, self._is_finished = None, not self._compositor.last_request.draft
        self._session.update_objections()
        self._present()
        self._record_frame()
        if self._is_finished:
            self._tour.start()

    def _refine(self, triangles: float) -> None:
        """Refine the cut for a fraction of the frame period, within a budget of triangles."""
        seconds = _REFINING_FRACTION * self._pacer(self._session.state).period
        upload = self._view_renderer.upload if self._view_renderer.gl else None
        with self._stats.timing("select"):
            self._stream.advance(triangles, seconds, upload)

    def _request_frame(self, draft: bool, scale: float, slices: int = 1) -> Iterator[None]:
        """Send the frame to any observer, and return the iterator that renders its slices."""
        state, cut = self._session.state, self._stream.cut
        self._drawn = self._stream.drawables(cut)
        if self._options.observer is not None:
            self._options.observer.show(cut, state.pose, state.light)
        return self._compositor.render(
            FrameRequest(state, cut, self._window.size, draft, scale), slices
        )

    def _record_frame(self) -> None:
        self._stats.record_frame()
        self._rendered_at = time.monotonic()

    def _present(self, is_moving: bool = False) -> None:
        """Show the last rendered frame and the panel, and swap the window's buffers."""
        controls = self._controls
        if controls.panel is None and self._session.panel_shown and self._stats.frames:
            from .ui.panel import Panel  # Slow to import, so it loads after the first picture.

            parts = self._session, self._stream, self._view_renderer, self._stats
            controls.panel = Panel(self._window, *parts, controls.space_mouse, controls.attempt)
            gc.freeze()
        with self._stats.timing("write"):
            controls.needs_presenting = False
            shown = controls.panel if self._session.panel_shown else None
            self._compositor.margin = 0 if shown is None else shown.width
            self._compositor.present_on_looking_glass()
            self._compositor.present()
            if controls.panel is not None:
                controls.panel.show(is_moving)
            self._window.swap()
        self._window.set_title(self._title())

    def _title(self) -> str:
        state, cut = self._compositor.last_request.state, self._compositor.last_request.cut
        status = f"{cut.triangles:,} triangles" if self._is_finished else "refining"
        return (
            f"{cut.model.path.name} - {state.display.name}, {state.mode} - {status} - TetraPuzzles"
        )

    def _pacer(self, state: ViewState) -> FramePacer:
        """Return the pacer for this display and mode. Each pair has its own, as costs differ."""
        if (key := (state.display.name, state.mode)) not in self._pacers:
            is_one_image = state.mode in ("central", "picture")
            is_simple = is_one_image and not self._compositor.drives_looking_glass(state)
            is_fast = is_simple or (self._view_renderer.gl is not None and self._window.has_gpu)
            default = _FRAME_RATE if is_fast else _FRAME_RATE_OF_MANY_VIEWS
            self._pacers[key] = FramePacer(self._options.budgets.fps or default)
        return self._pacers[key]
