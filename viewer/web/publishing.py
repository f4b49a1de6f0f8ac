"""Writing a site into a folder, which may hold an earlier site and the user's own files.

The data comes first and the manifest after it, so a visitor sees the old model or the new one
whenever this stops. A record in the folder lists what was written, and nothing else is ever
replaced or deleted.
"""

import hashlib
import itertools
import logging
import re
from contextlib import suppress
from pathlib import Path

import msgspec

from tetrapuzzles.common.errors import TetraPuzzlesError
from tetrapuzzles.common.files import atomic_output, writing
from tetrapuzzles.common.progress import Progress
from tetrapuzzles.common.threads import in_parallel

from .data import FILE_NAME, MAX_PAYLOAD, with_checksum
from .site import PAGE, Site

RECORD = ".tetrapuzzles.json"

_DATA_FOLDER = re.compile(r"data-[0-9a-f]{16}")
_SMALL_FILE = re.compile(r"(viewer-[0-9a-f]{16}/)?\w[\w.-]*")
_PARTIAL = re.compile(r"\.(.*)\.[0-9a-f]{8}\.partial")

_log = logging.getLogger("tetrapuzzles")


class _Record(msgspec.Struct):
    """What has been written into a folder."""

    data: list[str] = []
    """The folders of data files."""
    files: dict[str, list[str]] = {}
    """For each other file, the digests of the contents that it may have been given."""

    def is_unchanged(self, folder: Path, name: str) -> bool:
        path = folder / name
        return path.is_file() and _digest(path.read_bytes()) in self.files.get(name, [])


def write_site(site: Site, folder: Path, progress: Progress) -> None:
    """Write the site, and then delete what only earlier ones in this folder needed."""
    if folder.exists() and not folder.is_dir():
        raise TetraPuzzlesError(f"{folder}: this is a file. Name a folder for the site.")
    old = _read_record(folder)
    files = {name: data for name, data in site.files.items() if _may_write(folder, name, data, old)}
    new = _Record([site.data.folder], {name: [_digest(data)] for name, data in site.files.items()})
    digests = {name: old.files.get(name, []) + own for name, own in new.files.items()}
    _write(folder / RECORD, msgspec.json.encode(_Record(old.data + new.data, old.files | digests)))

    _write_data(site, folder, progress)
    for name, data in files.items():
        _write(folder / name, data)
    with writing(folder):
        _delete_outdated(folder, old, new)
    _write(folder / RECORD, msgspec.json.encode(new))


def _read_record(folder: Path) -> _Record:
    """Return the folder's record. One that is missing or damaged claims no files."""
    try:
        record = msgspec.json.decode((folder / RECORD).read_bytes(), type=_Record)
    except (FileNotFoundError, ValueError, RecursionError, msgspec.MsgspecError):
        return _Record()
    files = {name: own for name, own in record.files.items() if _SMALL_FILE.fullmatch(name)}
    return _Record([name for name in record.data if _DATA_FOLDER.fullmatch(name)], files)


def _may_write(folder: Path, name: str, data: bytes, old: _Record) -> bool:
    """Return False for a page that the user has edited. Refuse to replace any other of theirs."""
    path = folder / name
    if not path.exists() or old.is_unchanged(folder, name):
        return True
    if path.is_file() and path.read_bytes().replace(b"\r\n", b"\n") == data:
        return True
    if name == PAGE and name in old.files:
        _log.warning(f"{path} has been edited, so it is kept. Delete it to get a new one.")
        return False
    cause = (
        "it has changed since `publish` wrote it"
        if name in old.files
        else f"{RECORD} does not say that `publish` wrote it"
    )
    raise TetraPuzzlesError(f"{path} is in the way: {cause}. Move it, or choose another folder.")


def _write_data(site: Site, folder: Path, progress: Progress) -> None:
    """Encode the blocks on all cores, other than those that an earlier run has written."""
    data, done = site.data, itertools.count(1)

    def write(block: str) -> None:
        if not _is_complete(folder, f"{data.folder}/{block}.bin"):
            for name, contents in data.files(block).items():
                _write(folder / name, contents)
        progress("Publishing", next(done) / len(data.blocks))

    in_parallel(write, data.blocks)


def _is_complete(folder: Path, name: str) -> bool:
    """Return whether a data file exists, passes its checksum, and holds a whole block."""
    contents = (folder / name).read_bytes() if (folder / name).is_file() else b""
    return len(contents) < MAX_PAYLOAD and contents == with_checksum(name, contents[:-4])


def _delete_outdated(folder: Path, old: _Record, new: _Record) -> None:
    outdated = [
        folder / name for name in old.files.keys() - new.files if old.is_unchanged(folder, name)
    ]
    for name in set(old.data):
        for path in (folder / name).glob("*"):
            partial = _PARTIAL.fullmatch(path.name)  # Left by a run that was killed.
            if FILE_NAME.fullmatch(partial[1] if partial else path.name):
                outdated += [path] if partial or name not in new.data else []
    for path in outdated:
        path.unlink()
    for parent in {path.parent for path in outdated} - {folder}:
        with suppress(OSError):  # It still holds other files.
            parent.rmdir()


def _write(path: Path, data: bytes) -> None:
    with atomic_output(path) as file:
        file.write(data)


def _digest(data: bytes) -> str:
    """Return a digest that survives Git's conversion of line ends."""
    return hashlib.sha256(data.replace(b"\r\n", b"\n")).hexdigest()[:16]
