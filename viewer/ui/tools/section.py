"""The section tool: placing the plane, and the handles by which it is slid and tilted."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from display.core.pose_path import rotation_from_vector
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.geometry.section import Section
from tetrapuzzles.storage.model import Model
from viewer.state.navigation import posed
from viewer.state.session import Session

from .picture import Picture

if TYPE_CHECKING:
    from viewer.ui.toolkit.canvas import Canvas

_BLUE, _WHITE = (0.35, 0.75, 1.0, 1.0), (1.0, 1.0, 1.0, 1.0)
_GRAB_PIXELS, _ARROW_PIXELS = 16, 56
_MAX_FRAME = 0.46  # The frame's half sides, as fractions of the picture's.
_MIN_FORESHORTENING = 0.3  # A normal that looks shorter than this points at the user.
_TILT = math.pi  # Radians per picture height.


def through(point: Array, normal: Array) -> Section:
    (x, y, z), (a, b, c) = point.tolist(), normal.tolist()
    return Section((x, y, z), (a, b, c))


def towards_viewer(session: Session) -> Array:
    """Return the (3,) unit normal, in the model's coordinates, of a plane that faces the user."""
    normal = session.state.pose[2, :3]
    return normal / np.linalg.norm(normal)


def cut_across(session: Session, axis: int | None) -> None:
    """Cut away the near side of a plane across a coordinate axis, or else parallel to the screen.

    The plane passes through the present one's handle, or else through the pivot.
    """
    normal = towards_viewer(session)
    if axis is not None:
        normal = np.eye(3)[axis] * (-1 if normal[axis] < -1e-6 else 1)
    session.change(section=through(handle_of(session), normal))


def handle_of(session: Session) -> Array:
    """Return the (3,) point of the section's plane that is nearest to the pivot."""
    pose, section = session.state.pose, session.state.section
    pivot = np.linalg.solve(pose[:3, :3], session.pivot - pose[:3, 3])
    if section is None:
        return pivot
    return pivot - np.multiply(section.normal, (pivot - section.point) @ section.normal)


def position_of(section: Section, model: Model) -> tuple[float, float, float]:
    """Return the plane's coordinate along its axis, and the least and greatest of the model."""
    axis = _axis_of(section)
    middle, reach = axis @ model.bbox.mean(axis=0), np.abs(axis) @ np.ptp(model.bbox, axis=0) / 2
    return float(axis @ section.point), float(middle - reach), float(middle + reach)


def moved_to(section: Section, position: float) -> Section:
    """Return the parallel plane at this coordinate along its axis."""
    axis = _axis_of(section)
    return through(
        section.point + axis * (position - axis @ section.point), np.array(section.normal)
    )


def grab(
    session: Session, picture: Picture, cursor: Array, scale: float
) -> Callable[[Array], None] | None:
    """Return the drag of the handle under the cursor, or None. It takes each step in pixels."""
    if session.state.section is None:
        return None
    centre, tip, corners = _gizmo(session, picture, scale)

    def is_near(point: Array) -> bool:
        pixel = picture.pixel_of(point)
        return pixel is not None and math.dist(pixel, cursor) <= _GRAB_PIXELS * scale

    if any(map(is_near, np.linspace(centre, tip, 4))):
        return _slide(session, picture, centre)
    return _tilt(session, picture, centre) if any(map(is_near, corners)) else None


def draw_section(canvas: "Canvas", session: Session, picture: Picture) -> None:
    """Draw the plane as a frame with knobs at its corners, and its handle with the normal."""
    centre, tip, corners = _gizmo(session, picture, canvas.window.scale)
    canvas.lines(picture.segments(np.stack([corners, np.roll(corners, 1, 0)], 1)), _BLUE, 1.5)
    canvas.lines(picture.segments(np.array([[centre, tip]])), _WHITE, 3)
    knobs = [(corner, _BLUE, 6) for corner in corners]
    for point, colour, radius in (
        *knobs,
        (centre, _BLUE, 11),
        (centre, _WHITE, 5),
        (tip, _WHITE, 4),
    ):
        if (pixel := picture.pixel_of(point)) is not None:
            canvas.dot(pixel, colour, radius)


def _axis_of(section: Section) -> Array:
    """Return the normal or its opposite, whichever runs with the nearest coordinate axis."""
    normal = np.array(section.normal)
    return normal * np.sign(normal[np.abs(normal).argmax()])


def _gizmo(session: Session, picture: Picture, scale: float) -> tuple[Array, Array, Array]:
    """Return the handle, the tip of its arrow, and the frame's (4, 3) corners, in the model."""
    assert session.state.section is not None
    normal, centre = np.array(session.state.section.normal), handle_of(session)
    unit = 1 / picture.pixels_per_unit(posed(centre, picture.state.pose))
    level = np.cross(session.up, normal)
    if np.linalg.norm(level) < 0.1:
        level = np.cross(np.roll(session.up, 1), normal)
    level /= np.linalg.norm(level)
    axes = np.array([level, np.cross(normal, level)])
    halves = 0.55 * np.abs(axes) @ np.ptp(session.model.bulk, axis=0)
    on_screen = np.abs(axes @ picture.state.pose[:2, :3].T) / np.linalg.norm(
        picture.state.pose[0, :3]
    )
    fitting = (_MAX_FRAME * picture.box[2:] * unit / np.maximum(on_screen, 0.5)).min(axis=1)
    halves = np.minimum(np.maximum(halves, _ARROW_PIXELS * unit), fitting)
    corners = centre + np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * halves @ axes
    return centre, centre + normal * _ARROW_PIXELS * scale * unit, corners


def _slide(session: Session, picture: Picture, centre: Array) -> Callable[[Array], None]:
    """Return the drag that follows the cursor along the normal, or up and down if that is end
    on."""
    section = session.state.section
    assert section is not None
    per_unit, axis = picture.pixels_per_unit(posed(centre, picture.state.pose)), _axis_of(section)
    ((start, end),) = picture.segments(np.array([[centre, centre + axis / per_unit]]))
    along = end - start
    if np.linalg.norm(along) < _MIN_FORESHORTENING:
        along = np.array([0, math.copysign(1, axis @ towards_viewer(session))])

    def slide(step: Array) -> None:
        if (now := session.state.section) is not None:
            position, low, high = position_of(now, session.model)
            position += step @ along / (along @ along) / per_unit
            session.change(section=moved_to(now, min(max(position, low), high)))

    return slide


def _tilt(session: Session, picture: Picture, centre: Array) -> Callable[[Array], None]:
    """Return the drag that turns the plane about its handle, as a trackball."""

    def tilt(step: Array) -> None:
        if (now := session.state.section) is not None:
            x, y = step * _TILT / picture.box[3]
            linear = picture.state.pose[:3, :3]
            turned = rotation_from_vector(np.array([y, x, 0])) @ np.linalg.solve(
                linear.T, now.normal
            )
            session.change(section=through(centre, linear.T @ turned))

    return tilt
