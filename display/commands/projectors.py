"""The `projectors` command."""

from pathlib import Path

from display.cluster.startup import starting
from display.io.pictures import contact_sheet as make_contact_sheet
from display.io.pictures import format_of, numbered, save_picture, save_pictures
from display.kinds.wall.display import Wall
from display.options import (
    DEFAULT_POSE_OPTIONS,
    DEFAULT_RENDER_OPTIONS,
    Output,
    PoseOptions,
    RenderOptions,
    beside,
    display_of_kind,
)
from display.still import still


def projectors(
    model: Path,
    /,
    *,
    output: Output = None,
    display: str = "holovizio",
    contact_sheet: Path | None = None,
    cluster: bool = False,
    pose_options: PoseOptions = DEFAULT_POSE_OPTIONS,
    render_options: RenderOptions = DEFAULT_RENDER_OPTIONS,
) -> None:
    """Render the image of every projector of a light-field wall.

    Args:
        model: A .tpz file, or a mesh, which is preprocessed the first time.
        output: The folder for projector_00.png and the rest. By default, one beside the model.
        display: A built-in display, or a .toml profile.
        contact_sheet: A .png or .jpg file for an overview with a thumbnail of every image.
        cluster: Share the work between the ranks that mpiexec starts. Rank 0 reads the model, and
            the others draw and write the images.
    """
    with starting(cluster):
        wall = display_of_kind(display, Wall)
        if contact_sheet is not None:
            format_of(contact_sheet)
    folder = output or beside(model, "_projectors")
    render_options = render_options.with_look_of(pose_options.pose)
    if cluster:
        from display.cluster.still import still_on_cluster  # Needs MPI and numba.

        still_on_cluster(model, wall, pose_options, render_options, folder, contact_sheet)
        return

    with still(model, wall, pose_options, render_options) as images:
        save_pictures(images, numbered(folder, "projector", len(images)))
        print(folder)
        if contact_sheet is not None:
            save_picture(make_contact_sheet(images), contact_sheet)
            print(contact_sheet)
