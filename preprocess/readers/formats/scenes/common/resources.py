"""Keeping a scene's data within the memory budget, by putting it in the scratch folder."""

import mmap
from collections.abc import Iterable

from preprocess.readers.base.reading import ReadContext
from preprocess.runtime.disk import check_disk, map_temporary_file
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import NoRoomError
from tetrapuzzles.common.files import writing
from tetrapuzzles.common.sizes import format_size


def require_memory(context: ReadContext, needed: float, work: str) -> None:
    """Raise `NoRoomError`, naming the `work`, if `needed` bytes exceed the memory budget."""
    if needed > context.options.memory:
        raise NoRoomError(
            f"{context.path}: {work} happens in memory and takes about {format_size(needed)}, but "
            f"--memory leaves {format_size(context.options.memory)} for it. Give more, or export "
            "it as OBJ or PLY, which are streamed."
        )


def move_to_disk(context: ReadContext, data: Array) -> mmap.mmap:
    """Copy a byte array to a temporary file, and return that file's mapping."""
    check_disk(context.folder, len(data))
    mapped = map_temporary_file(context.folder, len(data))
    mapped.write(data.data)
    return mapped


def save_embedded_image(
    context: ReadContext, number: int, blocks: Iterable[bytes | memoryview]
) -> str:
    """Write an image that a scene contains to the scratch folder, and return its path."""
    path = context.folder.absolute() / f"embedded-image-{number:d}"
    with writing(path), path.open("wb") as file:
        file.writelines(blocks)
    return str(path)
