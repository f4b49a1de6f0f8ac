"""The `doctor` command."""

import json as json_format
from collections.abc import Iterator
from pathlib import Path

from display.device_discovery import HOW_TO_CALIBRATE, find_unit
from display.io.pictures import format_of, save_picture
from display.kinds.looking_glass.card import draw_test_card
from tetrapuzzles.common.errors import TetraPuzzlesError, UsageError

from .findings import Finding


def doctor(
    *,
    json: bool = False,
    listen: float | None = None,
    test_card: Path | None = None,
    calibration: Path | None = None,
) -> None:
    """Check this computer's graphics, displays, 3D mice and extras, and say how to mend each lack.

    Args:
        json: Print the findings as JSON.
        listen: Instead, print what the 3D mouse does for this many seconds.
        test_card: Instead, write a Looking Glass's test card to this .png file. Shown full screen,
            it tells whether the display needs --reverse-views or --cell-pattern.
        calibration: The visual.json for the test card, if Bridge is not running.
    """
    if test_card is not None:
        if json or listen is not None:
            raise UsageError("--test-card only writes a picture. Leave out --json and --listen.")
        return _write_test_card(test_card, calibration)
    if calibration is not None:
        raise UsageError("--calibration is for the test card. Add --test-card, or leave it out.")
    if listen is not None and not listen > 0:
        raise UsageError(f"--listen is {listen:g}. Give a number of seconds above 0.")
    findings = []
    for finding in _check(listen):
        findings.append(finding)
        if not json:
            print(finding, flush=True)
    if json:
        print(json_format.dumps([finding._asdict() for finding in findings], indent=2))
    if faults := dict.fromkeys(one.subject for one in findings if one.status == "fault"):
        raise TetraPuzzlesError(f"There are faults in: {', '.join(faults)}. See the report.")


def _check(listen: float | None) -> Iterator[Finding]:
    """Yield all the findings, or only those of listening to the 3D mouse for some seconds."""
    from . import devices, graphics, self_test, software  # The command's help does without them.
    from .isolation import isolated

    if listen is not None:
        yield from devices.listen_to_space_mouse(listen)
        return
    yield from software.check_computer()
    yield from isolated("OpenGL", graphics.check_opengl)
    yield from isolated("Window", graphics.check_desktop)
    yield from devices.check_looking_glass()
    yield from devices.check_space_mouse()
    yield from isolated("Extras", software.check_extras)
    yield from isolated("Self-test", self_test.check_rendering)


def _write_test_card(path: Path, file: Path | None) -> None:
    format_of(path, {".png": "PNG"})  # JPEG would mix the views.
    if (calibration := find_unit(None, file).calibration) is None:
        raise UsageError(HOW_TO_CALIBRATE)
    save_picture(draw_test_card(calibration), path)
    print(path)
