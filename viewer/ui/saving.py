"""Saving a pose, a screenshot, a quilt, a measurement or an outline, under a name not yet taken."""

import itertools
from pathlib import Path

import numpy as np

from display import Light, select
from display.core.pose_file import Look, write_pose_file
from display.io.pictures import save_picture
from display.kinds.looking_glass.display import Quilt
from tetrapuzzles.common.errors import UsageError
from tetrapuzzles.common.files import atomic_output
from tetrapuzzles.common.progress import Progress
from viewer.state.session import Session

from .components import Components
from .tools.measuring import as_table


def light_and_look(session: Session) -> tuple[Light | None, Look]:
    """Return what is saved with a pose: the light unless it is the default, and the look."""
    state, options = session.state, session.options.render_options
    light = state.light if options.is_light_chosen or state.light != Light() else None
    return light, Look(shading=options.shading, background=options.background, colour=state.colour)


def save_pose(components: Components) -> None:
    """Save the pose with its display, light, look and section."""
    session = components.session
    path, pose = _free_name(session, "pose", ".json"), session.saved_pose()
    write_pose_file(
        path, pose, session.saving_display, *light_and_look(session), session.state.section
    )
    _announce(session, path)


def save_screenshot(components: Components) -> None:
    """Save the picture with its measurements as a PNG file, without the panel or the surround."""
    window, compositor = components.window, components.compositor
    compositor.present()
    components.annotations.draw(for_screenshot=True)
    left, top, width, height = compositor.picture_box.tolist()
    data = window.context.screen.read((left, window.size[1] - top - height, width, height), 4)
    path = _free_name(components.session, "screenshot", ".png")
    save_picture(np.frombuffer(data, np.uint8).reshape(height, width, 4)[::-1].copy(), path)
    _announce(components.session, path)


def save_quilt(components: Components) -> None:
    """Save the quilt that `tetrapuzzles quilt` would make of this pose.

    It selects a cut of its own, so the result does not depend on how far refinement has come.
    """
    session = components.session
    state, model, unit = session.state, session.model, session.unit_of(Quilt)
    if not isinstance(state.display, Quilt):
        state = state._replace(unit=unit, pose=session.placement.on(model, unit.display))
    quilt, drawing = state.display, session.options.render_options
    assert isinstance(quilt, Quilt)
    cut = select(
        model,
        quilt,
        state.pose,
        tolerance=state.tolerance,
        cull=not drawing.no_cull,
        section=state.section,
        lod=drawing.lod,
    )
    path = _free_name(session, "quilt", f"{quilt.suffix}.png")
    views = components.view_renderer.renderer(state).render(cut, state.pose, alpha=True)
    save_picture(quilt.picture(views), path)
    _announce(session, path)


def save_measurement(components: Components) -> None:
    """Save the picked points and their distances as a CSV file."""
    path = _free_name(components.session, "measurement", ".csv")
    with atomic_output(path) as file:
        file.write(as_table(components.session, ",").encode())
    _announce(components.session, path)


def save_outline(components: Components, suffix: str) -> None:
    """Start to save the section's full-resolution outline, as `.svg` or `.dxf`."""
    session = components.session
    model, section, path = (
        session.model,
        session.state.section,
        _free_name(session, "section", suffix),
    )
    if section is None:
        raise UsageError("There is no section to outline. Press X to make one.")

    def write(progress: Progress) -> None:
        from tetrapuzzles.measuring.outline import write_outline

        write_outline(model, section, path, up=session.up, progress=progress)

    components.playlist.foreground.start(
        f"Saving {path.name}", write, lambda _: _announce(session, path)
    )


def _announce(session: Session, path: Path) -> None:
    session.notices.tell(f"Saved {path}")
    print(path, flush=True)


def _free_name(session: Session, what: str, ending: str) -> Path:
    """Return the first numbered path in the output folder that does not exist yet."""
    folder, stem = session.options.window_options.output, session.model.path.stem
    names = (folder / f"{stem}_{what}_{number:03}{ending}" for number in itertools.count(1))
    return next(name for name in names if not name.exists())
