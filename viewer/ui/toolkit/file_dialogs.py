"""Choosing files to open: in the desktop's own dialog, or else in a browser inside the window."""

import os
import shutil
import sys
from pathlib import Path
from typing import Protocol

from imgui_bundle import imgui, portable_file_dialogs

from preprocess.readers.base.inputs import (
    POINT_FORMATS,
    SCENE_FORMATS,
    STREAMED_FORMATS,
    is_mesh_file,
)

from . import widgets
from .layer import printable
from .widgets import ICONS, Button

_TITLE = "Open a scan"
_LINUX_HELPERS = "zenity", "kdialog", "matedialog", "qarma"


class FileDialog(Protocol):
    def draw(self) -> list[Path] | None:
        """Draw a frame. Return the chosen files, none if it was cancelled, or None while open."""

    def close(self) -> None: ...


def file_dialog(folder: Path) -> FileDialog:
    """Open a dialog in this folder. On Linux the desktop's own needs a helper such as zenity."""
    has_own = sys.platform in ("win32", "darwin") or any(map(shutil.which, _LINUX_HELPERS))
    return _DesktopDialog(folder) if has_own else _Browser(folder)


class _DesktopDialog:
    def __init__(self, folder: Path) -> None:
        suffixes = "tpz", *STREAMED_FORMATS, *SCENE_FORMATS, *POINT_FORMATS, "zip", "gz"
        patterns = " ".join(f"*.{own}" for suffix in suffixes for own in (suffix, suffix.upper()))
        filters = ["Scans and models", patterns, "All files", "*"]
        start, several = printable(folder) + os.sep, portable_file_dialogs.opt.multiselect
        self._dialog = portable_file_dialogs.open_file(_TITLE, start, filters, several)
        self._is_open = True

    def draw(self) -> list[Path] | None:
        if not self._dialog.ready(0):
            return None
        self._is_open = False
        return [Path(name) for name in self._dialog.result()]

    def close(self) -> None:
        if self._is_open:
            self._dialog.kill()


class _Browser:
    """A list of a folder's scans and sub-folders, below a field in which to type a path."""

    def __init__(self, folder: Path) -> None:
        self._typed, self._wants_focus = "", True
        self._enter(folder)

    def draw(self) -> list[Path] | None:
        with widgets.card("files", 38, 30):
            widgets.heading(_TITLE)
            widgets.hint(printable(self._folder))
            chosen = self._path_field()
            imgui.begin_child("entries", (0, -imgui.get_frame_height_with_spacing()))
            chosen = self._list() or chosen
            imgui.end_child()
            tiles = Button("Open this folder", tip="Join all the meshes in it into one model")
            clicked = widgets.button_row(tiles, Button("Cancel"))
        if clicked is not None:
            return [] if clicked else [self._folder]
        if chosen is not None and os.path.isdir(chosen):  # noqa: PTH112 (it never raises)
            self._enter(chosen)
            return None
        return None if chosen is None else [chosen]

    def close(self) -> None:
        """It has nothing to free."""

    def _path_field(self) -> Path | None:
        if self._wants_focus:
            imgui.set_keyboard_focus_here()
        imgui.set_next_item_width(-1)
        hint, flags = "Type a path, or a part of a name", imgui.InputTextFlags_.enter_returns_true
        is_entered, self._typed = imgui.input_text_with_hint("##path", hint, self._typed, flags)
        self._wants_focus = is_entered
        if not (is_entered and self._typed.strip()):
            return None
        typed = self._folder / os.path.expanduser(self._typed.strip())  # noqa: PTH111 (likewise)
        matches = [path for _, path in self._matches()]
        return matches[0] if len(matches) == 1 and not os.path.lexists(typed) else typed

    def _list(self) -> Path | None:
        chosen = self._folder.parent if imgui.selectable(f"{ICONS['up']}  ..", False)[0] else None
        if self._fault:
            widgets.warning(self._fault)
        matches, clipper = self._matches(), imgui.ListClipper()
        clipper.begin(len(matches))
        while clipper.step():
            for is_file, path in matches[clipper.display_start : clipper.display_end]:
                icon = ICONS["file" if is_file else "folder"]
                if imgui.selectable(f"{icon}  {printable(path.name)}", False)[0]:
                    chosen = path
        return chosen

    def _matches(self) -> list[tuple[bool, Path]]:
        typed = self._typed.strip().lower()
        return [entry for entry in self._entries if typed in entry[1].name.lower()]

    def _enter(self, folder: Path) -> None:
        self._folder, self._typed, self._fault = Path(os.path.normpath(folder)), "", ""
        try:
            found = [(not path.is_dir(), path) for path in self._folder.iterdir()]
        except OSError as error:
            found, self._fault = [], f"This folder cannot be read: {error.strerror}."
        self._entries = sorted(
            (entry for entry in found if _is_listed(*entry)),
            key=lambda entry: (entry[0], entry[1].name.lower()),
        )


def _is_listed(is_file: bool, path: Path) -> bool:
    is_scan = path.suffix.lower() == ".tpz" or is_mesh_file(path)
    return not path.name.startswith(".") and (is_scan or not is_file)
