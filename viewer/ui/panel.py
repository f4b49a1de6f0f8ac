"""The panel: what the viewer is doing, and its settings."""

import dataclasses
import functools
from collections.abc import Callable, Sequence

from imgui_bundle import imgui

from display import load_profile, profile_names
from display.device_discovery import Unit
from tetrapuzzles.common.sizes import format_size
from viewer.gl.window import Window
from viewer.render.tints import EDGE_SCALE, RAMP
from viewer.render.view_renderer import Drawer
from viewer.state.options import COLOURINGS, MODES, MOUSE_AXES
from viewer.state.session import Session
from viewer.streaming.statistics import Record
from viewer.streaming.stream import Stream

from . import keys
from .gui import Gui
from .space_mouse import SpaceMouse

_MODE_NAMES = "Central view", "Quilt", "Projector wall", "Native image", "Simulated eye", "Picture"
_COLOURING_NAMES = "Its own", "By patch", "By level", "By edge / voxel"
_LIGHT_RANGES = {"azimuth": (-180, 180), "elevation": (-90, 90), "key": (0, 1.5), "ambient": (0, 1)}
_OPEN = imgui.TreeNodeFlags_.default_open


class Panel(Gui):
    def __init__(
        self,
        window: Window,
        session: Session,
        stream: Stream,
        drawer: Drawer,
        record: Record,
        space_mouse: SpaceMouse,
        attempt: Callable[[keys.Action], None],
    ) -> None:
        super().__init__(window)
        self._session, self._stream, self._drawer, self._record = session, stream, drawer, record
        self._space_mouse, self._attempt = space_mouse, attempt
        self._told = "", ""

    @property
    def is_stale(self) -> bool:
        return self._session.panel_shown and (self.is_unsettled or self._told != self._news())

    def show(self, is_moving: bool) -> None:
        if self._told != self._news():
            self._told = self._news()
            self._claim(True)
        if self._session.panel_shown:
            self.draw(self._contents, may_reuse=is_moving)
        else:
            self.hide()

    def _news(self) -> tuple[str, str]:
        return self._session.message, self._space_mouse.status

    def _contents(self) -> None:
        imgui.push_item_width(-75 * self.scale)
        self._figures()
        if imgui.collapsing_header("View", _OPEN):
            self._view()
        for text in filter(None, [self._session.message, *self._session.objections]):
            imgui.text_wrapped(text.encode(errors="replace").decode())
        if imgui.collapsing_header("Light"):
            self._light()
        if imgui.collapsing_header("3D mouse"):
            self._mouse()
        if imgui.collapsing_header("Keys", _OPEN):
            _table(keys.HELP, 140 * self.scale)
        imgui.pop_item_width()

    def _figures(self) -> None:
        stream, rate, backend = self._stream, self._record.frame_rate, self._drawer.backend
        is_full = stream.settled and not stream.is_exact
        speed = f"{rate:.1f} a second in motion" if rate else "at rest"
        figures = {
            "Frame rate": f"{speed} ({backend.name})",
            "Triangles": f"{stream.cut.triangles:,} of {stream.cut.model.triangles:,}",
            "Patches": f"{len(stream.cut.nodes):,}",
            "Tolerance": f"{stream.tolerance_reached:.2f} voxels{', by budget' * is_full}",
        }
        _table(list(figures.items()), 85 * self.scale)
        _gauge("Memory", stream.store.nbytes, stream.store.budget)
        if self._drawer.gl is not None:
            _gauge("GPU", self._drawer.gl.cache.nbytes, self._drawer.gl.cache.budget)

    def _view(self) -> None:
        session, shot = self._session, self._session.shot
        own = session.first_unit
        names = list(dict.fromkeys([own.display.name, *profile_names()]))
        if (chosen := _choose("Display", names, names.index(shot.display.name))) is not None:
            self._attempt(
                lambda: session.set_unit(Unit(load_profile(names[chosen])) if chosen else own)
            )
        if (mode := _choose("Mode", _MODE_NAMES, MODES.index(shot.mode))) is not None:
            self._attempt(functools.partial(session.set_mode, MODES[mode]))
        if (k := _choose("Colour", _COLOURING_NAMES, COLOURINGS.index(shot.colouring))) is not None:
            session.change(colouring=COLOURINGS[k])
        if shot.colouring == "edge":
            _legend()
        flags = imgui.SliderFlags_.logarithmic
        changed, value = imgui.slider_float("Tolerance", shot.tolerance, 0.25, 16, "%.2f", flags)
        if changed:
            session.change(tolerance=value)
        if imgui.checkbox("Tetrahedra", shot.tetrahedra)[0]:
            keys.toggle_lines(session, "tetrahedra")
        imgui.same_line()
        if imgui.checkbox("Working volume", shot.volume)[0]:
            keys.toggle_lines(session, "volume")
        calibration = shot.unit.calibration
        if calibration and imgui.checkbox("Reverse the views", calibration.reverse_views)[0]:
            keys.reverse_views(session)
        if shot.mode == "eye":
            self._eye()

    def _eye(self) -> None:
        stage, eye = self._session.shot.display.stage, list(self._session.shot.eye)
        ranges = [(-side, side) for side in stage[:2]] + [
            (stage.height / 2, 2 * stage.viewer_distance)
        ]
        for axis, (low, high) in enumerate(ranges):
            changed, eye[axis] = imgui.slider_float(
                f"Eye {'xyz'[axis]}", eye[axis], low, high, "%.0f mm"
            )
            if changed:
                self._session.change(eye=tuple(eye))

    def _light(self) -> None:
        light = self._session.shot.light
        for name, (low, high) in _LIGHT_RANGES.items():
            changed, value = imgui.slider_float(
                name.title(), getattr(light, name), low, high, "%.2f"
            )
            if changed:
                self._session.change(light=dataclasses.replace(light, **{name: value}))

    def _mouse(self) -> None:
        session, feel = self._session, self._session.feel
        imgui.text_wrapped(self._space_mouse.status)
        _, sensitivity = imgui.slider_float("Speed", feel.sensitivity, 0.1, 4, "%.2f")
        _, dead_zone = imgui.slider_float("Dead zone", feel.dead_zone, 0, 0.5, "%.2f")
        imgui.text_disabled("Invert")
        invert = []
        for number, axis in enumerate(MOUSE_AXES):
            if number:
                imgui.same_line()
            invert += [axis] * imgui.checkbox(axis, axis in feel.invert)[1]
        session.feel = dataclasses.replace(
            feel, sensitivity=sensitivity, dead_zone=dead_zone, invert=tuple(invert)
        )
        if imgui.checkbox("Pushing scales", feel.push == "scale")[0]:
            keys.toggle_push(session)
        imgui.same_line()
        if imgui.checkbox("Lock rotation", session.rotation_locked)[0]:
            session.lock_rotation()


def _choose(label: str, names: Sequence[str], current: int) -> int | None:
    changed, chosen = imgui.combo(label, current, list(names), 12)
    return chosen if changed else None


def _table(rows: Sequence[tuple[str, str]], first_width: float) -> None:
    for name, value in rows:
        imgui.text_disabled(name)
        imgui.same_line(first_width)
        imgui.text_unformatted(value)


def _gauge(name: str, used: int, budget: int) -> None:
    text = f"{format_size(used)} of {format_size(budget)}"
    imgui.progress_bar(used / max(budget, 1), (imgui.calc_item_width(), 0), text)
    imgui.same_line(0, imgui.get_style().item_inner_spacing.x)
    imgui.text_unformatted(name)


def _legend() -> None:
    low, high = EDGE_SCALE
    for number, (red, green, blue) in enumerate((RAMP / 255).tolist()):
        edge = low * (high / low) ** (number / (len(RAMP) - 1))
        imgui.text_colored((red, green, blue, 1), f"{edge:g}")
        imgui.same_line()
    imgui.text_disabled("voxels an edge")
