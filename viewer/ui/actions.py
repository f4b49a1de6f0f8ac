"""The actions that the keys and the panel share."""

import dataclasses
from pathlib import Path

from display.core.named_views import NamedView, delete_view, save_view, views_path
from display.core.pose_file import SavedPose
from viewer.state.modes import is_central
from viewer.state.navigation import stood_up
from viewer.state.session import Session
from viewer.state.study import MAX_POINTS, Tool

from .components import Components
from .saving import light_and_look
from .tools import section


def choose_tool(session: Session, tool: Tool) -> None:
    """Take up a tool, or put it down if it is in hand. Those that point need the central view."""
    study = session.study
    study.tool = tool = "orbit" if tool == study.tool else tool
    if tool in MAX_POINTS:
        study.points = study.points[: MAX_POINTS[tool]]
    if tool not in ("orbit", "light") and not is_central(session.state):
        session.change(mode="central")
    if tool == "section" and session.state.section is None:
        section.cut_across(session, int(abs(section.towards_viewer(session)).argmax()))


def clear_tool(session: Session) -> None:
    """Remove the section if its tool is in hand, and otherwise the measurement."""
    if session.study.tool == "section":
        session.study.tool = "orbit"
        session.change(section=None)
    else:
        session.study.points = []


def undo_point(session: Session) -> None:
    session.study.points = session.study.points[:-1]


def toggle_upright(session: Session) -> None:
    """Free the orbit, or else stand the model up and keep it so."""
    session.is_upright = not session.is_upright
    if session.is_upright:
        session.move_to(stood_up(session.state.pose, session.up, session.pivot))
    session.notices.tell("The model stays upright." if session.is_upright else "The orbit is free.")


def toggle_scale_bar(session: Session) -> None:
    session.shows_scale_bar = not session.shows_scale_bar


def toggle_overlay(session: Session, name: str) -> None:
    """Toggle the overlay "tetrahedra" or "volume", and switch to the central view that shows it."""
    is_on = getattr(session.state, name) and session.state.mode == "central"
    session.change(mode="central", **{name: not is_on})


def toggle_push(session: Session) -> None:
    """Switch pushing the 3D mouse between moving the model in depth and scaling it."""
    scales = session.mouse_options.push != "scale"
    session.mouse_options = dataclasses.replace(
        session.mouse_options, push="scale" if scales else "move"
    )
    session.notices.tell(f"Pushing the 3D mouse {session.mouse_options.push}s the model.")


def reverse_views(session: Session) -> None:
    """Reverse the left-to-right order of a calibrated Looking Glass's views."""
    unit = session.state.unit
    if unit.calibration is not None:
        calibration = unit.calibration._replace(reverse_views=not unit.calibration.reverse_views)
        session.change(unit=unit._replace(calibration=calibration))


def choose_file(components: Components) -> None:
    components.session.refuse_on_cluster("model")
    components.playlist.choose()


def open_files(components: Components, paths: list[Path]) -> None:
    components.session.refuse_on_cluster("model")
    components.playlist.open_files(paths, components.session.display)


def step_model(components: Components, step: int) -> None:
    """Open the next of the models if `step` is 1, or the previous one if it is -1."""
    components.playlist.step(step, components.session.display)


def step_view(components: Components, step: int) -> None:
    """Fly to the next named view if `step` is 1, or to the previous one if it is -1."""
    study = components.session.study
    if names := [view.name for view in study.views]:
        is_known = study.view is not None and study.view.name in names
        at = names.index(study.view.name) + step if study.view and is_known else min(step, 0)
        components.autopilot.go_to(study.views[at % len(names)])


def name_view(session: Session, name: str, note: str) -> None:
    """Save the pose, light, look and section beside the model, replacing a view of this name."""
    (pose, screen, *_), path = session.placement, views_path(session.model.path)
    saved = SavedPose(pose, screen, *light_and_look(session), session.state.section)
    session.study.view = view = NamedView(name.strip(), note.strip(), saved)
    session.study.is_captioned = False
    session.study.views = save_view(path, view)
    session.notices.tell(f"Saved the view in {path.name}")


def forget_view(session: Session, name: str) -> None:
    session.study.views = delete_view(views_path(session.model.path), name)
    session.study.view, session.study.is_captioned = None, False
