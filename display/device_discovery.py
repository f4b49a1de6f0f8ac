"""Finding the user's own Looking Glass, whose calibration overrides the built-in profile."""

import logging
import os
import string
import sys
from pathlib import Path
from typing import NamedTuple

from tetrapuzzles.common.errors import TetraPuzzlesError, UsageError

from .core.display import Display
from .kinds.looking_glass.bridge import Bridge, Head, NoBridgeError
from .kinds.looking_glass.calibration import PATH_ON_DRIVE, Calibration, load_calibration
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


def find_unit(name: str | None, file: Path | None = None, reverse_views: bool = False) -> Unit:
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
        calibration, head = load_calibration(file), None
        if named is not None and named.panel != calibration.panel:
            raise UsageError(
                f"{file} is for a panel of {calibration.panel[0]} x {calibration.panel[1]} pixels, "
                f"which the display {name} does not have. Leave out --display."
            )
    else:
        found = (one for one in _connected() if named is None or _matches(named, is_own, *one))
        if (first := next(found, None)) is None:
            return Unit(named or load_profile(DEFAULT_DISPLAY))
        calibration, head = first
        _log.info(f"Using the figures of the connected Looking Glass {calibration.serial}.")
    display = named or _model_of(calibration, head)
    if not is_own:
        own = {"panel": calibration.panel, "dpi": calibration.dpi}
        own |= {"cone": calibration.cone or display.cone} | (head.layout if head else {})
        display = display.replace(**own)
    return Unit(display, calibration._replace(reverse_views=reverse_views), head)


def _connected() -> list[tuple[Calibration, Head | None]]:
    """Return the devices that Bridge reports or, failing that, those whose drives are mounted."""
    try:
        if heads := Bridge().heads():
            return [(head.calibration, head) for head in heads]
    except NoBridgeError:
        pass
    except UsageError:
        raise
    except TetraPuzzlesError as error:
        _log.warning(f"{error} Going on without it.")
    found: list[tuple[Calibration, Head | None]] = []
    for file in (drive / PATH_ON_DRIVE for drive in _drives()):
        try:
            if os.access(file, os.R_OK):
                found.append((load_calibration(file), None))
        except TetraPuzzlesError as error:
            _log.warning(error)
    return found


def _drives() -> list[Path]:
    """Return the mount points at which a Looking Glass's USB drive may be."""
    if sys.platform == "win32":
        return [Path(f"{letter}:/") for letter in string.ascii_uppercase[3:]]
    return [drive for pattern in _DRIVES for drive in sorted(Path("/").glob(pattern))]


def _matches(model: Quilt, is_own: bool, calibration: Calibration, head: Head | None) -> bool:
    """Return whether a device matches a profile. A user's own needs only the same panel size."""
    if is_own:
        return model.panel == calibration.panel
    return _model_of(calibration, head).name == model.name


def _model_of(calibration: Calibration, head: Head | None) -> Quilt:
    """Return the built-in profile that best matches a device.

    The hardware name counts most, then the serial number's prefix, then the panel's size.
    """

    def likeness(model: Quilt) -> tuple[bool, ...]:
        return (
            head is not None and head.hardware in model.hardware,
            bool(model.serial) and calibration.serial.startswith(model.serial),
            model.panel == calibration.panel,
            model.name == DEFAULT_DISPLAY,
        )

    return max(
        (d for d in map(load_profile, profile_names()) if isinstance(d, Quilt)), key=likeness
    )
