"""Checking the memory budget, and saving the images that a scene contains."""

from collections.abc import Iterable

from preprocess.readers.base.reading import ReadContext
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


def save_embedded_image(
    context: ReadContext, number: int, blocks: Iterable[bytes | memoryview]
) -> str:
    """Write an image that a scene contains to the scratch folder, and return its path."""
    path = context.folder.absolute() / f"embedded-image-{number:d}"
    with writing(path), path.open("wb") as file:
        file.writelines(blocks)
    return str(path)
