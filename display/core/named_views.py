"""A model's named views: saved poses with a name and a note, in a JSON file beside the model.

docs/named-views.md specifies the file. Every change reads it anew and replaces one entry, so the
user's own edits, another window's views and unknown fields all survive, and a damaged file is
reported and not overwritten.
"""

import json
import unicodedata
from pathlib import Path
from typing import Any, NamedTuple

from display.io.versioned import read_json
from tetrapuzzles.common.errors import TetraPuzzlesError, UsageError
from tetrapuzzles.common.files import atomic_output

from .pose_file import SavedPose, describe_pose, parse_pose

VERSION = 1
"""The newest format version of the file of named views."""


class NamedView(NamedTuple):
    """A pose with its screen, light, look and section, under a name that is unique in its file."""

    name: str
    note: str
    pose: SavedPose


def views_path(model: Path) -> Path:
    """Return the path of a model's file of views: `scan.views.json` for `scan.tpz`."""
    return model.with_suffix(".views.json")


def read_views(path: Path) -> list[NamedView]:
    """Read and validate a file of views, and return them in order. A missing file has none."""
    return _read(path)[1]


def save_view(path: Path, view: NamedView) -> list[NamedView]:
    """Append a view to the file, or replace the one of its name. Return all the views."""
    if not (name := _normalised(view.name)):
        raise UsageError("A view needs a name. Give it one.")
    document, views = _read(path)
    at = _index_of(name, views)
    document["views"][at : at + 1] = [{"name": name, "note": view.note} | describe_pose(view.pose)]
    return _write(path, document)


def delete_view(path: Path, name: str) -> list[NamedView]:
    """Remove the view of this name from the file, if it is there. Return the other views."""
    document, views = _read(path)
    if (at := _index_of(name, views)) == len(views):
        return views
    del document["views"][at]
    return _write(path, document)


def _normalised(name: str) -> str:
    """Return a name without outer spaces, and with its accents composed as keyboards type them."""
    return unicodedata.normalize("NFC", name.strip())


def _index_of(name: str, views: list[NamedView]) -> int:
    """Return the position of the view of this name, or the number of views if there is none."""
    return [*(view.name for view in views), name].index(name)


def _read(path: Path) -> tuple[dict[str, Any], list[NamedView]]:
    """Return the file's JSON object, and the views in it."""
    document = read_json(path, VERSION, lossless=True) if path.exists() else {"views": []}
    return document, _parse(document, path)


def _parse(document: Any, path: Path) -> list[NamedView]:
    if not isinstance(document, dict) or not isinstance(document.get("views"), list):
        raise TetraPuzzlesError(f'{path} has no list of "views". Mend it, or move it away.')
    views: list[NamedView] = []
    for number, fields in enumerate(document["views"], 1):
        where = f"{path}, view {number}"
        name = fields.get("name") if isinstance(fields, dict) else None
        if not isinstance(name, str) or not (name := _normalised(name)):
            raise TetraPuzzlesError(f'{where}: it has no name. Give it one, as "name": "Front".')
        if _index_of(name, views) < len(views):
            raise TetraPuzzlesError(f"{where}: an earlier view is named '{name}' too. Rename one.")
        if not isinstance(note := fields.get("note"), str | None):
            raise TetraPuzzlesError(f"{where}: its note is no text. Put it in double quotes.")
        views.append(NamedView(name, note or "", parse_pose(fields, where)))
    return views


def _write(path: Path, document: dict[str, Any]) -> list[NamedView]:
    """Validate the JSON object, write it with a line for each field, and return its views."""
    views = _parse(document, path)
    header = {"version": VERSION} | {key: own for key, own in document.items() if key != "views"}
    entries = ",\n".join(f" {{\n{_lines(fields, '  ')}\n }}" for fields in document["views"])
    text = f'{{{_lines(header, "")},\n"views": [\n{entries}\n]}}\n'
    with atomic_output(path) as file:
        # Unescaped, U+FFFD would look like a decoding error, and a lone surrogate has no UTF-8.
        file.write(text.replace("\ufffd", "\\ufffd").encode(errors="backslashreplace"))
    return views


def _lines(fields: dict[str, Any], indent: str) -> str:
    """Return the members of a JSON object, one a line."""
    return ",\n".join(
        indent + json.dumps({key: own}, ensure_ascii=False)[1:-1] for key, own in fields.items()
    )
