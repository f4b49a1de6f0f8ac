"""Opening a model for the viewer, which is slow enough to need a thread of its own."""

import time
from pathlib import Path
from typing import NamedTuple

from display import Display
from display.core.orientation import best_orientation
from display.core.pose_file import SavedPose, read_pose_file
from display.device_discovery import Unit
from tetrapuzzles.common.files import refuse_to_overwrite
from tetrapuzzles.common.progress import Progress
from tetrapuzzles.common.sizes import parse_size
from tetrapuzzles.storage.model import Model
from tetrapuzzles.storage.opening import open_model_or_mesh
from viewer.state.navigation import up_vector
from viewer.state.options import ViewerOptions
from viewer.state.session import Start, ViewState

from .stream import CutStream

_PRELOADED_TRIANGLES = 80_000
_POLL_SECONDS = 0.002


class OpenedModel(NamedTuple):
    """A model that is ready to be shown."""

    model: Model
    start: Start
    stream: CutStream


def open_for_viewing(
    source: Path | Model,
    display: Display,
    options: ViewerOptions,
    preload: bool,
    progress: Progress,
) -> OpenedModel:
    """Open a model, or the model of a mesh, and place it on the display.

    With `preload`, enough of its patches are read for a good first frame.
    """
    stats = options.render_options.stats
    model = source if isinstance(source, Model) else _open(source, stats, progress)
    start = _start_of(model, display, options)
    stream = CutStream(model, parse_size(options.budgets.cache), options.render_options)
    state = ViewState.initial(Unit(display), start.pose.on(model, display), options)
    stream.set_target(state._replace(section=start.pose.section))
    stream.advance(0)
    if preload:
        with stream.store.loading(lambda: None):
            stream.advance(_PRELOADED_TRIANGLES)
            while not stream.settled:
                time.sleep(_POLL_SECONDS)
                stream.advance(_PRELOADED_TRIANGLES)
    return OpenedModel(model, start, stream)


def _open(path: Path, stats: Path | None, progress: Progress) -> Model:
    """Open a model, after building it with a report of the progress if the path is a mesh's."""
    if path.suffix.lower() != ".tpz":
        from preprocess.readers import is_mesh_file  # Slow to import, and only needed for meshes.
        from preprocess.reuse import model_for

        if is_mesh_file(path) or path.is_dir():
            if stats is not None:
                refuse_to_overwrite(path, stats)
            path = model_for(path, progress)
    return open_model_or_mesh(path, stats)


def _start_of(model: Model, display: Display, options: ViewerOptions) -> Start:
    """Return the first pose that the options ask for. A kiosk's fits a whole revolution."""
    placing, section = options.pose_options, options.render_options.section_of(model)
    if options.pose is not None:
        saved = SavedPose(options.pose)
    elif placing.pose is not None:
        saved = read_pose_file(placing.pose)
    elif options.window_options.kiosk:
        saved = SavedPose(placing.turntable(model, display, section)(0), display.fit_volume)
    else:
        saved = SavedPose(placing.place(model, display, section), display.fit_volume)
    x, y, z = up_vector(saved.matrix, best_orientation(model, placing.up)).tolist()
    is_in_focus = options.pose is None and placing.is_focus_automatic
    return Start(saved._replace(section=section), (x, y, z), is_in_focus)
