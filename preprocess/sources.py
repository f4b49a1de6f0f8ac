"""A model's record of the files that it was built from, and comparing it with the files now.

The record holds no absolute path and no time, so the same inputs give the same model anywhere.
"""

import itertools
import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from tetrapuzzles.common.errors import TetraPuzzlesError
from tetrapuzzles.common.threads import usable_cores
from tetrapuzzles.storage.model import Model
from tetrapuzzles.storage.scan import SourceFile, Sources, sources_of

from .runtime.fingerprints import sampled_checksum, whole_checksums

_MAX_BYTES_ALWAYS_COMPARED = 64 << 20
_CLOCK_RESOLUTION_SECONDS = 2  # FAT's, which is the coarsest.


def record_sources(
    inputs: Sequence[Path],
    meshes: Sequence[Path],
    side_files: Sequence[Path],
    options: dict[str, Any],
    threads: int,
) -> Sources:
    """Fingerprint the mesh files that were found in the named `inputs`, and their side files.

    A side file that was looked for in vain is recorded too, since its arrival changes the model.
    """
    folders = _folders_of(inputs)
    present = [path for path in dict.fromkeys([*meshes, *side_files]) if path.is_file()]
    checksums = dict(zip(present, whole_checksums(present, threads), strict=True))

    def describe(paths: Sequence[Path]) -> dict[str, SourceFile | None]:
        return {
            _relative_name(path, folders): (
                SourceFile(path.stat().st_size, sampled_checksum(path), checksums[path])
                if path in checksums
                else None
            )
            for path in paths
        }

    return Sources(input_names(inputs), describe(meshes), describe(side_files), options)


def input_names(inputs: Sequence[Path]) -> list[str]:
    """Return the names of the files and folders that the user gave. A folder's ends in a slash."""
    return [_absolute(path).name + "/" * path.is_dir() for path in inputs]


def recorded_sources(model: Path) -> Sources | None:
    """Return what the model at this path was built from, or None if that cannot be told."""
    try:
        with Model(model) as opened:
            return sources_of(opened.metadata)
    except TetraPuzzlesError:
        return None


def model_names(source: Path, usual: Path) -> Iterator[Path]:
    """Yield the names that a source's model may have: `scan.tpz`, `scan.ply.tpz`, and numbered."""
    name = _absolute(source).name
    yield usual
    if f"{name}.tpz" != usual.name:
        yield usual.with_name(f"{name}.tpz")
    for number in itertools.count(2):
        yield usual.with_name(f"{name}.{number}.tpz")


def warn_if_replacing(model: Path, inputs: Sequence[Path]) -> None:
    """Warn, while there is time to stop, if a build will replace the model of other inputs."""
    recorded = recorded_sources(model)
    if recorded is not None and recorded.inputs != input_names(inputs):
        logging.getLogger("tetrapuzzles").warning(
            f"{model} was built from {', '.join(recorded.inputs)}, and will be replaced when this "
            "run ends. To keep it, press Ctrl-C and name another output with -o."
        )


def changed_files(
    recorded: Sources, source: Path, meshes: Sequence[Path], model: Path
) -> list[Path]:
    """Return the files that differ from the record of a model whose only input was `source`.

    `meshes` are the mesh files that are in `source` now. Large files are compared by size and
    samples alone, unless they were modified after the model was written.
    """
    folder, folders = _absolute(source).parent, _folders_of([source])
    found = {_relative_name(path, folders) for path in meshes}
    changed = [folder / name for name in sorted(found ^ recorded.meshes.keys())]
    alike: dict[Path, SourceFile] = {}
    for name, before in (recorded.meshes | recorded.side_files).items():
        path = folder / name
        now = (path.stat().st_size, sampled_checksum(path)) if path.is_file() else None
        if now != (before and (before.size, before.sampled_checksum)):
            changed.append(path)
        elif before is not None:
            alike[path] = before
    if changed:
        return changed
    is_small = sum(file.size for file in alike.values()) <= _MAX_BYTES_ALWAYS_COMPARED
    doubtful = [path for path in alike if is_small or is_newer(path, model)]
    checksums = zip(doubtful, whole_checksums(doubtful, usable_cores()), strict=True)
    return [path for path, checksum in checksums if checksum != alike[path].checksum]


def is_newer(path: Path, model: Path) -> bool:
    """Return whether a file may have been written, moved or deleted since the model was written."""
    status = next(one for one in (path, *path.parents) if one.exists()).stat()
    changed_at = max(status.st_mtime, status.st_ctime)
    return changed_at + _CLOCK_RESOLUTION_SECONDS >= model.stat().st_mtime


def _absolute(path: Path) -> Path:
    """Return an absolute path without `..`. Links stay, so that a file keeps the name given."""
    return Path(os.path.normpath(path.absolute()))


def _folders_of(inputs: Sequence[Path]) -> list[Path]:
    """Return the folders that hold the inputs, both as they were named and with links resolved."""
    folders = list(dict.fromkeys(_absolute(path).parent for path in inputs))
    return list(dict.fromkeys([*folders, *map(Path.resolve, folders)]))


def _relative_name(path: Path, folders: Sequence[Path]) -> str:
    """Return a file's path from the nearest of the folders, with forward slashes."""
    names = []
    for folder in folders:
        with suppress(ValueError):  # On Windows, no relative path leads to another drive.
            names.append(Path(os.path.relpath(path, folder)))
    return min(names, key=lambda name: len(name.parts), default=_absolute(path)).as_posix()
