"""The viewer's loop: when to draw, how finely, and when to sleep.

While the model moves, each frame is a draft within the pacer's budget. Once it rests, the budget
is lifted, drafts show the cut growing, and the exact cut is drawn in full. Those slow frames are
drawn in slices, and dropped if the model moves again. Then nothing is drawn.
"""

import gc
import math
import time
from collections.abc import Iterator

import numpy as np

from tetrapuzzles.common.sizes import parse_size

from .gl.glass_window import open_glass
from .gl.window import Window
from .render.compositor import Painter
from .render.view_renderer import Drawer
from .state.modes import Painting
from .state.session import Session, Shot
from .streaming.pacing import Pacer
from .streaming.statistics import Record
from .streaming.stream import Stream
from .ui.autopilot import Tour, Tracker
from .ui.controls import Controls

_SECONDS_TO_REST = 0.2
_SECONDS_BETWEEN_DRAFTS = 0.5
_REFINING_SHARE = 0.15  # Of a frame's time.
_BUSY_WAIT, _TRACKING_WAIT, _IDLE_WAIT = 0.02, 0.008, 0.25
_FRAME_RATE, _FRAME_RATE_OF_MANY_VIEWS = 30, 10


class Loop:
    def __init__(self, window: Window, session: Session, stream: Stream) -> None:
        self._window, self._session, self._stream = window, session, stream
        self._setup = setup = session.setup
        gpu_cache = parse_size(setup.budgets.gpu_cache)
        self._drawer = Drawer(window, session.shot, setup.drawing, stream, gpu_cache)
        if self._drawer.gl is not None:
            stream.limit_cut(gpu_cache)
        self._painter = Painter(window, self._drawer, setup.showing.fullscreen)
        self._painter.glass = open_glass(window, session.shot.unit, setup.showing)
        self._controls = Controls(window, session, self._drawer, self._painter)
        if self._painter.glass is not None:
            self._controls.listen_to_keys(self._painter.glass.window)
        self._tour, self._tracker, self._record = Tour(session), Tracker(session), Record()
        self._pacers: dict[tuple[str, str], Pacer] = {}
        self._moved_at = self._painted_at = -math.inf
        self._slow_frame: Iterator[None] | None = None
        self._is_finished = False
        """Whether the picture is the final one of its shot."""

    def run(self) -> None:
        self._start()
        seconds = self._setup.showing.exit_after
        deadline = math.inf if seconds is None else self._painted_at + seconds
        while not self._window.is_closing and (left := deadline - time.monotonic()) > 0:
            started = time.perf_counter()
            self._window.wait(min(patience := self._patience(), left))
            self._turn(time.perf_counter() if patience else started)
        painting = self._painter.painting._replace(shot=self._session.shot)
        stats, backend = self._setup.drawing.stats, self._drawer.backend.name
        self._record.finish(stats, painting, self._stream, backend)

    def close(self) -> None:
        gc.unfreeze()
        self._controls.space_mouse.close()
        self._tracker.close()
        if self._controls.panel is not None:
            self._controls.panel.close()
        self._drawer.backend.close()

    def _start(self) -> None:
        """Show the coarsest picture. Then load all else that would stall a later frame."""
        self._tracker.advance()
        self._draft(self._pacer(self._session.shot))
        self._present()
        self._note_frame()
        self._drawer.pick(self._session.shot, self._painter.camera, np.full(2, 0.5))
        self._controls.space_mouse.start()
        self._controls.needs_presenting = self._session.panel_shown
        gc.freeze()  # A full collection of numba's objects takes several frames.

    def _patience(self) -> float:
        """How long to wait for an event."""
        controls = self._controls
        has_work = self._is_stale() or self._slow_frame is not None or controls.needs_presenting
        is_flying = controls.is_flying and time.monotonic() - self._moved_at < _TRACKING_WAIT
        if has_work or is_flying or self._tour.is_moving:
            return 0
        if self._tracker.is_live or controls.is_flying or controls.panel_is_stale:
            return _TRACKING_WAIT
        return _IDLE_WAIT if self._is_finished else _BUSY_WAIT

    def _turn(self, started: float) -> None:
        self._controls.act()
        self._tour.advance()
        self._controls.attempt(self._tracker.advance)
        frames = self._record.frames
        if self._is_stale():
            self._move(started)
        elif self._slow_frame is not None:
            self._go_on_with(self._slow_frame)
        elif not self._is_finished:
            self._settle()
        if frames == self._record.frames:
            if self._controls.needs_presenting or self._controls.panel_is_stale:
                self._present()
            if self._setup.audience is not None:
                self._setup.audience.idle()

    def _is_stale(self) -> bool:
        last = self._painter.painting
        return self._session.shot is not last.shot or self._window.size != last.size

    def _move(self, started: float) -> None:
        pacer, self._is_finished, self._slow_frame = self._pacer(self._session.shot), False, None
        is_typical = pacer is self._pacer(self._painter.painting.shot)  # Not a mode's first frame.
        self._draft(pacer)
        drawn = time.perf_counter()
        self._present(is_moving=is_typical)
        shown, painting = time.perf_counter(), self._painter.painting
        self._note_frame()
        self._moved_at = self._painted_at
        if is_typical:
            ended = drawn if self._window.has_gpu else shown  # A GPU waits for its monitor.
            pacer.learn(ended - started, painting.cut.triangles)
            self._record.note_motion(shown - started, painting, self._stream.tolerance_reached)

    def _draft(self, pacer: Pacer) -> None:
        with self._record.timing("select"):
            self._stream.aim(self._session.shot)
        self._refine(pacer.triangles)
        with self._record.timing("render"):
            list(self._paint(draft=True, scale=pacer.scale))
            self._window.context.finish()

    def _settle(self) -> None:
        now, stream, pacer = time.monotonic(), self._stream, self._pacer(self._session.shot)
        is_resting = now - self._moved_at >= _SECONDS_TO_REST and not self._controls.is_handling
        self._refine(math.inf if is_resting else pacer.triangles)
        is_final = is_resting and stream.settled
        is_due = now - self._painted_at >= _SECONDS_BETWEEN_DRAFTS
        has_grown = not np.array_equal(stream.cut.nodes, self._painter.painting.cut.nodes)
        if is_final or (is_due and has_grown):
            slices = 1 + int(stream.cut.triangles / pacer.triangles)
            self._slow_frame = self._paint(not is_final, 1 if is_resting else pacer.scale, slices)

    def _go_on_with(self, slow_frame: Iterator[None]) -> None:
        with self._record.timing("render"):
            for _ in slow_frame:
                return
        self._slow_frame, self._is_finished = None, not self._painter.painting.draft
        self._session.review()
        self._present()
        self._note_frame()
        if self._is_finished:
            self._tour.start()

    def _refine(self, triangles: float) -> None:
        seconds = _REFINING_SHARE * self._pacer(self._session.shot).period
        upload = self._drawer.upload if self._drawer.gl else None
        with self._record.timing("select"):
            self._stream.advance(triangles, seconds, upload)

    def _paint(self, draft: bool, scale: float, slices: int = 1) -> Iterator[None]:
        shot, cut = self._session.shot, self._stream.cut
        if self._setup.audience is not None:
            self._setup.audience.show(cut, shot.pose, shot.light)
        return self._painter.paint(Painting(shot, cut, self._window.size, draft, scale), slices)

    def _note_frame(self) -> None:
        self._record.note_frame()
        self._painted_at = time.monotonic()

    def _present(self, is_moving: bool = False) -> None:
        controls = self._controls
        if controls.panel is None and self._session.panel_shown and self._record.frames:
            from .ui.panel import Panel  # Slow to import, so the first picture does without.

            parts = self._session, self._stream, self._drawer, self._record
            controls.panel = Panel(self._window, *parts, controls.space_mouse, controls.attempt)
            gc.freeze()
        with self._record.timing("write"):
            controls.needs_presenting = False
            shown = controls.panel if self._session.panel_shown else None
            self._painter.margin = 0 if shown is None else shown.width
            self._painter.present_on_glass()
            self._painter.present()
            if controls.panel is not None:
                controls.panel.show(is_moving)
            self._window.swap()
        self._window.set_title(self._title())

    def _title(self) -> str:
        shot, cut = self._painter.painting.shot, self._painter.painting.cut
        state = f"{cut.triangles:,} triangles" if self._is_finished else "refining"
        return f"{cut.model.path.name} - {shot.display.name}, {shot.mode} - {state} - TetraPuzzles"

    def _pacer(self, shot: Shot) -> Pacer:
        if (key := (shot.display.name, shot.mode)) not in self._pacers:
            is_simple = shot.mode in ("central", "picture") and not self._painter.is_live(shot)
            is_fast = is_simple or (self._drawer.gl is not None and self._window.has_gpu)
            usual = _FRAME_RATE if is_fast else _FRAME_RATE_OF_MANY_VIEWS
            self._pacers[key] = Pacer(self._setup.budgets.fps or usual)
        return self._pacers[key]
