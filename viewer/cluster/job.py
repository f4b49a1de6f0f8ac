"""`view --cluster`: the viewer on rank 0, and the projectors' windows on the other ranks."""

from collections.abc import Callable
from contextlib import AbstractContextManager

from display.cluster.front_end import run_on_cluster
from display.cluster.sink import Outlet
from display.kinds.wall.display import Wall
from display.options import Drawing
from viewer.state.options import Audience


def view_on_cluster(wall: Wall, drawing: Drawing, run_viewer: Callable[[Audience], None]) -> None:
    """Call on every rank. Returns everywhere when the viewer's window is closed."""

    def open_outlet(share: range) -> AbstractContextManager[Outlet]:
        from .projector_window import open_projector_window  # May fail, which all ranks must hear.

        return open_projector_window(wall, drawing, share)

    run_on_cluster(wall, drawing.shading, open_outlet, run_viewer)
