"""The `quilt` command."""

import re
from pathlib import Path

from ..kinds.quilt import Quilt
from ..pictures import ANIMATIONS, format_of, numbered, save_picture, save_pictures, save_preview
from .options import FITTED, PLAINLY, Drawing, Output, Placing, display_of_kind
from .still import still


def quilt(
    model: Path,
    /,
    *,
    output: Output = None,
    display: str = "portrait",
    size: tuple[int, int] | None = None,
    tiles: tuple[int, int] | None = None,
    cone: float | None = None,
    views: Path | None = None,
    preview: Path | None = None,
    placing: Placing = FITTED,
    drawing: Drawing = PLAINLY,
) -> None:
    """Render a quilt for a Looking Glass display.

    Args:
        model: A .tpz file.
        output: A .png or .jpg name, to which the layout is added. By default, the model's name.
        display: A built-in display, or a .toml profile.
        size: The quilt's width and height, instead of the display's.
        tiles: The quilt's columns and rows, instead of the display's.
        cone: The degrees from the first view to the last, instead of the display's.
        views: A folder in which to save each view too.
        preview: A .gif or .webp file for a small animation that shows the parallax.
    """
    own = {"size": size, "tiles": tiles, "cone": cone}
    profile = display_of_kind(display, Quilt)
    profile = profile.replace(**{key: value for key, value in own.items() if value is not None})
    path = quilt_path(model, output, profile)
    format_of(path)
    if preview is not None:
        format_of(preview, ANIMATIONS)

    with still(model, profile, placing, drawing) as images:
        save_picture(profile.picture(images), path)
        print(path)
        if views is not None:
            save_pictures(images, numbered(views, "view", len(images)))
            print(views)
        if preview is not None:
            save_preview(images, profile.aspect, preview)
            print(preview)


def quilt_path(model: Path, output: Path | None, profile: Quilt, suffix: str = ".png") -> Path:
    """The output's name with the quilt's layout in it, in place of any that it had."""
    if output is None or output.is_dir():
        output = (output or model.parent) / f"{model.stem}{suffix}"
    elif not output.suffix:
        output = output.with_suffix(suffix)
    stem = re.sub(r"_qs\d+x\d+(a[\d.]+)?$", "", output.stem)
    return output.with_name(f"{stem}{profile.suffix}{output.suffix}")
