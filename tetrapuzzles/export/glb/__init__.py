"""Writing a cut as binary glTF, with its textures.

Each patch becomes a *part* (`parts`). A simplified patch of a textured model has no texture, so it
is first cut into charts (`unwrapping`), and given one from the finer patches (`baking`). Parts are
gathered into large primitives (`writer`), whose charts share an image (`atlas`), and those are
appended to the file one at a time (`document`).
"""

from pathlib import Path

from tetrapuzzles.common.files import PathLike, refuse_to_overwrite
from tetrapuzzles.common.progress import Progress, silent
from tetrapuzzles.lod.cut import Cut


def write_glb(cut: Cut, path: PathLike, *, progress: Progress = silent) -> None:
    """Write a cut as binary glTF 2.0, with its normals, colours and textures, in bounded memory.

    The scene's node converts to glTF's y-up metres, if the model knows its up axis and unit. Raises
    TetraPuzzlesError if the file would pass glTF's limit of 4 GB.
    """
    from .writer import write_cut  # Needs numba and Pillow, which `info` does without.

    refuse_to_overwrite(cut.model.path, Path(path))
    write_cut(cut, Path(path), progress)
