"""All that is drawn over the picture: measurements, the scale bar, handles and captions."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from viewer.gl.window import Window
from viewer.render.compositor import Compositor
from viewer.render.view_renderer import ViewRenderer
from viewer.state.modes import is_central
from viewer.state.session import Session

from .light import draw_light
from .measuring import draw_measurement, draw_scale_bar
from .picture import Picture
from .section import draw_section

if TYPE_CHECKING:
    from viewer.ui.toolkit.canvas import Canvas

_WARNING = 1.0, 0.74, 0.32, 1.0
_MARGIN, _CAPTION_WIDTH = 20, 240
_SMALLEST_KIOSK = 540  # In pixels. In a higher picture than this, a kiosk's caption is enlarged.


class Annotations:
    """Draws over the last frame. It costs nothing, and loads nothing, while it has nothing to draw.

    `has_gui` loads ImGui, and returns whether the platform has it.
    """

    def __init__(
        self, window: Window, session: Session, compositor: Compositor, has_gui: Callable[[], bool]
    ) -> None:
        self._window, self._session, self._compositor = window, session, compositor
        self._has_gui = has_gui
        self._canvas: Canvas | None = None
        self._scale_depth, self._measured = 0.0, object()

    def measure_depth(self, view_renderer: ViewRenderer) -> None:
        """Make the scale bar true for the surface in the picture's middle, or else the screen."""
        state, camera = self._compositor.last_request.state, self._compositor.camera
        if self._session.shows_scale_bar and state is not self._measured and is_central(state):
            self._measured = state
            surface = view_renderer.pick(state, camera, np.full(2, 0.5))
            self._scale_depth = 0.0 if surface is None else float(surface[2])

    def draw(self, for_screenshot: bool = False) -> None:
        """Draw into the window's back buffer. A screenshot gets no handles and no warning."""
        parts = self._findings() + ([] if for_screenshot else self._controls())
        if parts and self._has_gui():
            if self._canvas is None:
                from viewer.ui.toolkit.canvas import Canvas

                self._canvas = Canvas(self._window)
            with self._canvas.within(self._compositor.picture_box):
                for part in parts:
                    part(self._canvas)

    def close(self) -> None:
        if self._canvas is not None:
            self._canvas.close()

    def _findings(self) -> list[Callable[["Canvas"], None]]:
        session, parts = self._session, list[Callable[["Canvas"], None]]()
        if (picture := Picture.of(self._compositor)) is not None:
            if session.study.points:
                parts += [partial(draw_measurement, session=session, picture=picture)]
            if session.shows_scale_bar:
                depth = self._scale_depth
                parts += [partial(draw_scale_bar, session=session, picture=picture, depth=depth)]
            if session.study.is_captioned:
                parts += [self._draw_caption]
        return parts

    def _controls(self) -> list[Callable[["Canvas"], None]]:
        session, parts = self._session, list[Callable[["Canvas"], None]]()
        tool, notice, picture = (
            session.study.tool,
            session.notices.current,
            Picture.of(self._compositor),
        )
        if tool == "section" and picture is not None and session.state.section is not None:
            parts += [partial(draw_section, session=session, picture=picture)]
        if tool == "light":
            parts += [partial(draw_light, session=session, box=self._compositor.picture_box)]
        is_unseen = not (session.panel_shown or session.options.window_options.kiosk)
        if notice is not None and notice.is_warning and is_unseen:
            parts += [partial(self._draw_warning, notice.text)]
        return parts

    def _draw_caption(self, canvas: "Canvas") -> None:
        view, (left, top, width, height) = self._session.study.view, self._compositor.picture_box
        assert view is not None
        size = 1.0
        if self._session.options.window_options.kiosk:
            size = max(min(width, height) / _SMALLEST_KIOSK / self._window.scale, 1)
        margin = _MARGIN * self._window.scale * size
        corner = np.array([left + margin, top + height - margin])
        max_width = min(_CAPTION_WIDTH * self._window.scale * size, width - 4 * margin)
        canvas.label(
            corner, view.note, (0, 1), title=view.name, magnification=size, max_width=max_width
        )

    def _draw_warning(self, text: str, canvas: "Canvas") -> None:
        left, top, width, _ = self._compositor.picture_box
        position = np.array([left + width / 2, top + _MARGIN * self._window.scale])
        canvas.label(position, text, (0.5, 0), colour=_WARNING, max_width=0.8 * width)
