"""Putting the window together: the last frame, its annotations, the panel and any dialog."""

import gc
import time
from functools import partial
from typing import TYPE_CHECKING

from viewer.state.layout import PANEL_WIDTH

from . import actions
from .components import Components
from .events import InputRouter

if TYPE_CHECKING:
    from .panel import Panel
    from .toolkit.dialogs import Dialogs
    from .toolkit.gui import Gui

_SECONDS_BETWEEN_DIALOGS = 0.1  # An open dialog is redrawn at this rate, to show its progress.


class Presenter:
    """Lays out the window and swaps its buffers. The GUI is loaded after the first picture."""

    def __init__(self, components: Components, router: InputRouter) -> None:
        self._components, self._router, self._session = components, router, components.session
        self._widgets: tuple[Panel, Dialogs] | None = None
        self._shown: object = None
        self._shown_at = 0.0

    @property
    def is_stale(self) -> bool:
        """Whether the window must be presented again, even though the picture has not changed."""
        is_due = time.perf_counter() - self._shown_at > _SECONDS_BETWEEN_DIALOGS
        has_changed = self._shown != self._unprompted() or (self._has_dialog and is_due)
        return self._router.has_work or has_changed

    def lay_out(self) -> None:
        """Divide the window between the panel and the picture."""
        window, compositor = self._components.window, self._components.compositor
        compositor.margin = round(PANEL_WIDTH * window.scale) * self._session.panel_shown
        compositor.shows_outline = self._session.study.tool == "section"
        self._session.resize(compositor.area)

    def present(self, is_moving: bool, is_finished: bool) -> None:
        """Show the last rendered frame and all that goes with it."""
        window, compositor = self._components.window, self._components.compositor
        self._router.needs_presenting, self._shown_at = False, time.perf_counter()
        compositor.present_on_looking_glass()
        compositor.present()
        if self._components.stats.frames:
            self._components.annotations.draw()
            self._present_gui(is_moving)
        elif compositor.margin:
            compositor.clear_margin()
        window.swap()
        state, cut, *_ = compositor.last_request
        status = f"{cut.triangles:,} triangles" if is_finished else "refining"
        window.set_title(
            f"{cut.model.path.name} - {state.display.name}, {state.mode} - {status} - TetraPuzzles"
        )

    def close(self) -> None:
        self._components.annotations.close()
        if self._widgets is not None:
            self._widgets[1].close()

    @property
    def _has_dialog(self) -> bool:
        """Whether a dialog is open. Visitors of a kiosk see none."""
        return (
            self._components.playlist.has_dialog and not self._session.options.window_options.kiosk
        )

    def _unprompted(self) -> object:
        """Return what the window shows that can change without any input to it."""
        session = self._session
        status = session.panel_shown and self._components.space_mouse.status
        return session.notices.current, status, self._has_dialog, session.study.is_captioned

    def _present_gui(self, is_moving: bool) -> None:
        shown, self._shown = self._shown, self._unprompted()
        is_wanted = self._session.panel_shown or self._has_dialog
        if (gui := self._router.load_gui() if is_wanted else self._router.gui) is None:
            self._session.panel_shown = self._components.playlist.is_choosing = False
            return
        gui.margin, gui.is_modal = self._components.compositor.margin, self._has_dialog
        if not is_wanted:
            gui.hide()
            if self._widgets is not None:
                self._widgets[1].close()
            return
        if shown != self._shown:
            gui.refresh()
        gui.draw(partial(self._contents, gui), may_reuse=is_moving)

    def _contents(self, gui: "Gui") -> None:
        if self._widgets is None:
            from .panel import Panel
            from .toolkit.dialogs import Dialogs

            components = self._components
            open_files = partial(actions.open_files, components)
            self._widgets = Panel(components), Dialogs(components.playlist, open_files)
            gc.freeze()
        panel, dialogs = self._widgets
        if gui.margin:
            panel.draw(gui.margin, is_enabled=not gui.is_modal)
        dialogs.draw()
