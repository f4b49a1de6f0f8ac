"""The first stage: convert every input to vertex and face tables, or reuse an earlier run's."""

import logging
import shutil
import zlib
from functools import partial
from pathlib import Path
from typing import Any

import tetrapuzzles
from tetrapuzzles.common.errors import TetraPuzzlesError
from tetrapuzzles.common.files import writing
from tetrapuzzles.common.progress import Progress, part_of, silent

from .readers import ReadOptions, ReadResult, apply_materials_together, read_mesh, scratch_estimate
from .readers.base.indexed import IndexedMesh
from .runtime.disk import check_disk
from .runtime.executors import Executor
from .runtime.integrity import damaged, file_checksum
from .runtime.scratch import Scratch, stamps

_log = logging.getLogger("tetrapuzzles")


def resume_or_clear(scratch: Scratch, inputs: list[Path], options: ReadOptions) -> None:
    """Empty the scratch folder, unless it holds work for the same inputs, options and program.

    There is nothing to resume until all the inputs have been read.
    """
    job = {"program": _program_checksum(), "options": list(options[:2]), "files": stamps(inputs)}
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


def read_inputs(
    scratch: Scratch,
    inputs: list[Path],
    options: ReadOptions,
    executor: Executor,
    progress: Progress,
) -> ReadResult:
    """Read all inputs, and return the meshes that have faces, with the readers' warnings.

    Several files are read by the executor. A single one is read in this thread, to show its
    progress.
    """
    if scratch.load_json("reading") is None:
        check_disk(scratch.folder, sum(map(scratch_estimate, inputs)) - scratch.size())
        folders = [scratch.folder / "tables" / str(number) for number in range(len(inputs))]
        if len(inputs) == 1:
            readings = [_read(inputs[0], folders[0], options, progress)]
        else:
            options = options._replace(defer_materials=True)
            tasks = (
                partial(_read, path.absolute(), into, options)
                for path, into in zip(inputs, folders, strict=True)
            )
            readings = []
            for reading in executor.run(tasks, len(inputs)):
                readings.append(reading)
                progress("Reading", 0.6 * len(readings) / len(inputs))
            readings = apply_materials_together(
                readings, folders, options, part_of(progress, 0.6, 1)
            )
        scratch.save_json("companions", stamps(n for one in readings for n in one.side_files))
        scratch.save_json("checksums", _checksums(_scratch_tables(scratch, readings), executor))
        scratch.save_json("reading", readings)
    else:
        check_tables(scratch, executor)
    return _combine([ReadResult(*plain) for plain in _load_note(scratch, "reading")])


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
    path: Path, folder: Path, options: ReadOptions, progress: Progress = silent
) -> ReadResult:
    """Read one input, writing its tables to a freshly emptied `folder`."""
    with writing(folder):
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
    return read_mesh(path, folder, options, progress)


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
