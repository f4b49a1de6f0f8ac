"""The `projectors` command."""

from pathlib import Path

from ..kinds.wall import Wall
from ..pictures import contact_sheet as make_contact_sheet
from ..pictures import format_of, numbered, save_picture, save_pictures
from .options import FITTED, PLAINLY, Drawing, Output, Placing, display_of_kind
from .still import still


def projectors(
    model: Path,
    /,
    *,
    output: Output = None,
    display: str = "holovizio",
    contact_sheet: Path | None = None,
    placing: Placing = FITTED,
    drawing: Drawing = PLAINLY,
) -> None:
    """Render the image of every projector of a light-field wall.

    Args:
        model: A .tpz file.
        output: The folder for projector_00.png and the rest. By default, one beside the model.
        display: A built-in display, or a .toml profile.
        contact_sheet: A .png or .jpg file in which to show all the images, small.
    """
    wall = display_of_kind(display, Wall)
    folder = output or model.parent / f"{model.stem}_projectors"
    if contact_sheet is not None:
        format_of(contact_sheet)

    with still(model, wall, placing, drawing) as images:
        save_pictures(images, numbered(folder, "projector", len(images)))
        print(folder)
        if contact_sheet is not None:
            save_picture(make_contact_sheet(images), contact_sheet)
            print(contact_sheet)
