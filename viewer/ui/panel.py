"""The side panel, which shows the viewer's statistics and settings."""

import dataclasses
import functools
from collections.abc import Callable, Sequence

from imgui_bundle import imgui

from display import load_profile, profile_names
from display.device_discovery import Unit
from tetrapuzzles.common.sizes import format_size
from viewer.gl.window import Window
from viewer.render.tints import EDGE_SCALE, RAMP
from viewer.render.view_renderer import ViewRenderer
from viewer.state.options import COLOURINGS, MODES, MOUSE_AXES
from viewer.state.session import Session
from viewer.streaming.statistics import FrameStatistics
from viewer.streaming.stream import CutStream

from . import keys
from .gui import Gui
from .space_mouse import SpaceMouse

_MODE_NAMES = "Central view", "Quilt", "Projector wall", "Native image", "Simulated eye", "Picture"
_COLOURING_NAMES = "Its own", "By patch", "By level", "By edge / voxel"
_LIGHT_RANGES = {"azimuth": (-180, 180), "elevation": (-90, 90), "key": (0, 1.5)}
"""The ranges of the light's sliders. The other strengths run from 0 to 1."""
_CLAMPED = imgui.SliderFlags_.always_clamp
_OPEN = imgui.TreeNodeFlags_.default_open


class Panel(Gui):
    """The panel's widgets. `attempt` runs an action, and reports it if it is refused."""

    def __init__(
        self,
        window: Window,
        session: Session,
        stream: CutStream,
        view_renderer: ViewRenderer,
        stats: FrameStatistics,
        space_mouse: SpaceMouse,
        attempt: Callable[[keys.Action], None],
    ) -> None:
        super().__init__(window)
        self._session, self._stream = session, stream
        self._view_renderer, self._stats = view_renderer, stats
        self._space_mouse, self._attempt = space_mouse, attempt
        self._shown_messages = "", ""

    @property
    def is_stale(self) -> bool:
        """Whether the panel must be drawn again, even though the picture has not changed."""
        return self._session.panel_shown and (
            self.is_unsettled or self._shown_messages != self._messages()
        )

    def show(self, is_moving: bool) -> None:
        """Draw the panel unless it is hidden. While the model moves, a recent copy may do."""
        if self._shown_messages != self._messages():
            self._shown_messages = self._messages()
            self._capture(True)
        if self._session.panel_shown:
            self.draw(self._contents, may_reuse=is_moving)
        else:
            self.hide()

    def _messages(self) -> tuple[str, str]:
        """Return the texts that can change without any input to the panel."""
        return self._session.message, self._space_mouse.status

    def _contents(self) -> None:
        imgui.push_item_width(-75 * self.scale)
        self._statistics()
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

    def _statistics(self) -> None:
        stream, rate, backend = self._stream, self._stats.frame_rate, self._view_renderer.backend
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
        if self._view_renderer.gl is not None:
            _gauge("GPU", self._view_renderer.gl.cache.nbytes, self._view_renderer.gl.cache.budget)

    def _view(self) -> None:
        session, state = self._session, self._session.state
        own = session.first_unit
        names = list(dict.fromkeys([own.display.name, *profile_names()]))
        if (chosen := _combo("Display", names, names.index(state.display.name))) is not None:
            self._attempt(
                lambda: session.set_unit(Unit(load_profile(names[chosen])) if chosen else own)
            )
        if (mode := _combo("Mode", _MODE_NAMES, MODES.index(state.mode))) is not None:
            self._attempt(functools.partial(session.set_mode, MODES[mode]))
        if (k := _combo("Colour", _COLOURING_NAMES, COLOURINGS.index(state.colouring))) is not None:
            session.change(colouring=COLOURINGS[k])
        if state.colouring == "edge":
            _legend()
        flags = imgui.SliderFlags_.logarithmic
        changed, value = imgui.slider_float("Tolerance", state.tolerance, 0.25, 16, "%.2f", flags)
        if changed:
            session.change(tolerance=value)
        if imgui.checkbox("Tetrahedra", state.tetrahedra)[0]:
            keys.toggle_overlay(session, "tetrahedra")
        imgui.same_line()
        if imgui.checkbox("Working volume", state.volume)[0]:
            keys.toggle_overlay(session, "volume")
        calibration = state.unit.calibration
        if calibration and imgui.checkbox("Reverse the views", calibration.reverse_views)[0]:
            keys.reverse_views(session)
        if state.mode == "eye":
            self._eye()

    def _eye(self) -> None:
        fit_volume, eye = self._session.state.display.fit_volume, list(self._session.state.eye)
        ranges = [(-side, side) for side in fit_volume[:2]] + [
            (fit_volume.height / 2, 2 * fit_volume.viewer_distance)
        ]
        for axis, (low, high) in enumerate(ranges):
            changed, eye[axis] = imgui.slider_float(
                f"Eye {'xyz'[axis]}", eye[axis], low, high, "%.0f mm"
            )
            if changed:
                self._session.change(eye=tuple(eye))

    def _light(self) -> None:
        light = self._session.state.light
        for name, value in dataclasses.asdict(light).items():
            low, high = _LIGHT_RANGES.get(name, (0, 1))
            changed, value = imgui.slider_float(name.title(), value, low, high, "%.2f", _CLAMPED)
            if changed:
                self._session.change(light=dataclasses.replace(light, **{name: value}))
        if imgui.checkbox("Plain stone", not self._session.state.colour)[0]:
            self._session.change(colour=not self._session.state.colour)

    def _mouse(self) -> None:
        session, mouse_options = self._session, self._session.mouse_options
        imgui.text_wrapped(self._space_mouse.status)
        _, sensitivity = imgui.slider_float("Speed", mouse_options.sensitivity, 0.1, 4, "%.2f")
        _, dead_zone = imgui.slider_float("Dead zone", mouse_options.dead_zone, 0, 0.5, "%.2f")
        imgui.text_disabled("Invert")
        invert = []
        for number, axis in enumerate(MOUSE_AXES):
            if number:
                imgui.same_line()
            invert += [axis] * imgui.checkbox(axis, axis in mouse_options.invert)[1]
        session.mouse_options = dataclasses.replace(
            mouse_options, sensitivity=sensitivity, dead_zone=dead_zone, invert=tuple(invert)
        )
        if imgui.checkbox("Pushing scales", mouse_options.push == "scale")[0]:
            keys.toggle_push(session)
        imgui.same_line()
        if imgui.checkbox("Lock rotation", session.rotation_locked)[0]:
            session.toggle_rotation_lock()


def _combo(label: str, names: Sequence[str], current: int) -> int | None:
    """Draw a combo box, and return the index of a newly chosen item, or None."""
    changed, chosen = imgui.combo(label, current, list(names), 12)
    return chosen if changed else None


def _table(rows: Sequence[tuple[str, str]], first_width: float) -> None:
    for name, value in rows:
        imgui.text_disabled(name)
        imgui.same_line(first_width)
        imgui.text_unformatted(value)


def _gauge(name: str, used: int, budget: int) -> None:
    """Draw a bar that shows how many bytes of a budget are used."""
    text = f"{format_size(used)} of {format_size(budget)}"
    imgui.progress_bar(used / max(budget, 1), (imgui.calc_item_width(), 0), text)
    imgui.same_line(0, imgui.get_style().item_inner_spacing.x)
    imgui.text_unformatted(name)


def _legend() -> None:
    """Draw the key to the colouring by edge length."""
    low, high = EDGE_SCALE
    for number, (red, green, blue) in enumerate((RAMP / 255).tolist()):
        edge = low * (high / low) ** (number / (len(RAMP) - 1))
        imgui.text_colored((red, green, blue, 1), f"{edge:g}")
        imgui.same_line()
    imgui.text_disabled("voxels an edge")
