"""The 3D mouse through the socket of spacenavd, the free driver, in its protocol 0."""

import os
import re
import socket
import struct
from contextlib import suppress
from pathlib import Path

from .source import FULL_DEFLECTION, Button, Deflection, UnusableError

_DEFAULT_SOCKET, _SETTINGS = "/var/run/spnav.sock", Path("/etc/spnavrc")
_EVENT = struct.Struct("=8i")
_MOTION, _PRESS, _RELEASE = range(3)
_TO_DISPLAY_SPACE = 1, 1, -1, 1, 1, -1  # The driver's z points away from the user.
_SECONDS_TO_WAIT = 0.2


class Spacenavd:
    """Reads the driver's events. Each is eight 32-bit integers, of which the first is its kind."""

    name = "spacenavd"

    def __init__(self, connection: socket.socket) -> None:
        self._connection, self._unread = connection, b""

    def read(self) -> list[Deflection | Button]:
        try:
            data = self._connection.recv(1 << 16)
        except TimeoutError:
            return []
        if not data:
            raise ConnectionResetError
        data = self._unread + data
        whole = len(data) - len(data) % _EVENT.size
        self._unread = data[whole:]
        events: list[Deflection | Button] = []
        for kind, *words in _EVENT.iter_unpack(data[:whole]):
            if kind == _MOTION:
                pairs = zip(words, _TO_DISPLAY_SPACE, strict=False)
                events.append(Deflection(*(sign * word / FULL_DEFLECTION for word, sign in pairs)))
            elif kind in (_PRESS, _RELEASE):
                events.append(Button(words[0], kind == _PRESS))
        return events

    def close(self) -> None:
        self._connection.close()


def connect() -> Spacenavd | None:
    """Connect to spacenavd, or return None. Raise UnusableError if permission is denied."""
    if not hasattr(socket, "AF_UNIX"):
        return None
    path, connection = _socket_path(), socket.socket(socket.AF_UNIX)
    connection.settimeout(_SECONDS_TO_WAIT)
    try:
        connection.connect(path)
    except OSError as error:
        connection.close()
        if isinstance(error, PermissionError):
            raise UnusableError(
                f"You may not use the 3D mouse's socket. Run: sudo chmod a+rw {path}"
            ) from None
        return None
    return Spacenavd(connection)


def _socket_path() -> str:
    """Return the socket's path from SPNAV_SOCKET, or from /etc/spnavrc, or the default one."""
    if path := os.environ.get("SPNAV_SOCKET"):
        return path
    with suppress(OSError):
        if found := re.search(r"(?m)^\s*socket\s*=\s*(\S+)", _SETTINGS.read_text(errors="replace")):
            return found[1]
    return _DEFAULT_SOCKET
