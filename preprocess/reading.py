"""The first stage: convert every input to vertex and face tables, or reuse an earlier run's."""

import logging
import shutil
import zlib
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path
from typing import Any

import tetrapuzzles
from tetrapuzzles.common.errors import TetraPuzzlesError
from tetrapuzzles.common.files import writing
from tetrapuzzles.common.progress import Progress, part_of, silent

from .readers import (
    ReadOptions,
    ReadResult,
    apply_materials_together,
    has_deferred_materials,
    read_mesh,
    scratch_estimate,
)
from .readers.base.finding.copies import Candidate, find_copies
from .readers.base.finding.unpacked import UnpackedInputs
from .readers.base.indexed import IndexedMesh
from .readers.base.inputs import ARCHIVE_FORMAT, format_of
from .readers.base.reading import Archive
from .runtime.disk import check_disk
from .runtime.executors import Executor
from .runtime.integrity import damaged, file_checksum
from .runtime.scratch import Scratch, stamps

_MIN_BYTES_PER_READER = 256 << 20
_UNPACKING_END, _PARSING_END = 0.2, 0.7  # As fractions of the progress of reading.

_log = logging.getLogger("tetrapuzzles")


def resume_or_clear(scratch: Scratch, inputs: list[Path], options: ReadOptions) -> None:
    """Empty the scratch folder, unless it holds work for the same inputs, options and program.

    There is nothing to resume until all the inputs have been read.
    """
    settings = [options.texture_detail, options.reconstruct and options.memory]
    job = {"program": _program_checksum(), "options": settings, "files": stamps(inputs)}
    if scratch.load_json("reading") is not None and (earlier := scratch.load_json("inputs")):
        if earlier == job and _are_unchanged(_load_note(scratch, "companions")):
            _log.info(f"Resuming the work in {scratch.folder}.")
            return
        _log.info("The input or the program has changed since the stopped run. Starting afresh.")
    with writing(scratch.folder):
        scratch.clear()
    scratch.save_json("inputs", job)


def check_unchanged(scratch: Scratch) -> None:
    """Raise TetraPuzzlesError if an input file has changed since the job began."""
    for stamp in _load_note(scratch, "inputs")["files"]:
        if not _are_unchanged([stamp]):
            raise TetraPuzzlesError(
                f"{stamp[0]} changed while it was being read. Run again once it is complete."
            )


def check_tables(scratch: Scratch, executor: Executor) -> None:
    """Raise TetraPuzzlesError if a table in the scratch folder has changed since it was written."""
    expected = _load_note(scratch, "checksums")
    for path, checksum in _checksums(list(expected), executor).items():
        if checksum != expected[path]:
            raise damaged(path)


def are_read_in_place(inputs: list[Path]) -> bool:
    """Return whether reading these inputs takes next to no time, since none is converted."""
    return not any(format_of(path) == ARCHIVE_FORMAT or scratch_estimate(path) for path in inputs)


def read_inputs(
    scratch: Scratch,
    inputs: list[Path],
    named: list[Path],
    options: ReadOptions,
    open_executor: Callable[[int], AbstractContextManager[Executor]],
    progress: Progress,
) -> ReadResult:
    """Read all inputs, and return the meshes that have faces, with the readers' warnings.

    `named` has the paths that the user gave. `options.memory` is for all readers together.
    `open_executor` takes a number of threads.
    """
    if scratch.load_json("reading") is not None:
        with open_executor(options.threads) as executor:
            check_tables(scratch, executor)
    else:
        unpacked = UnpackedInputs(inputs, scratch.folder / "tables" / "archives")
        start = _UNPACKING_END if unpacked.archives else 0
        files = unpacked.files(options.reconstruct, part_of(progress, 0, start))
        count = min(options.threads, len(files), options.memory // _MIN_BYTES_PER_READER)
        # A reader's memory decides how a cloud is thinned, and must not depend on the threads.
        count = 1 if options.reconstruct else max(count, 1)
        options = options._replace(memory=options.memory // count)
        with open_executor(count) as executor, unpacked.naming_archives_in_errors():
            end = 1 if len(files) == 1 else _PARSING_END
            parsed = _read_all(scratch, files, options, executor, part_of(progress, start, end))
            _drop_copies(parsed, named, unpacked)
            readings = unpacked.finish(
                apply_materials_together(
                    list(parsed.values()), list(parsed), options, part_of(progress, end, 1)
                )
            )
            checksums = _checksums(_scratch_tables(scratch, readings), executor)
        scratch.save_json("companions", stamps(n for one in readings for n in one.side_files))
        scratch.save_json("checksums", checksums)
        scratch.save_json("reading", readings)
    return _combine([ReadResult(*plain) for plain in _load_note(scratch, "reading")])


def _read_all(
    scratch: Scratch,
    files: dict[Path, Archive | None],
    options: ReadOptions,
    executor: Executor,
    progress: Progress,
) -> dict[Path, ReadResult]:
    """Read several files by the executor, or a single one in this thread, to show its progress.

    Returns the results by their scratch folders. Those of several files have deferred materials.
    """
    folders = [scratch.folder / "tables" / str(number) for number in range(len(files))]
    reused = sum(path.stat().st_size for folder in folders for path in folder.glob("*"))
    check_disk(scratch.folder, sum(map(scratch_estimate, files)) - reused)
    if len(files) == 1:
        ((path, archive),) = files.items()
        return {folders[0]: _read(path, archive, folders[0], options, progress)}
    options = options._replace(defer_materials=True)
    tasks = (
        partial(_read, path.absolute(), archive, into, options)
        for (path, archive), into in zip(files.items(), folders, strict=True)
    )
    readings = {}
    for folder, reading in zip(folders, executor.run(tasks, len(files)), strict=True):
        readings[folder] = reading
        progress("Reading", len(readings) / len(files))
    return readings


def _drop_copies(
    readings: dict[Path, ReadResult], named: list[Path], unpacked: UnpackedInputs
) -> None:
    """Remove the results that repeat a better one's model, unless the user named their files."""
    wanted = {str(path.absolute()) for path in named}
    candidates = {
        folder: Candidate(mesh, has_deferred_materials(folder))
        for folder, reading in readings.items()
        for mesh in reading.meshes
        if mesh.name not in wanted
    }
    for folder in find_copies(candidates, unpacked.shown):
        del readings[folder]
        shutil.rmtree(folder, ignore_errors=True)


def _combine(readings: list[ReadResult]) -> ReadResult:
    """Join the results of all files, as loaded from JSON. A declaration counts if all agree."""
    meshes = [IndexedMesh.from_json(list(mesh)) for one in readings for mesh in one.meshes]
    ups, units = {one.up for one in readings}, {one.metres_per_unit for one in readings}
    return ReadResult(
        [mesh for mesh in meshes if mesh.faces.rows],
        [warning for one in readings for warning in one.warnings],
        [name for one in readings for name in one.side_files],
        ups.pop() if len(ups) == 1 else None,
        units.pop() if len(units) == 1 else None,
    )


def _read(
    path: Path,
    archive: Archive | None,
    folder: Path,
    options: ReadOptions,
    progress: Progress = silent,
) -> ReadResult:
    """Read one input, writing its tables to a freshly emptied `folder`."""
    with writing(folder):
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
    return read_mesh(path, folder, options, progress, archive)


def _scratch_tables(scratch: Scratch, readings: list[ReadResult]) -> list[str]:
    """Return the paths of the meshes' tables that are working files, and not the user's own."""
    meshes = (mesh for reading in readings for mesh in reading.meshes)
    paths = {path for mesh in meshes for path in mesh.files}
    return sorted(path for path in paths if Path(path).is_relative_to(scratch.folder))


def _checksums(paths: list[str], executor: Executor) -> dict[str, int]:
    tasks = (partial(file_checksum, path) for path in paths)
    return dict(zip(paths, executor.run(tasks, len(paths)), strict=True))


def _are_unchanged(earlier: list[list[Any]]) -> bool:
    """Return whether these results of `stamps` still hold."""
    return stamps(name for name, *_ in earlier) == earlier


def _load_note(scratch: Scratch, name: str) -> Any:
    """Return JSON data that this job has saved, or raise TetraPuzzlesError if it is damaged."""
    if (data := scratch.load_json(name)) is None:
        raise damaged(scratch.folder / f"{name}.json")
    return data


def _program_checksum() -> int:
    """Return a checksum of the source code, since working files are valid for one version only."""
    checksum = 0
    for package in (Path(__file__).parent, Path(tetrapuzzles.__file__).parent):
        for path in sorted(package.rglob("*.py")):
            checksum = zlib.crc32(path.read_bytes(), checksum)
    return checksum
