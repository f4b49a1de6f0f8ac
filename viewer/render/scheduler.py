"""The frame scheduler, which decides when to draw and how finely.

While the model moves, each frame is a draft: it has one sample per pixel, and stays within the
frame pacer's triangle budget. Once the model is at rest, that budget is lifted. Occasional drafts
show the cut growing, and the finished cut is drawn once at full quality. These slow frames are
drawn in slices with input handled in between, and are abandoned if the model moves again. After the
final frame, nothing is drawn until the view state changes.
"""

import math
import time
from collections.abc import Callable, Iterator

import numpy as np

from viewer.gl.window import Window
from viewer.state.modes import FrameRequest
from viewer.state.session import Session, ViewState
from viewer.streaming.pacing import FramePacer
from viewer.streaming.statistics import FrameStatistics
from viewer.streaming.stream import CutStream

from .compositor import Compositor
from .view_renderer import ViewRenderer

_SECONDS_TO_REST = 0.2
_SECONDS_BETWEEN_DRAFTS = 0.5
_REFINING_FRACTION = 0.15  # The part of the frame period that refinement may take.
_FRAME_RATE, _FRAME_RATE_OF_MANY_VIEWS = 30, 10


class FrameScheduler:
    """Refines the cut and renders frames of the session's view state.

    It calls `present` to show each, with whether the model is in steady motion.
    """

    def __init__(
        self,
        window: Window,
        session: Session,
        view_renderer: ViewRenderer,
        compositor: Compositor,
        stats: FrameStatistics,
        present: Callable[[bool], None],
    ) -> None:
        self._window, self._session, self._options = window, session, session.options
        self._view_renderer, self._compositor = view_renderer, compositor
        self._stats, self._present = stats, present
        self._pacers: dict[tuple[str, str], FramePacer] = {}
        self.moved_at = self.rendered_at = -math.inf
        self._sliced_frame: Iterator[None] | None = None
        self._drawn = np.empty(0, np.int32)
        """The patches and texture levels of the last frame."""
        self.is_finished = False
        """Whether the window shows the final, full-quality frame of the view state."""

    @property
    def has_work(self) -> bool:
        """Whether a frame is due, or is half drawn."""
        return self._is_stale() or self._sliced_frame is not None

    def draw_first(self) -> None:
        """Show the coarsest picture."""
        self._render_draft(self._pacer(self._session.state))
        self._present(False)
        self._record_frame()

    def advance(self, started: float, is_held: bool) -> bool:
        """Draw a moving frame, or a slice, or refine. Return whether a frame was presented.

        `started` is the `perf_counter` time from which a moving frame's cost is counted. While a
        mouse button `is_held`, the model does not count as resting.
        """
        frames = self._stats.frames
        if self._is_stale():
            self._draw_moving_frame(started)
        elif self._sliced_frame is not None:
            self._continue_frame(self._sliced_frame)
        elif not self.is_finished:
            self._refine_at_rest(is_held)
        return frames != self._stats.frames

    @property
    def _stream(self) -> CutStream:
        return self._view_renderer.stream

    def _is_stale(self) -> bool:
        """Return whether the view state or the picture area changed since the last frame."""
        last = self._compositor.last_request
        return self._session.state is not last.state or self._compositor.area != last.size

    def _draw_moving_frame(self, started: float) -> None:
        """Draw and present a draft of the new view state, and tell the pacer what it cost."""
        pacer, self.is_finished, self._sliced_frame = self._pacer(self._session.state), False, None
        # The pacer does not learn from a mode's or a model's first frame, which is not typical.
        last = self._compositor.last_request
        is_typical = pacer is self._pacer(last.state) and last.cut.model is self._session.model
        self._render_draft(pacer)
        drawn = time.perf_counter()
        self._present(is_typical)
        shown, request = time.perf_counter(), self._compositor.last_request
        self._record_frame()
        self.moved_at = self.rendered_at
        if is_typical:
            # On a GPU, presenting waits for the vertical sync, which is no cost of the frame.
            ended = drawn if self._window.has_gpu else shown
            pacer.update(
                ended - started, self._stream.visible_triangles, self._stream.residual_error
            )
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

    def _refine_at_rest(self, is_held: bool) -> None:
        """Refine while the view state is unchanged, and start a sliced frame if one is due."""
        now, stream, pacer = time.perf_counter(), self._stream, self._pacer(self._session.state)
        is_resting = now - self.moved_at >= _SECONDS_TO_REST and not is_held
        self._refine(math.inf if is_resting else pacer.triangles)
        is_final = is_resting and stream.settled
        is_due = now - self.rendered_at >= _SECONDS_BETWEEN_DRAFTS
        has_grown = not np.array_equal(stream.drawables(stream.cut), self._drawn)
        if is_final or (is_due and has_grown):
            slices = 1 + int(stream.visible_triangles / pacer.triangles)
            self._sliced_frame = self._request_frame(
                not is_final, 1 if is_resting else pacer.scale, slices
            )

    def _continue_frame(self, sliced_frame: Iterator[None]) -> None:
        """Render the frame's next slice, and present the frame if none is left."""
        with self._stats.timing("render"):
            for _ in sliced_frame:
                return
        self._sliced_frame = None
        self.is_finished = self._stream.settled and not self._compositor.last_request.draft
        self._session.update_objections()
        self._present(False)
        self._record_frame()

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
        return self._render(FrameRequest(state, cut, self._compositor.area, draft, scale), slices)

    def _render(self, request: FrameRequest, slices: int) -> Iterator[None]:
        """Render a frame's slices without its hidden patches, and tell the stream which they
        were."""
        stream = self._stream
        visibility = self._view_renderer.visibility = stream.start_frame()
        yield from self._compositor.render(request, slices)
        # An observer draws other views than the window's.
        if visibility is not None and self._options.observer is None:
            stream.end_frame(visibility, not request.draft)

    def _record_frame(self) -> None:
        self._stats.record_frame()
        self.rendered_at = time.perf_counter()

    def _pacer(self, state: ViewState) -> FramePacer:
        """Return the pacer for this display and mode. Each pair has its own, as costs differ."""
        if (key := (state.display.name, state.mode)) not in self._pacers:
            is_one_image = state.mode in ("central", "picture")
            is_simple = is_one_image and not self._compositor.drives_looking_glass(state)
            is_fast = is_simple or (self._view_renderer.gl is not None and self._window.has_gpu)
            default = _FRAME_RATE if is_fast else _FRAME_RATE_OF_MANY_VIEWS
            self._pacers[key] = FramePacer(self._options.budgets.fps or default, not is_fast)
        return self._pacers[key]
