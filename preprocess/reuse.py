"""Finding the model of a mesh: one that was built from it earlier, or else a new one.

A model is reused only for the input that it records, and only while all of that input's files are
unchanged. It is replaced only when they have changed. Any other file that has its name is left
alone, and the model takes the next of `model_names`.
"""

import hashlib
import itertools
import logging
import os
from pathlib import Path
from typing import Any, NamedTuple

from tetrapuzzles.common.progress import Progress, progress_on_stderr, silent

from .building import build, default_output
from .readers import find_inputs
from .sources import changed_files, input_names, is_newer, model_names, recorded_sources

_log = logging.getLogger("tetrapuzzles")

_KEPT_OPTIONS = "texture_detail", "reconstruct", "up", "unit"
_MAX_NAMES = 100  # How many of `model_names` are searched for an earlier model.


class _Place(NamedTuple):
    """Where in one folder a source's model is, or is to be built."""

    path: Path
    is_current: bool
    options: dict[str, Any]
    """The options with which the model that is there now was built."""
    remark: str


def model_for(source: Path, progress: Progress = silent) -> Path:
    """Return the path of an up-to-date model of a mesh file or folder, building it if need be.

    It lies beside the source, or in the user's cache folder if that place is read-only. A build's
    progress goes to stderr, and to `progress` as well.
    """
    usual = default_output(source)
    place = _find_place(source, usual)
    options = place.options
    if not place.is_current and not _is_writable(usual.parent):
        place = _find_place(source, _cache_folder(source) / usual.name)
    if place.is_current:
        _log.info(f"Using {place.path}, which was built from {source}.")
        return place.path
    _log.info(f"{place.remark}Preprocessing {source} into {place.path}, which later runs reuse.")
    with progress_on_stderr() as on_stderr:

        def report(stage: str, done: float) -> None:
            on_stderr(stage, done)
            progress(stage, done)

        _log.info(build(source, place.path, progress=report, **options))
    return place.path


def _find_place(source: Path, usual: Path) -> _Place:
    """Return the source's current model, or else its outdated one, or else the first free name."""
    names = list(itertools.islice(model_names(source, usual), _MAX_NAMES))
    outdated = []
    for path in filter(os.path.isfile, names):
        recorded = recorded_sources(path)
        if recorded is None or recorded.inputs != input_names([source]):
            continue
        meshes = find_inputs([source], reconstruct=bool(recorded.options.get("reconstruct")))
        if not (changed := changed_files(recorded, source, meshes, path)):
            return _Place(path, True, {}, "")
        # A file that differs and yet is older than the model is only a namesake of its source.
        if any(is_newer(file, path) for file in changed):
            options = {key: own for key, own in recorded.options.items() if key in _KEPT_OPTIONS}
            outdated.append(_Place(path, False, options, f"{changed[0].name} has changed. "))
    if outdated:
        return outdated[0]
    free = next(path for path in model_names(source, usual) if not os.path.lexists(path))
    remark = f"{usual} is not known to be built from these files, so it is kept. "
    return _Place(free, False, {}, remark * (free != usual))


def _is_writable(folder: Path) -> bool:
    """Return whether a file can be made in the folder, which permissions alone do not tell."""
    probe = folder / f".{os.urandom(4).hex()}.partial"
    try:
        probe.touch()
        probe.unlink()
    except OSError:
        return False
    return True


def _cache_folder(source: Path) -> Path:
    """Return the folder in the user's cache that stands in for the one that holds `source`."""
    import platformdirs  # Seldom needed.

    tag = hashlib.sha256(bytes(source.resolve().parent)).hexdigest()[:16]
    return platformdirs.user_cache_path("tetrapuzzles", appauthor=False) / "models" / tag
