"""The panel as a whole: the buttons at its top, its folding sections, and the status below."""

from functools import partial
from typing import get_args

from imgui_bundle import imgui

from viewer.state.study import Tool
from viewer.ui import actions, keys, saving
from viewer.ui.components import Action, Components
from viewer.ui.toolkit import widgets
from viewer.ui.toolkit.widgets import Button

from . import settings, study
from .views import ViewList

_TIPS = {
    "orbit": "Turn, move and zoom the model",
    "point": "Read a point's coordinates",
    "distance": "Measure between two points",
    "path": "Measure along several points",
    "section": "Cut the model open",
    "light": "Drag the light",
}


class Panel:
    """Declares the panel's widgets, which fill the window's height at its left."""

    def __init__(self, components: Components) -> None:
        self._components, self._session = components, components.session
        self._views = ViewList(components)
        self._status_height = 0.0

    def draw(self, width: int, is_enabled: bool) -> None:
        flags = imgui.WindowFlags_
        imgui.set_next_window_pos((0, 0))
        imgui.set_next_window_size((width, imgui.get_io().display_size.y))
        fixed = flags.no_move | flags.no_scroll_with_mouse | flags.no_bring_to_front_on_focus
        imgui.begin("panel", None, flags.no_decoration | fixed)
        imgui.begin_disabled(not is_enabled)
        self._buttons()
        self._tools()
        imgui.begin_child("sections", (0, -max(self._status_height, 1)))
        imgui.push_item_width(-5.2 * imgui.get_font_size())
        self._sections()
        imgui.pop_item_width()
        imgui.end_child()
        imgui.end_disabled()
        top = imgui.get_cursor_pos_y()
        self._status()
        self._status_height = imgui.get_cursor_pos_y() - top
        imgui.end()

    def _buttons(self) -> None:
        components, session = self._components, self._session
        widgets.heading(session.model.path.name)
        if len(components.playlist.sources) > 1:
            self._row(
                (Button("Previous", "previous"), partial(actions.step_model, components, -1)),
                (
                    Button("Next", "next", "Next model (N)"),
                    partial(actions.step_model, components, 1),
                ),
            )
        self._row(
            (
                Button("Open", "open", "Or drop a file here (O)"),
                partial(actions.choose_file, components),
            ),
            (Button("Fit", "fit", "Show the whole model (F)"), session.fit),
            (Button("Reset", "home", "Return to the first pose (Home)"), session.reset),
        )
        self._row(
            (
                Button("Image", "camera", "Save a screenshot (S)"),
                partial(saving.save_screenshot, components),
            ),
            (Button("Pose", "save", "Save the pose (P)"), partial(saving.save_pose, components)),
            (Button("Quilt", "quilt", "Save a quilt (Q)"), partial(saving.save_quilt, components)),
        )
        imgui.separator()

    def _tools(self) -> None:
        buttons = []
        for tool in get_args(Tool):
            key = f" ({keys.TOOL_KEYS[tool].upper()})" if tool in keys.TOOL_KEYS else ""
            button = Button(tool.title(), tool, _TIPS[tool] + key, tool == self._session.study.tool)
            buttons += [(button, partial(actions.choose_tool, self._session, tool))]
        self._row(*buttons[:3])
        self._row(*buttons[3:])

    def _sections(self) -> None:
        components = self._components
        study.draw_tool(components)
        imgui.spacing()
        if imgui.collapsing_header("Named views", imgui.TreeNodeFlags_.default_open):
            self._views.draw()
        for name, draw in settings.SECTIONS.items():
            if imgui.collapsing_header(name):
                draw(components)

    def _status(self) -> None:
        imgui.separator()
        for objection in self._session.objections:
            widgets.warning(objection)
        if (notice := self._session.notices.current) is not None:
            (widgets.warning if notice.is_warning else widgets.hint)(notice.text)
        else:
            cut = self._components.view_renderer.stream.cut
            widgets.hint(f"{cut.triangles:,} of {cut.model.triangles:,} triangles")

    def _row(self, *buttons: tuple[Button, Action]) -> None:
        study.action_row(self._components, *buttons)
