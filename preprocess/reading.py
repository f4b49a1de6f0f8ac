"""The first stage: bring every input to tables, or find that an earlier run has."""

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

from .readers import Reading, ReadOptions, bake_together, read_mesh, spill_estimate
from .readers.base.indexed import IndexedMesh, Table
from .runtime.disk import check_disk
from .runtime.executors import Workers
from .runtime.scratch import Scratch, stamps

_log = logging.getLogger("tetrapuzzles")


def resume_or_clear(scratch: Scratch, inputs: list[Path], options: ReadOptions) -> None:
    """Empty the scratch folder, unless it holds the work of this very job."""
    job = {"program": _program(), "options": list(options[:2]), "files": stamps(inputs)}
    companions = scratch.recall("companions") or []
    if scratch.recall("inputs") == job and stamps(name for name, *_ in companions) == companions:
        _log.info(f"Resuming the work in {scratch.folder}.")
        return
    if scratch.recall("inputs"):
        _log.info("The input or the program has changed since the stopped run. Starting afresh.")
    with writing(scratch.folder):
        scratch.clear()
    scratch.remember("inputs", job)


def check_unchanged(scratch: Scratch) -> None:
    for stamp in scratch.recall("inputs")["files"]:
        if stamps(stamp[:1]) != [stamp]:
            raise TetraPuzzlesError(
                f"{stamp[0]} changed while it was being read. Run again once it is complete."
            )


def read_inputs(
    scratch: Scratch, inputs: list[Path], options: ReadOptions, workers: Workers, progress: Progress
) -> Reading:
    """All the inputs' meshes that have faces. A lone file is read here, to show its progress."""
    if scratch.recall("reading") is None:
        check_disk(scratch.folder, sum(map(spill_estimate, inputs)) - scratch.size())
        folders = [scratch.folder / "tables" / str(number) for number in range(len(inputs))]
        if len(inputs) == 1:
            readings = [_read(inputs[0], folders[0], options, progress)]
        else:
            options = options._replace(bake_later=True)
            tasks = (
                partial(_read, path.absolute(), into, options)
                for path, into in zip(inputs, folders, strict=True)
            )
            readings = []
            for reading in workers.run(tasks, len(inputs)):
                readings.append(reading)
                progress("Reading", 0.6 * len(readings) / len(inputs))
            readings = bake_together(readings, folders, options, part_of(progress, 0.6, 1))
        scratch.remember("companions", stamps(n for one in readings for n in one.companions))
        scratch.remember("reading", readings)
    meshes, warnings, companions = (
        [item for part in parts for item in part]
        for parts in zip(*scratch.recall("reading"), strict=True)
    )
    meshes = [mesh for mesh in map(_restore, meshes) if mesh.faces.rows]
    return Reading(meshes, warnings, companions)


def _read(path: Path, folder: Path, options: ReadOptions, progress: Progress = silent) -> Reading:
    with writing(folder):
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
    return read_mesh(path, folder, options, progress)


def _restore(plain: list[Any]) -> IndexedMesh:
    name, vertices, faces, *rest = plain
    return IndexedMesh(name, Table(*vertices), Table(*faces), *rest)


def _program() -> int:
    """A checksum of the code: another version's working files may not be ours."""
    checksum = 0
    for package in (Path(__file__).parent, Path(tetrapuzzles.__file__).parent):
        for path in sorted(package.rglob("*.py")):
            checksum = zlib.crc32(path.read_bytes(), checksum)
    return checksum
