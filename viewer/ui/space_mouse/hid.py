"""The 3D mouse as a raw HID device, through pyspacemouse."""

import functools
import sys
import time
from typing import Any

from .source import Button, Deflection, UnusableError

_MOST_REPORTS = 256
_MOST_INTERFACES = 8
_SECONDS_BETWEEN_READS = 0.008

_UDEV_REMEDY = (
    "Install spacenavd; or put the line "
    'KERNEL=="hidraw*", ATTRS{idVendor}=="256f|046d", TAG+="uaccess" '
    "in /etc/udev/rules.d/70-spacemouse.rules and plug the mouse in again."
)
_DRIVER_REMEDY = "Quit the maker's driver (3DxWare), and allow this program to monitor input."


class Hid:
    """All of a device's interfaces, since only one of a wireless receiver's speaks."""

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
        """Each read takes one report, so reading once at a time would fall ever further behind."""
        events: list[Deflection | Button] = []
        for _ in range(_MOST_REPORTS):
            state, (then, buttons) = self._interfaces[number].read(), self._last[number]
            if state.t == then:
                break
            self._last[number] = state.t, list(state.buttons)
            pairs = enumerate(zip(state.buttons, buttons, strict=False))
            events += [Button(k, bool(now)) for k, (now, before) in pairs if now != before]
            events += [Deflection(state.x, state.z, -state.y, state.roll, state.yaw, -state.pitch)]
        return events


def connect() -> Hid | None:
    library = _library()
    if library is None or not (names := library.get_connected_devices()):
        return None
    interfaces, convention = [], library.AxisConvention.HID_Z_UP
    for index in range(min(names.count(names[0]), _MOST_INTERFACES)):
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
    """pyspacemouse, or None without the system's hidapi."""
    try:
        import pyspacemouse

        pyspacemouse.get_connected_devices()
    except (ImportError, OSError, RuntimeError):
        return None
    return pyspacemouse
