"""The panel's list of named views, with the fields in which one is named and described."""

from functools import partial

from imgui_bundle import imgui

from viewer.ui import actions
from viewer.ui.components import Components
from viewer.ui.toolkit.layer import ACCENT, printable
from viewer.ui.toolkit.widgets import Button

from .study import action_row


class ViewList:
    """Choosing a view fills in its name and note, so that it can be changed or deleted."""

    def __init__(self, components: Components) -> None:
        self._components, self._name, self._note = components, "", ""
        self._shown: object = None

    def draw(self) -> None:
        components, study = self._components, self._components.session.study
        if study.view is not self._shown:
            self._shown = view = study.view
            self._name, self._note = (
                (printable(view.name), printable(view.note)) if view else ("", "")
            )
        imgui.push_style_color(imgui.Col_.header, imgui.ImVec4(*ACCENT))
        for number, view in enumerate(study.views):
            if imgui.selectable(
                f"{printable(view.name)}###{number}", view.name == self._name.strip()
            )[0]:
                components.deferred.append(partial(components.autopilot.go_to, view))
                self._shown = None
        imgui.pop_style_color()
        imgui.set_next_item_width(-1)
        _, self._name = imgui.input_text_with_hint("##name", "Name this view", self._name)
        imgui.set_next_item_width(-1)
        _, self._note = imgui.input_text_with_hint("##note", "Add a note", self._note)
        self._buttons([view.name for view in study.views])

    def _buttons(self, names: list[str]) -> None:
        session, name = self._components.session, self._name.strip()
        unused = (f"View {k}" for k in range(1, len(names) + 2) if f"View {k}" not in names)
        save = partial(actions.name_view, session, name or next(unused), self._note)
        if name not in names:
            action_row(self._components, (Button("Save view", "save"), save))
            return
        action_row(
            self._components,
            (Button("New", tip="Start another view"), self._clear),
            (Button("Update", "save", "Replace this view by the present one"), save),
            (Button("Delete", "delete"), partial(actions.forget_view, session, name)),
        )

    def _clear(self) -> None:
        self._name = self._note = ""
