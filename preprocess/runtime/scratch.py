"""The scratch folder, in which each finished stage is kept so that a stopped run can resume."""

import hashlib
import json
import shutil
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import filelock

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import ResumableError, TetraPuzzlesError
from tetrapuzzles.common.files import atomic_output, remove_partial_outputs, writing

from .stage_files import check_stage_file, forget_mapped_files, map_stage_file, write_stage_file

Arrays = TypeVar("Arrays", bound=tuple[Array, ...])

_MIN_BYTES_WORTH_KEEPING = 1 << 20
_CONTENTS = {"inputs", "companions", "reading", "checksums", "stages", "tables"}
_CONTENTS |= {"triangles", "questions", "answers", "packs", "textures"}  # The shuffle channels.


class Scratch:
    """One job's folder of working files: stage results, JSON notes, tables and shuffle files."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def stage(self, name: str, kind: type[Arrays], compute: Callable[[], Arrays]) -> Arrays:
        """Return a stage's result, a named tuple of arrays, memory-mapped from its file.

        `compute` is called and its result saved, unless an earlier run has finished the stage.
        """
        if not self.has_finished(name):
            write_stage_file(_stage_file(self.folder, name), compute())
        return map_stage(self.folder, name, kind)

    def has_finished(self, name: str) -> bool:
        return _stage_file(self.folder, name).exists()

    def check_stages(self) -> None:
        """Test every stage's checksum again, since a mapped file can change under its arrays."""
        for path in self.folder.glob("stages/[!.]*"):
            check_stage_file(path)

    def load_json(self, name: str) -> Any:
        """Return the data that `save_json` stored, or None if it is missing or damaged."""
        with suppress(OSError, ValueError, TypeError):
            checksum, data = json.loads((self.folder / f"{name}.json").read_bytes())
            if checksum == zlib.crc32(_to_json(data)):
                return data

    def save_json(self, name: str, data: Any) -> None:
        """Store plain data under a name, with a checksum."""
        with atomic_output(self.folder / f"{name}.json") as file:
            file.write(_to_json([zlib.crc32(_to_json(data)), data]))

    def size(self, without: str | None = None) -> int:
        """Return the bytes in the sub-folders, leaving out the one named `without`."""
        folders = (folder for folder in self.folder.glob("*") if folder.name != without)
        return sum(path.stat().st_size for folder in folders for path in folder.rglob("*"))

    def clear(self) -> None:
        """Delete the folder and everything in it."""
        forget_mapped_files()
        (self.folder / "inputs.json").unlink(missing_ok=True)  # First, in case this is cut short.
        shutil.rmtree(self.folder, ignore_errors=True)


def _to_json(data: Any) -> bytes:
    return json.dumps(data, default=lambda number: number.item()).encode()


def _stage_file(folder: Path, name: str) -> Path:
    return folder.joinpath("stages", name)


def map_stage(folder: Path, name: str, kind: type[Arrays]) -> Arrays:
    """Memory-map a finished stage's arrays. This is how workers get large results."""
    arrays: Any = map_stage_file(_stage_file(folder, name))
    return kind(*arrays)


def stamps(paths: Iterable[Path | str]) -> list[list[Any]]:
    """Return each file's path, size and times as JSON data, which changes if the file does."""

    def stamp(path: Path) -> list[Any]:
        with suppress(OSError):
            status = path.stat()
            return [str(path), status.st_size, status.st_mtime_ns, status.st_ctime_ns]
        return [str(path)]

    return [stamp(Path(path).absolute()) for path in paths]


@contextmanager
def scratch_for(output: Path, parent: Path | None) -> Iterator[Scratch]:
    """Lock `output` against other runs, and yield its scratch folder.

    The folder is in `parent`, or by default beside the output. It is deleted on leaving, unless the
    run failed in a way that can be resumed.
    """
    output = output.parent.resolve() / output.name
    if parent is None:
        scratch = Scratch(output.with_name(f"{output.name}.scratch"))
    else:
        tag = hashlib.sha256(bytes(output)).hexdigest()[:8]
        scratch = Scratch(parent.resolve() / f"{output.name}.{tag}.scratch")
    with _output_lock(output):
        remove_partial_outputs(output)
        _check_no_foreign_files(scratch.folder)
        try:
            yield scratch
        except BaseException as error:
            cannot_resume = isinstance(error, TetraPuzzlesError) and not isinstance(
                error, ResumableError
            )
            with suppress(OSError):  # Other machines may still be writing.
                if cannot_resume or scratch.size() < _MIN_BYTES_WORTH_KEEPING:
                    scratch.clear()
                else:
                    error.add_note(f"The work so far is in {scratch.folder}. Run again to resume.")
            raise
        scratch.clear()


def _check_no_foreign_files(folder: Path) -> None:
    """Refuse a folder that holds anything but working files, since it will be deleted."""
    for path in folder.glob("[!.]*"):
        if path.stem not in _CONTENTS:
            raise TetraPuzzlesError(
                f"{folder} is wanted for working files, but it holds {path.name}. "
                "Rename it, or give another place with --scratch."
            )


@contextmanager
def _output_lock(output: Path) -> Iterator[None]:
    """Hold a lock file beside `output`, or raise TetraPuzzlesError if another run holds it."""
    path = output.with_name(f".{output.name}.lock")
    lock = filelock.FileLock(path, timeout=0)
    with writing(output):
        output.parent.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire()
        except filelock.Timeout:
            raise TetraPuzzlesError(
                f"{output} is being built by another run. Wait for it, or choose another output."
            ) from None
    try:
        yield
    finally:
        with suppress(OSError):  # Windows deletes it on release instead.
            path.unlink()
        lock.release()
