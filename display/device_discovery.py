"""Finding the user's own Looking Glass, whose calibration overrides the built-in profile."""

import logging
import math
import os
import string
import sys
from pathlib import Path
from typing import NamedTuple

from tetrapuzzles.common.errors import TetraPuzzlesError, UsageError

from .core.display import Display
from .kinds.looking_glass.bridge import Bridge, Head, NoBridgeError
from .kinds.looking_glass.calibration import (
    PATH_ON_DRIVE,
    Calibration,
    CellPattern,
    load_calibration,
)
from .kinds.looking_glass.display import Quilt
from .profile import load_profile, profile_names

DEFAULT_DISPLAY = "portrait"

HOW_TO_CALIBRATE = (
    "The native image needs your display's own calibration. Start Looking Glass Bridge, or give "
    f"--calibration the file {PATH_ON_DRIVE.as_posix()} from the display's drive."
)

_DRIVES = "media/LKG*", "media/*/LKG*", "run/media/*/LKG*", "Volumes/LKG*"

_log = logging.getLogger("tetrapuzzles")


class Unit(NamedTuple):
    """A display profile, with what is known of the individual device that it describes."""

    display: Display
    calibration: Calibration | None = None
    head: Head | None = None
    """Looking Glass Bridge's record of the device, if it was found through Bridge."""


def find_unit(
    name: str | None,
    file: Path | None = None,
    reverse_views: bool = False,
    cell_pattern: CellPattern | None = None,
) -> Unit:
    """Resolve `--display` (`name`) and `--calibration` (`file`) against the connected devices.

    Without a name, the profile is that of the connected or calibrated model. A built-in profile
    takes its panel, dpi, view cone and quilt layout from the device, if that is of the same model.
    The user's own profile is never changed.
    """
    named = None if name is None else load_profile(name)
    if named is not None and not isinstance(named, Quilt):
        if file is not None:
            raise UsageError(f"The display {name} is no Looking Glass. Leave out --calibration.")
        return Unit(named)
    is_own = name is not None and name.lower() not in profile_names()
    if file is not None:
        calibration = load_calibration(file)
        head = _head_of(calibration, _heads())
        if named is not None and named.panel != calibration.panel:
            raise UsageError(
                f"{file} is for a panel of {calibration.panel[0]} x {calibration.panel[1]} pixels, "
                f"which the display {name} does not have. Leave out --display."
            )
    else:
        found = (one for one in connected_units() if named is None or _matches(named, is_own, *one))
        if (first := next(found, None)) is None:
            return Unit(named or load_profile(DEFAULT_DISPLAY))
        calibration, head = first
        _log.info(f"Using the figures of the connected Looking Glass {calibration.serial}.")
    known = named or model_of(calibration, head)
    layout = head.layout if head and not (file and known) else {}
    display = known or _stand_in_for(calibration, has_layout=bool(layout))
    if not is_own:
        own = {"panel": calibration.panel, "dpi": calibration.dpi}
        display = display.replace(**own, cone=calibration.cone or display.cone, **layout)
    calibration = calibration._replace(cell_pattern=cell_pattern or calibration.cell_pattern)
    return Unit(display, calibration._replace(reverse_views=reverse_views), head)


def connect_for_casting(unit: Unit) -> tuple[Bridge, int]:
    """Connect to Bridge, and return it with the number of the display that `unit` stands for.

    If Bridge has only one display, that is used whatever it is.
    """
    bridge = Bridge()
    if not (heads := bridge.heads()):  # Bridge would report success all the same.
        raise TetraPuzzlesError("Looking Glass Bridge finds no display. Check both of its cables.")
    if unit.calibration and (head := _head_of(unit.calibration, heads)):
        return bridge, head.number
    serials = [head.calibration.serial for head in heads]
    if unit.calibration and len(heads) > 1:
        raise TetraPuzzlesError(
            f"The calibration is that of {unit.calibration.serial or 'another display'}, but "
            f"Bridge finds only {' and '.join(serials)}. Connect it, or give one of theirs."
        )
    _log.warning(f"The picture is made for another display than {serials[0]}, which will show it.")
    return bridge, heads[0].number


def connected_units() -> list[tuple[Calibration, Head | None]]:
    """Return the devices that Bridge reports or, failing that, those whose drives are mounted."""
    return [(head.calibration, head) for head in _heads()] or mounted_units()


def mounted_units() -> list[tuple[Calibration, Head | None]]:
    """Return the devices whose USB drives are mounted. None of them has a `Head`."""
    found: list[tuple[Calibration, Head | None]] = []
    for file in (drive / PATH_ON_DRIVE for drive in _drives()):
        try:
            if os.access(file, os.R_OK):
                found.append((load_calibration(file), None))
        except TetraPuzzlesError as error:
            _log.warning(error)
    return found


def model_of(calibration: Calibration, head: Head | None) -> Quilt | None:
    """Return the built-in profile that best matches a device, or None if it is like none of them.

    The hardware name counts most, then the serial number's prefix, then the panel's size.
    """

    def likeness(model: Quilt) -> tuple[bool, ...]:
        return (
            head is not None and head.hardware in model.hardware,
            bool(model.serial) and calibration.serial.startswith(model.serial),
            model.panel == calibration.panel,
        )

    best = max(_models(), key=likeness)
    return best if any(likeness(best)) else None


def _stand_in_for(calibration: Calibration, has_layout: bool) -> Quilt:
    """Return the built-in profile whose panel is nearest to an unknown device's, in both sides.

    Warns that its quilt layout is a guess, unless the device `has_layout` of its own.
    """
    width, height = calibration.panel

    def distance(model: Quilt) -> float:
        return math.hypot(math.log(model.panel[0] / width), math.log(model.panel[1] / height))

    nearest = min(_models(), key=distance)
    if not has_layout:
        _log.warning(
            f"The {width} x {height} Looking Glass {calibration.serial} is no known model, so it "
            f"gets the quilt layout of the display {nearest.name}. Start Looking Glass Bridge to "
            "use its own, or give `quilt` --size and --tiles."
        )
    return nearest


def _models() -> list[Quilt]:
    return [model for model in map(load_profile, profile_names()) if isinstance(model, Quilt)]


def _heads() -> list[Head]:
    """Return the devices that Bridge reports, or none if it is absent or fails."""
    try:
        return Bridge().heads()
    except NoBridgeError:
        pass
    except UsageError:
        raise
    except TetraPuzzlesError as error:
        _log.warning(f"{error} Going on without it.")
    return []


def _head_of(calibration: Calibration, heads: list[Head]) -> Head | None:
    return next((head for head in heads if calibration.is_same_unit(head.calibration)), None)


def _drives() -> list[Path]:
    """Return the mount points at which a Looking Glass's USB drive may be."""
    if sys.platform == "win32":
        return [Path(f"{letter}:/") for letter in string.ascii_uppercase[3:]]
    return [drive for pattern in _DRIVES for drive in sorted(Path("/").glob(pattern))]


def _matches(model: Quilt, is_own: bool, calibration: Calibration, head: Head | None) -> bool:
    """Return whether a device matches a profile. A user's own needs only the same panel size."""
    if is_own:
        return model.panel == calibration.panel
    known = model_of(calibration, head)
    return known is not None and known.name == model.name
