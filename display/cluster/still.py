"""`projectors --cluster`, which renders one frame into files."""

from functools import partial
from pathlib import Path

from display.io.pictures import contact_sheet, save_picture
from display.kinds.wall.display import Wall
from display.options import PoseOptions, RenderOptions
from display.still import Stats, open_checked, place_and_select
from tetrapuzzles.common.progress import progress_on_stderr

from .file_sink import open_file_sink
from .front_end import FrontEnd, run_on_cluster


def still_on_cluster(
    path: Path,
    wall: Wall,
    pose_options: PoseOptions,
    render_options: RenderOptions,
    folder: Path,
    sheet: Path | None,
) -> None:
    """Render the model at `path` into `folder` on each back end; call this on every rank.

    Rank 0 writes the statistics, and the contact sheet `sheet` if one is asked for.
    """

    def run_front_end(front_end: FrontEnd) -> None:
        stats = Stats()
        with (
            open_checked(path, pose_options, render_options) as model,
            progress_on_stderr() as progress,
        ):
            pose, cut = place_and_select(model, wall, pose_options, render_options, stats)
            progress(f"Drawing {cut.triangles:,} triangles on {front_end.ranks} ranks", 0)
            front_end.show(cut, pose, render_options.lighting)
            stats.record_cut(cut, pose, front_end.reports["backend"][0].decode())
            stats.record_view(wall, render_options)
        print(folder)
        if sheet is not None:
            save_picture(contact_sheet(front_end.images()), sheet)
            print(sheet)
        for step in ("load", "render", "write"):
            stats.seconds[step] = float(front_end.reports[step].max())
        stats.fields |= {"ranks": front_end.ranks, "bytes_sent": front_end.bytes_sent}
        stats.save(render_options.stats)

    run_on_cluster(
        wall,
        render_options.shading,
        partial(open_file_sink, wall, render_options, folder),
        run_front_end,
    )
