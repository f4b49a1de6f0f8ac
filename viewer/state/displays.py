"""The viewer's rules about displays: their families, their defaults, and how it adapts them."""

from display import Display, load_profile
from display.device_discovery import Unit
from display.kinds.looking_glass.display import Quilt
from display.kinds.screens.mono import Mono
from display.kinds.screens.stereo import Stereo
from display.kinds.wall.display import Wall
from tetrapuzzles.common.arrays import Vector

from .options import Mode

MIN_DEPTH, MAX_DEPTH = 0.05, 2.0
"""The range of the factor on a display's parallax."""

_MAX_CONE = 170.0  # In degrees.


def family_of(display: Display) -> type[Display]:
    """Return Quilt for a Looking Glass, Wall for a wall, and Display for any other display."""
    return next(family for family in (Quilt, Wall, Display) if isinstance(display, family))


def default_mode(display: Display) -> Mode:
    return "picture" if family_of(display) is Display else "central"


def default_eye(display: Display) -> Vector:
    """Return the nominal viewer's position in display space, where the simulated eye starts."""
    height = display.viewer_height if isinstance(display, Wall) else 0.0
    return 0.0, height, display.fit_volume.viewer_distance


def monitor_in_place_of(unit: Unit) -> Unit:
    """Return an ordinary monitor, unless the unit is a Looking Glass that is really there."""
    return unit if unit.calibration is not None else Unit(load_profile("mono"))


def follows_window(display: Display) -> bool:
    """Return whether the display is an ordinary monitor, which takes the window's shape."""
    return isinstance(display, Mono) and display.tracker is None and not any(display.eye[:2])


def has_adjustable_depth(display: Display) -> bool:
    """Return whether `adapted` can scale the display's parallax. A wall's is fixed by its beams."""
    return isinstance(display, Quilt | Stereo)


def adapted(profile: Display, area: tuple[int, int], depth: float = 1.0) -> Display:
    """Return the display to draw for, in a picture area of this size and with this depth factor.

    A monitor gets the area's pixels, and its screen keeps its shorter side. `depth` multiplies a
    Looking Glass's view cone or a stereo pair's eye distance, so it leaves the light as it is.
    """
    if isinstance(profile, Mono) and follows_window(profile) and area != profile.size:
        pixel = min(profile.screen) / min(area)
        return profile.replace(size=area, screen=(area[0] * pixel, area[1] * pixel))
    if isinstance(profile, Quilt) and depth != 1:
        return profile.replace(cone=min(profile.cone * depth, _MAX_CONE))
    if isinstance(profile, Stereo) and depth != 1:
        return profile.replace(eye_distance=profile.eye_distance * depth)
    return profile
