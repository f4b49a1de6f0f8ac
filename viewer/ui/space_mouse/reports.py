"""Decoding the HID input reports of 3Dconnexion's mice.

A report starts with its number. Wired models send the translation as report 1 and the rotation as
report 2, each as three little-endian int16. Wireless ones send all six axes in report 1. Report 3
has one bit for each button, with the left one first. The device's x points right, y towards the
user, and z down.
"""

import struct

from .source import FULL_DEFLECTION, Button, Deflection

_TRANSLATION, _ROTATION, _BUTTONS = 1, 2, 3
_THREE_AXES = struct.Struct("<3h")


class ReportDecoder:
    """Turns one HID interface's reports into events, and remembers its axes and buttons."""

    def __init__(self) -> None:
        self._translation = self._rotation = (0, 0, 0)
        self._buttons = 0
        self._sends_rotation_apart = False

    def decode(self, report: bytes) -> list[Deflection | Button]:
        """Return a report's events. Unknown reports, such as the battery's, give none."""
        number, data = report[0], report[1:]
        if number == _BUTTONS:
            return self._set_buttons(int.from_bytes(data, "little"))
        if number not in (_TRANSLATION, _ROTATION) or len(data) < _THREE_AXES.size:
            return []
        if number == _ROTATION:
            self._rotation, self._sends_rotation_apart = _THREE_AXES.unpack_from(data), True
        else:
            self._translation = _THREE_AXES.unpack_from(data)
            # The length alone does not tell, as Windows pads reports to the longest one's length.
            if len(data) >= 2 * _THREE_AXES.size and not self._sends_rotation_apart:
                self._rotation = _THREE_AXES.unpack_from(data, _THREE_AXES.size)
        return [self._deflection()]

    def release(self) -> list[Deflection | Button]:
        """Return the events that centre the cap and let go of the buttons, if any are in use."""
        was_deflected = any(self._translation + self._rotation)
        self._translation = self._rotation = (0, 0, 0)
        return [self._deflection()] * was_deflected + self._set_buttons(0)

    def _deflection(self) -> Deflection:
        (x, y, z), (rx, ry, rz) = self._translation, self._rotation
        return Deflection(*(axis / FULL_DEFLECTION for axis in (x, -z, y, rx, -rz, ry)))

    def _set_buttons(self, bits: int) -> list[Deflection | Button]:
        changed, self._buttons = bits ^ self._buttons, bits
        numbers = (k for k in range(changed.bit_length()) if changed >> k & 1)
        return [Button(k, bool(bits >> k & 1)) for k in numbers]
