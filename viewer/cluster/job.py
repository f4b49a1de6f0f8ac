"""The entry point of `view --cluster`, which gives each MPI rank its role."""

from collections.abc import Callable
from contextlib import AbstractContextManager

from display.cluster.front_end import run_on_cluster
from display.cluster.sink import OutputSink
from display.kinds.wall.display import Wall
from display.options import RenderOptions
from viewer.state.options import FrameObserver


def view_on_cluster(
    wall: Wall, render_options: RenderOptions, run_viewer: Callable[[FrameObserver], None]
) -> None:
    """Run the viewer on rank 0, and a projector window on each back end.

    Call it on every rank. It returns on all of them when the viewer's window is closed.
    """

    def open_sink(projectors: range) -> AbstractContextManager[OutputSink]:
        # The import can fail. Inside this function, its error is reported to all ranks.
        from .projector_window import open_projector_window

        return open_projector_window(wall, render_options, projectors)

    run_on_cluster(wall, render_options.shading, open_sink, run_viewer)
