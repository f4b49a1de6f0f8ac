"""Atomic file output, and file input with clear errors and detection of the text encoding."""

import codecs
import glob
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, TypeAlias

from .errors import NoRoomError, ResumableError, TetraPuzzlesError

PathLike: TypeAlias = str | os.PathLike[str]

_MAX_TEXT_BYTES = 64 << 20
_OPEN_FILES_ARE_LOCKED = os.name == "nt"
_RENAME_ATTEMPTS, _SECONDS_BETWEEN_RENAMES = 10, 0.1
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def open_input(path: Path) -> BinaryIO:
    """Open a user's file for binary reading, or raise a TetraPuzzlesError that says why not."""
    try:
        return path.open("rb")
    except FileNotFoundError:
        raise TetraPuzzlesError(f"{path}: no such file. Check the name and the folder.") from None
    except OSError as error:
        cause = "this is a folder" if path.is_dir() else error.strerror
        raise TetraPuzzlesError(f"{path}: {cause}. Name a file that you may read.") from None


def encoding_of(start: bytes) -> str:
    """Return the encoding named by the byte order mark in a file's first four bytes, or UTF-8."""
    marked = (name for mark, name in _BYTE_ORDER_MARKS.items() if start.startswith(mark))
    return next(marked, "utf-8-sig")


def read_text(path: Path) -> str:
    """Read a text file of up to 64 MB, converting its line ends to newlines.

    Bytes that cannot be decoded, such as those of a legacy code page, become U+FFFD.
    """
    with open_input(path) as file:
        data = file.read(_MAX_TEXT_BYTES + 1)
    if len(data) > _MAX_TEXT_BYTES:
        raise TetraPuzzlesError(
            f"{path}: at over 64 MB, it is too long for settings or a table. Check the name."
        )
    return data.decode(encoding_of(data), "replace").replace("\r\n", "\n").replace("\r", "\n")


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn an OSError in the block into a NoRoomError that names `path` and the remedy."""
    try:
        yield
    except OSError as error:
        raise NoRoomError(
            f"{path}: cannot write here ({error.strerror or error}). "
            "Choose a place with free space that you may write to."
        ) from None


@contextmanager
def partial_output(path: Path) -> Iterator[Path]:
    """Yield a temporary path beside `path`, and rename it to `path` if the block succeeds.

    Missing folders are created. If the block fails, the temporary file is deleted.
    """
    partial = path.parent / f".{path.name[:100]}.{os.urandom(4).hex()}.partial"
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
    try:
        yield partial
        with writing(path):
            _rename(partial, path)
    except BaseException:
        with suppress(OSError):
            partial.unlink()
        raise


@contextmanager
def atomic_output(path: Path) -> Iterator[BinaryIO]:
    """Yield a binary file that is renamed to `path` only once it is complete."""
    with partial_output(path) as partial, writing(path), partial.open("xb") as file:
        yield file


def refuse_if_in_use(path: Path) -> None:
    """Raise a TetraPuzzlesError if `path` is open and so cannot be replaced, as on Windows.

    Call it before long work whose result is to replace the file.
    """
    if _OPEN_FILES_ARE_LOCKED and path.is_file():
        with writing(path):
            _rename(path, path)


def _rename(source: Path, target: Path) -> None:
    """Rename a file over any other. On Windows, wait a little if either is open.

    Virus scanners and indexers hold new files open for a moment.
    """
    for _ in range(_RENAME_ATTEMPTS):
        try:
            source.replace(target)
            return
        except PermissionError:
            if not _OPEN_FILES_ARE_LOCKED or target.is_dir():
                raise
            time.sleep(_SECONDS_BETWEEN_RENAMES)
    raise ResumableError(
        f"{target} cannot be replaced: it is open in a program, such as the viewer, or is "
        "read-only. Close it there, or give the output another name."
    )


def refuse_to_overwrite(source: Path, output: Path) -> None:
    """Raise a TetraPuzzlesError if `output` is the same file as `source`."""
    if output.exists() and source.exists() and output.samefile(source):
        raise TetraPuzzlesError(f"{output}: this is the input. Give the output another name.")


def remove_partial_outputs(path: Path) -> None:
    """Delete the temporary files of `partial_output(path)` that killed runs left behind."""
    for partial in path.parent.glob(f".{glob.escape(path.name[:100])}.????????.partial"):
        partial.unlink(missing_ok=True)
