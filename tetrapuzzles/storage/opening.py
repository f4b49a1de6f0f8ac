"""Opening the model that a command was given: a .tpz file, or a mesh that stands for its model."""

import pkgutil
from pathlib import Path

from tetrapuzzles.common.files import open_input, refuse_to_overwrite

from .format import MAGIC
from .model import Model


def open_model_or_mesh(path: Path, *outputs: Path | None) -> Model:
    """Open a .tpz file, or the model of a mesh file or folder, which is built if need be.

    It refuses to go on if any of the command's `outputs` would overwrite the mesh or the model.
    """
    _refuse_to_overwrite(path, outputs)
    if not _is_model(path):
        # By name, as the commands are mounted: this package must not import the preprocessor.
        path = pkgutil.resolve_name("preprocess.reuse:model_for")(path)
        _refuse_to_overwrite(path, outputs)
    return Model(path)


def _is_model(path: Path) -> bool:
    """Return whether the path names a model, by its suffix or else by its first bytes."""
    if path.suffix.lower() == ".tpz" or path.is_dir():
        return path.suffix.lower() == ".tpz"
    with open_input(path) as file:
        return file.read(len(MAGIC)) == MAGIC


def _refuse_to_overwrite(source: Path, outputs: tuple[Path | None, ...]) -> None:
    for output in outputs:
        if output is not None:
            refuse_to_overwrite(source, output)
