"""Guessing the texture of a mesh that has texture coordinates but names no image."""

import re
from pathlib import Path

from .inputs import is_mesh_file, stem_of
from .reading import ReadContext
from .side_files import nearby_images

_COLOUR_WORD = r"(?:tex(?:ture)?|albedo|diffuse|atlas|(?:base_?)?colou?r|material)"


def guess_images(context: ReadContext, *, any_name: bool) -> list[str]:
    """Return the likely colour images, in the order of their numbers, with a warning of the guess.

    An image counts if it has the mesh's name, or that and a word such as `texture`. Beside a mesh
    that is alone in its folder, such a word is enough. With `any_name`, so is being the only image.
    """
    home, stem = context.path.parent, re.escape(stem_of(context.path))
    groups = [images for images in nearby_images(context, home) if images]
    is_alone = bool(groups) and sum(map(is_mesh_file, home.iterdir())) == 1
    patterns = [stem, rf"{stem}[-_. ]*{_COLOUR_WORD}[-_. ]*\d*"]
    if is_alone:
        patterns += [rf"{stem}[-_. ]*\d+", rf"(?:.*[-_. ])?{_COLOUR_WORD}[-_. ]*\d*"]
    found: list[Path] = []
    for pattern in patterns:
        for images in groups:
            found = found or [each for each in images if re.fullmatch(pattern, each.stem, re.I)]
    if not found and is_alone and any_name:
        if len(groups[0]) > 1:
            name = stem_of(context.path) + groups[0][0].suffix
            context.warn(
                "it has texture coordinates but names no image, and several lie near it, so it is "
                f"left plain. Give its texture the name {name}."
            )
            return []
        found = groups[0]
    found.sort(key=lambda image: (len(image.name), image.name))
    found = [image for image in found if image.suffix == found[0].suffix]
    if found:
        names = ", ".join(image.name for image in found)
        context.warn(f"it names no image, so {names} was taken for its texture.")
    context.side_files += map(str, found)
    return list(map(str, found))
