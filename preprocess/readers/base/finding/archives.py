"""Unpacking zip archives, and those inside them, into the scratch folder.

An archive is not trusted. Its names are reduced to plain relative paths, links are not made, and
the sizes that it declares are checked before anything is written. `zipfile` never returns more
than a member's declared size.
"""

import re
import stat
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from preprocess.readers.base.inputs import ARCHIVE_FORMAT, format_of
from preprocess.readers.base.reading import Archive
from preprocess.readers.base.source import BLOCK_BYTES
from preprocess.runtime.disk import check_disk
from tetrapuzzles.common.errors import TetraPuzzlesError
from tetrapuzzles.common.files import writing
from tetrapuzzles.common.progress import Progress
from tetrapuzzles.common.sizes import format_size

MAX_GROWTH = 200
ALWAYS_ALLOWED_BYTES = 1 << 30
"""An archive may unpack to `MAX_GROWTH` times its own size, or to this if that is more."""
MAX_MEMBERS = 100_000
MAX_NESTING = 4

_MAX_PATH_PARTS = 64
_ENCRYPTED, _UTF8_NAME = 0x1, 0x800
_RESERVED = re.compile(r'(?i)[\x00-\x1f<>:"|?*]|[. ]$|^(?:con|prn|aux|nul|com\d|lpt\d)(?=\.|$)')
"""What Windows forbids in a name, or gives another meaning."""
_DAMAGE = zipfile.BadZipFile, zlib.error, EOFError, ValueError, NotImplementedError, OSError
_UNPACK_IT = "Unpack it yourself, and name its folder."


def unpack(archive: Archive, progress: Progress) -> None:
    """Unpack an archive into its folder. One inside it becomes a folder of the same name."""
    _Unpacker(archive, progress).unpack(archive.path, archive.folder, 1)


class _Unpacker:
    """Unpacks an archive and those inside it, which all count towards the same limits."""

    def __init__(self, archive: Archive, progress: Progress) -> None:
        self._archive, self._progress = archive, progress
        self._max_bytes = max(MAX_GROWTH * archive.path.stat().st_size, ALWAYS_ALLOWED_BYTES)
        self._members = self._declared_bytes = self._written_bytes = 0

    def unpack(self, path: Path, folder: Path, nesting: int) -> None:
        name, inner = self._archive.shown(str(folder)), []
        if nesting > MAX_NESTING:
            raise TetraPuzzlesError(f"{name}: it is over {MAX_NESTING} archives deep. {_UNPACK_IT}")
        with writing(folder):
            folder.mkdir(parents=True, exist_ok=True)
        with _reporting_damage(name), zipfile.ZipFile(path) as file:
            members = {
                folder.joinpath(*parts): member
                for member in file.infolist()
                if (parts := _safe_parts(member))
            }
            self._check(name, members)
            for target, member in members.items():
                if format_of(target) == ARCHIVE_FORMAT:
                    # It is hidden, and makes way for the folder that takes its name.
                    inner.append((target.with_name(f".{target.name}"), target))
                    target = inner[-1][0]
                self._write(name, file, member, target)
        for packed, target in inner:
            self.unpack(packed, target, nesting + 1)
            packed.unlink()

    def _check(self, name: str, members: dict[Path, zipfile.ZipInfo]) -> None:
        """Refuse members that exceed the limits or the free disk, or that cannot be unpacked."""
        size = sum(member.file_size for member in members.values())
        self._members += len(members)
        self._declared_bytes += size
        if self._declared_bytes > self._max_bytes or self._members > MAX_MEMBERS:
            raise TetraPuzzlesError(
                f"{name}: it would unpack to {format_size(self._declared_bytes)} in "
                f"{self._members:,} files, and the limit is {format_size(self._max_bytes)} in "
                f"{MAX_MEMBERS:,}. If you trust it, unpack it yourself, and name its folder."
            )
        if any(parent in members for target in members for parent in target.parents):
            raise zipfile.BadZipFile("a file and a folder have the same name")
        for member in members.values():
            if member.flag_bits & _ENCRYPTED:
                raise TetraPuzzlesError(f"{name}: it needs a password. {_UNPACK_IT}")
            # The other decompressors of `zipfile` do not bound the memory that they take.
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise TetraPuzzlesError(
                    f"{name}: it is compressed by a method other than Deflate. {_UNPACK_IT}"
                )
        check_disk(self._archive.folder, size)

    def _write(
        self, name: str, file: zipfile.ZipFile, member: zipfile.ZipInfo, target: Path
    ) -> None:
        with file.open(member) as source, writing(target):
            target.parent.mkdir(parents=True, exist_ok=True)
            with target.open("wb") as copy:
                while block := source.read(BLOCK_BYTES):
                    self._written_bytes += copy.write(block)
                    done = self._written_bytes / self._declared_bytes
                    self._progress(f"Unpacking {Path(name).name}", done)


@contextmanager
def _reporting_damage(name: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise TetraPuzzlesError(
            f"{name}: this zip archive is damaged or cut short ({error}). Download it again."
        ) from None


def _safe_parts(member: zipfile.ZipInfo) -> list[str]:
    """Return the parts of a member's path below the archive's folder, or none to skip it."""
    name = member.filename.replace("\\", "/")
    if not member.flag_bits & _UTF8_NAME:  # macOS writes UTF-8 without saying so.
        with suppress(UnicodeError):
            name = name.encode("cp437").decode()
    parts = [_RESERVED.sub("_", part) for part in name.split("/") if part not in ("", ".", "..")]
    is_file = not name.endswith("/") and not stat.S_ISLNK(member.external_attr >> 16)
    is_metadata = any(part.startswith("._") or part == "__MACOSX" for part in parts)
    return parts[-_MAX_PATH_PARTS:] if is_file and not is_metadata else []
