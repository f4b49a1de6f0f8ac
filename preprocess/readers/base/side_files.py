"""Finding side files: the material libraries, images and buffers that a mesh file refers to.

The mesh was often written on another computer, so a reference may have foreign folders, separators,
letter case or text encoding.
"""

import os
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from .reading import ReadContext

_CODE_PAGES = "utf-8", "cp1252", "cp1250", "cp1251", "cp932", "gbk", "cp949", "mac-roman"
_MAX_DEPTH = 16


def find_image(context: ReadContext, name: bytes, folder: Path) -> str | None:
    """Look for a texture in `folder`, then beside the mesh. Warn and return None if missing."""
    if found := find_side_file(context, name, folder) or find_side_file(
        context, name, context.path.parent
    ):
        return str(found)
    context.warn(
        f"its texture '{as_text(name)}' is missing, so that part of the model is left plain. "
        "Put the image beside the mesh."
    )
    return None


def find_side_file(context: ReadContext, name: bytes, folder: Path) -> Path | None:
    """Find the file that `name` refers to, relative to `folder`, or return None.

    Leading folders are dropped from the name one by one, and it is decoded with each common code
    page. Exact matches are tried first, then matches in any letter case. The path that was found,
    or else those where it was expected, are recorded in `context`.
    """
    folder = folder.absolute()
    decodings = list(dict.fromkeys(_decodings(name)))
    if not decodings:
        return None
    candidates = [suffix for decoded in decodings for suffix in _path_suffixes(decoded)]
    for find in _find_exact, _find_ignoring_case:
        for suffix in candidates:
            with suppress(OSError, ValueError):
                if found := find(folder, suffix):
                    context.side_files.append(str(found))
                    return found
    context.side_files += [str(folder / suffix) for suffix in _path_suffixes(decodings[0])]
    return None


def as_text(name: bytes) -> str:
    """Decode a name for use in a message, as UTF-8 or else as Windows-1252."""
    try:
        return name.decode()
    except UnicodeDecodeError:
        return name.decode("cp1252", "replace")


def _decodings(name: bytes) -> Iterator[str]:
    """Yield the name as each code page would decode it, with forward slashes."""
    name = name.strip().strip(b"\"'")
    if name and b"\0" not in name and len(name) < 4096:
        for code_page in _CODE_PAGES:
            with suppress(UnicodeDecodeError):
                yield name.decode(code_page).replace("\\", "/")
        with suppress(UnicodeDecodeError):
            yield os.fsdecode(name).replace("\\", "/")


def _path_suffixes(name: str) -> list[str]:
    """List the paths to try for a name: for a/b/c, they are a/b/c, b/c and c.

    An absolute path is also tried as it stands, unless it names a network host.
    """
    parts = [part for part in name.split("/") if part not in ("", ".")][-_MAX_DEPTH:]
    suffixes = ["/".join(parts[k:]) for k in range(len(parts))]
    return [name, *suffixes] if name.startswith("/") and not name.startswith("//") else suffixes


def _find_exact(folder: Path, suffix: str) -> Path | None:
    return folder / suffix if (folder / suffix).is_file() else None


def _find_ignoring_case(folder: Path, suffix: str) -> Path | None:
    """Find a file below `folder`, ignoring letter case and Unicode normalisation."""

    def folded(name: str) -> str:
        return unicodedata.normalize("NFC", name).casefold()

    for part in suffix.split("/"):
        matches = [entry for entry in folder.iterdir() if folded(entry.name) == folded(part)]
        folder = min(matches, default=folder / part)
    return folder if folder.is_file() else None
