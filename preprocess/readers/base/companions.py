"""Finding the files that a mesh names, which was often written on another kind of computer."""

import os
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from .reading import Job

_CODE_PAGES = "utf-8", "cp1252", "cp1250", "cp1251", "cp932", "gbk", "cp949", "mac-roman"
_DEEPEST = 16


def find_image(job: Job, name: bytes, folder: Path) -> str | None:
    if found := find_companion(job, name, folder) or find_companion(job, name, job.path.parent):
        return str(found)
    job.warn(
        f"its texture '{as_text(name)}' is missing, so that part of the model is left plain. "
        "Put the image beside the mesh."
    )
    return None


def find_companion(job: Job, name: bytes, folder: Path) -> Path | None:
    """The file of this name, or else of ever less of its path, in any code page or letter case."""
    folder = folder.absolute()
    spellings = list(dict.fromkeys(_spellings(name)))
    if not spellings:
        return None
    candidates = [tail for spelling in spellings for tail in _tails(spelling)]
    for find in _exactly, _loosely:
        for tail in candidates:
            with suppress(OSError, ValueError):
                if found := find(folder, tail):
                    job.companions.append(str(found))
                    return found
    job.companions += [str(folder / tail) for tail in _tails(spellings[0])]
    return None


def as_text(name: bytes) -> str:
    """The name for a message."""
    try:
        return name.decode()
    except UnicodeDecodeError:
        return name.decode("cp1252", "replace")


def _spellings(name: bytes) -> Iterator[str]:
    name = name.strip().strip(b"\"'")
    if name and b"\0" not in name and len(name) < 4096:
        for code_page in _CODE_PAGES:
            with suppress(UnicodeDecodeError):
                yield name.decode(code_page).replace("\\", "/")
        with suppress(UnicodeDecodeError):
            yield os.fsdecode(name).replace("\\", "/")


def _tails(name: str) -> list[str]:
    """For a/b/c: itself, b/c and c. A path on another computer is never tried as it stands."""
    parts = [part for part in name.split("/") if part not in ("", ".")][-_DEEPEST:]
    tails = ["/".join(parts[k:]) for k in range(len(parts))]
    return [name, *tails] if name.startswith("/") and not name.startswith("//") else tails


def _exactly(folder: Path, tail: str) -> Path | None:
    return folder / tail if (folder / tail).is_file() else None


def _loosely(folder: Path, tail: str) -> Path | None:
    def folded(name: str) -> str:
        return unicodedata.normalize("NFC", name).casefold()

    for part in tail.split("/"):
        matches = [entry for entry in folder.iterdir() if folded(entry.name) == folded(part)]
        folder = min(matches, default=folder / part)
    return folder if folder.is_file() else None
