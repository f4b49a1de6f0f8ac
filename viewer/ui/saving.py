"""Saving the pose, a screenshot or a quilt, each under a name not yet taken."""

import itertools
from pathlib import Path

import numpy as np

from display import Light, select
from display.core.fitting import transferred
from display.core.pose_file import Look, write_pose_file
from display.io.pictures import save_picture
from display.kinds.looking_glass.display import Quilt
from viewer.gl.window import Window
from viewer.render.compositor import Compositor
from viewer.render.view_renderer import ViewRenderer
from viewer.state.session import Session


def save_current_pose(session: Session) -> Path:
    """Save the pose with its display and look, and with its light unless that is the default."""
    state, options = session.state, session.options.render_options
    light = state.light if options.is_light_chosen or state.light != Light() else None
    look = Look(shading=options.shading, background=options.background, colour=state.colour)
    path = _free_name(session, "pose", ".json")
    write_pose_file(path, state.pose, session.untracked_unit().display, light, look)
    return path


def save_screenshot(session: Session, window: Window, compositor: Compositor) -> Path:
    """Save the window's picture, without the panel, as a PNG file, and return its path."""
    compositor.present()
    width, height = window.size
    data = window.context.screen.read((0, 0, width, height), components=4)
    path = _free_name(session, "screenshot", ".png")
    save_picture(np.frombuffer(data, np.uint8).reshape(height, width, 4)[::-1].copy(), path)
    return path


def save_quilt(session: Session, view_renderer: ViewRenderer) -> Path:
    """Save the quilt that `tetrapuzzles quilt` would make of this pose, and return its path.

    It selects a cut of its own, so the result does not depend on how far refinement has come.
    """
    state, model, unit = session.state, session.model, session.unit_of(Quilt)
    if not isinstance(state.display, Quilt):
        state = state._replace(
            unit=unit,
            pose=transferred(state.pose, model, state.display.fit_volume, unit.display.fit_volume),
        )
    quilt, cull = state.display, not session.options.render_options.no_cull
    assert isinstance(quilt, Quilt)
    cut = select(model, quilt, state.pose, tolerance=state.tolerance, cull=cull)
    path = _free_name(session, "quilt", f"{quilt.suffix}.png")
    save_picture(
        quilt.picture(view_renderer.renderer(state).render(cut, state.pose, alpha=True)), path
    )
    return path


def _free_name(session: Session, what: str, ending: str) -> Path:
    """Return the first numbered path in the output folder that does not exist yet."""
    folder, stem = session.options.window_options.output, session.model.path.stem
    names = (folder / f"{stem}_{what}_{number:03}{ending}" for number in itertools.count(1))
    return next(name for name in names if not name.exists())
