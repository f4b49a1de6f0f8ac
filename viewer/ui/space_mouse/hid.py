"""3D mice as raw HID devices, through the hidapi package, whose wheels carry the library."""

import functools
import importlib
import sys
import time
from contextlib import suppress
from typing import Any

from .reports import ReportDecoder
from .source import Button, Deflection, UnusableError

_3DCONNEXION, _LOGITECH = 0x256F, 0x046D
_LOGITECH_PRODUCTS = 0xC605, 0xC621, 0xC623, *range(0xC625, 0xC62A), 0xC62B
"""The 3D mice from the years in which 3Dconnexion used its owner's vendor number."""
_MULTI_AXIS_CONTROLLER = 0x01, 0x08  # A HID usage page, and a usage within it.

_MAX_REPORT_BYTES, _MAX_REPORTS = 64, 256
_SECONDS_BETWEEN_READS, _IDLE_SECONDS_BETWEEN_SEARCHES = 0.008, 2.0

_UDEV_REMEDY = (
    "Install spacenavd; or put the line "
    'KERNEL=="hidraw*", KERNELS=="*:256F:*|*:046D:C6*", TAG+="uaccess" '
    "in /etc/udev/rules.d/70-spacemouse.rules and plug the mouse in again."
)
_DRIVER_REMEDY = "Quit the maker's driver (3DxWare), and any other program that uses the mouse."


class Hid:
    """Reads every interface of every 3D mouse.

    A wireless receiver has several interfaces and reports on only one. It also stays silent while
    its mouse is on a cable, so the search for interfaces goes on whenever nothing arrives.
    """

    def __init__(self, hidapi: Any) -> None:
        self.name, self._hidapi = "", hidapi
        self._interfaces: dict[bytes, tuple[Any, ReportDecoder]] = {}
        self._idle_since = time.perf_counter()

    def search(self) -> bool:
        """Open the interfaces that are not open yet, and return whether any is open.

        Raises UnusableError if there are some, but none may be opened.
        """
        found, self._idle_since = _find_interfaces(self._hidapi), time.perf_counter()
        for path in found.keys() - self._interfaces.keys():
            with suppress(OSError):
                device = self._hidapi.device()
                device.open_path(path)
                device.set_nonblocking(True)
                self._interfaces[path] = device, ReportDecoder()
        if found and not self._interfaces:
            remedy = _UDEV_REMEDY if sys.platform == "linux" else _DRIVER_REMEDY
            name = next(iter(found.values()))
            raise UnusableError(f"The {name} is plugged in, but may not be opened. {remedy}")
        self.name = ", ".join(sorted({found[path] for path in found.keys() & self._interfaces}))
        return bool(self._interfaces)

    def read(self) -> list[Deflection | Button]:
        events = [event for path in list(self._interfaces) for event in self._drain(path)]
        if not self._interfaces:
            raise ConnectionResetError
        if events:
            self._idle_since = time.perf_counter()
        elif time.perf_counter() - self._idle_since > _IDLE_SECONDS_BETWEEN_SEARCHES:
            self.search()
        else:
            time.sleep(_SECONDS_BETWEEN_READS)
        return events

    def close(self) -> None:
        while self._interfaces:
            self._interfaces.popitem()[1][0].close()

    def _drain(self, path: bytes) -> list[Deflection | Button]:
        """Return the events of all the reports that wait on one interface. Close it if it fails.

        Each read takes one report, so a single read per poll would fall ever further behind.
        """
        device, decoder = self._interfaces[path]
        events: list[Deflection | Button] = []
        try:
            for _ in range(_MAX_REPORTS):
                if not (report := device.read(_MAX_REPORT_BYTES)):
                    break
                events += decoder.decode(bytes(report))
        except OSError:
            del self._interfaces[path]
            device.close()
            events += decoder.release()
        return events


def connect() -> Hid | None:
    """Open the 3D mice, or return None if there is none. Raise UnusableError if none opens."""
    if (hidapi := load_hidapi()) is None:
        raise UnusableError(
            "3D mice cannot be found without the package hidapi. "
            "Run: pip uninstall hid; pip install --force-reinstall hidapi"
        )
    source = Hid(hidapi)
    return source if source.search() else None


@functools.cache
def load_hidapi() -> Any:
    """Return hidapi's module, or None if it cannot be loaded.

    Make the first call on the main thread, or macOS crashes when the library shuts down. On Linux
    the module `hid` goes through libusb and takes the device from the kernel, so `hidraw` is used.
    """
    try:
        module = importlib.import_module("hidraw" if sys.platform == "linux" else "hid")
    except (ImportError, OSError):
        return None
    return module if hasattr(module, "device") else None  # Another package is named `hid` too.


def _find_interfaces(hidapi: Any) -> dict[bytes, str]:
    """Return the path of each interface that has a 3D mouse's axes, and its product's name.

    A receiver's other interfaces are left alone. They serve ordinary mice and keyboards, which
    macOS would take away from the desktop while they are open.
    """
    listed = hidapi.enumerate(_3DCONNEXION)
    listed += [
        one for one in hidapi.enumerate(_LOGITECH) if one["product_id"] in _LOGITECH_PRODUCTS
    ]
    return {
        one["path"]: one["product_string"] or "3D mouse"
        for one in listed
        if (one["usage_page"], one["usage"]) == _MULTI_AXIS_CONTROLLER
    }
