"""Saving the pose, a screenshot or a quilt, each under a name not yet taken."""

import itertools
from pathlib import Path

import numpy as np

from display import save_pose, select
from display.io.pictures import save_picture
from display.kinds.looking_glass.display import Quilt
from viewer.gl.window import Window
from viewer.render.compositor import Painter
from viewer.render.view_renderer import Drawer
from viewer.state.navigation import carried
from viewer.state.session import Session


def save_current_pose(session: Session) -> Path:
    path = _free_name(session, "pose", ".json")
    save_pose(session.shot.pose, path)
    return path


def save_screenshot(session: Session, window: Window, painter: Painter) -> Path:
    """The window without its panel."""
    painter.present()
    width, height = window.size
    data = window.context.screen.read((0, 0, width, height), components=4)
    path = _free_name(session, "screenshot", ".png")
    save_picture(np.frombuffer(data, np.uint8).reshape(height, width, 4)[::-1].copy(), path)
    return path


def save_quilt(session: Session, drawer: Drawer) -> Path:
    """What `tetrapuzzles quilt` makes of this pose, however far refinement has come."""
    shot, model, unit = session.shot, session.model, session.unit_of(Quilt)
    if not isinstance(shot.display, Quilt):
        shot = shot._replace(unit=unit, pose=carried(shot.pose, model, shot.display, unit.display))
    quilt, cull = shot.display, not session.setup.drawing.no_cull
    assert isinstance(quilt, Quilt)
    cut = select(model, quilt, shot.pose, tolerance=shot.tolerance, cull=cull)
    path = _free_name(session, "quilt", f"{quilt.suffix}.png")
    save_picture(quilt.picture(drawer.renderer(shot).render(cut, shot.pose, alpha=True)), path)
    return path


def _free_name(session: Session, what: str, ending: str) -> Path:
    folder, stem = session.setup.showing.output, session.model.path.stem
    names = (folder / f"{stem}_{what}_{number:03}{ending}" for number in itertools.count(1))
    return next(name for name in names if not name.exists())
