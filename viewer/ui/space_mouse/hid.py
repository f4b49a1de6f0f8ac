"""The 3D mouse as a raw HID device, through pyspacemouse."""

import functools
import sys
import time
from typing import Any

from .source import Button, Deflection, UnusableError

_MAX_REPORTS = 256
_MAX_INTERFACES = 8
_SECONDS_BETWEEN_READS = 0.008

_UDEV_REMEDY = (
    "Install spacenavd; or put the line "
    'KERNEL=="hidraw*", ATTRS{idVendor}=="256f|046d", TAG+="uaccess" '
    "in /etc/udev/rules.d/70-spacemouse.rules and plug the mouse in again."
)
_DRIVER_REMEDY = "Quit the maker's driver (3DxWare), and allow this program to monitor input."


class Hid:
    """Reads all of a device's interfaces, since a wireless receiver reports on only one of them."""

    def __init__(self, name: str, interfaces: list[Any]) -> None:
        self.name, self._interfaces = name, interfaces
        self._last = [(-1.0, [0] * 64) for _ in interfaces]

    def read(self) -> list[Deflection | Button]:
        from easyhid import HIDException

        try:
            events = [event for k in range(len(self._interfaces)) for event in self._drain(k)]
        except HIDException as error:
            raise ConnectionResetError from error
        if not events:
            time.sleep(_SECONDS_BETWEEN_READS)
        return events

    def close(self) -> None:
        for interface in self._interfaces:
            interface.close()

    def _drain(self, number: int) -> list[Deflection | Button]:
        """Return the events of all the reports that are waiting on one interface.

        Each read takes one report, so a single read per poll would fall ever further behind.
        """
        events: list[Deflection | Button] = []
        for _ in range(_MAX_REPORTS):
            state, (then, buttons) = self._interfaces[number].read(), self._last[number]
            if state.t == then:
                break
            self._last[number] = state.t, list(state.buttons)
            pairs = enumerate(zip(state.buttons, buttons, strict=False))
            events += [Button(k, bool(now)) for k, (now, before) in pairs if now != before]
            events += [Deflection(state.x, state.z, -state.y, state.roll, state.yaw, -state.pitch)]
        return events


def connect() -> Hid | None:
    """Open the first 3D mouse found, or return None. Raise UnusableError if it cannot be opened."""
    library = _library()
    if library is None or not (names := library.get_connected_devices()):
        return None
    interfaces, convention = [], library.AxisConvention.HID_Z_UP
    for index in range(min(names.count(names[0]), _MAX_INTERFACES)):
        try:
            interfaces += [
                library.open(device=names[0], device_index=index, axis_convention=convention)
            ]
        except RuntimeError:
            continue
    if not interfaces:
        remedy = _UDEV_REMEDY if sys.platform == "linux" else _DRIVER_REMEDY
        raise UnusableError(f"The {names[0]} is plugged in, but may not be opened. {remedy}")
    return Hid(names[0], interfaces)


def is_available() -> bool:
    return _library() is not None


@functools.cache
def _library() -> Any:
    """Return the pyspacemouse module, or None if it or the system's hidapi cannot be loaded."""
    try:
        import pyspacemouse

        pyspacemouse.get_connected_devices()
    except (ImportError, OSError, RuntimeError):
        return None
    return pyspacemouse
