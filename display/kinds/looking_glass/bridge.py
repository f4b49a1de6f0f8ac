"""An HTTP client for Looking Glass Bridge, the maker's service for the connected displays."""

import http.client
import json
import os
import secrets
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from tetrapuzzles.common.errors import TetraPuzzlesError, UsageError

from .calibration import Calibration, parse_calibration
from .display import Quilt

ADDRESS_VARIABLE = "TETRAPUZZLES_BRIDGE"
"""The environment variable that holds Bridge's `host:port`, or `off`."""

_DEFAULT_HOST, _DEFAULT_PORT = "127.0.0.1", 33334
_SECONDS_TO_CONNECT, _SECONDS_TO_ANSWER = 0.3, 5.0
_MAX_REPLY_BYTES = 1 << 22
_HOUR_MILLISECONDS = 3_600_000


class NoBridgeError(TetraPuzzlesError):
    """Nothing listens at Bridge's address."""


class Head(NamedTuple):
    """A connected Looking Glass as Bridge reports it. Bridge calls each display a head."""

    number: int
    hardware: str
    calibration: Calibration
    layout: dict[str, tuple[int, int]]
    """The `size` and `tiles` of the display's default quilt, if Bridge reports them."""
    corner: tuple[int, int] | None
    """The desktop position of its monitor's corner in pixels, if Bridge reports it."""


class Bridge:
    """A session with Bridge, at the address in `ADDRESS_VARIABLE` or else the default one."""

    def __init__(self) -> None:
        self._host, self._port = _address()
        self._session: dict[str, Any] = {}
        self._session = {"orchestration": self._call("enter_orchestration", name="default")}

    def heads(self) -> list[Head]:
        """Return the connected Looking Glass displays, leaving out ordinary monitors."""
        devices = self._call("available_output_devices") or {}
        try:
            return [
                _head(device)
                for device in devices.values()
                if device.get("calibration") and device.get("hardwareVersion") != "thirdparty"
            ]
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise self._failure(f"described its displays in an unknown way ({error!r})") from None

    def cast(self, path: Path, quilt: Quilt, head: int, *, rgbd: bool = False) -> None:
        """Show a picture or video on display number `head`. `path` is on Bridge's computer."""
        name = f"tetrapuzzles-{secrets.token_hex(4)}"  # Reusing a name keeps the old picture.
        entry: dict[str, Any] = {"uri": str(path.resolve()), "aspect": quilt.aspect}
        entry |= {"cols": quilt.tiles[0], "rows": quilt.tiles[1], "view_count": quilt.views}
        entry |= {"index": 0, "id": 0, "durationMS": _HOUR_MILLISECONDS, "isRGBD": int(rgbd)}
        if rgbd:
            entry |= {"depth_loc": 2, "depth_inversion": 0, "chroma_depth": 0, "depthiness": 1.0}
            entry |= {"focus": 0.0, "zoom": 1.0}
        self._call("show_window", show_window=True, head_index=head)
        self._call("instance_playlist", name=name, loop=True)
        self._call("insert_playlist_entry", name=name, **entry)
        self._call("play_playlist", name=name, head_index=head)

    def _call(self, endpoint: str, **body: Any) -> Any:
        """Call an endpoint within this session, and return the reply's payload as plain data."""
        data = self._put(endpoint, json.dumps(body | self._session).encode())
        if not data.strip():
            raise self._failure(f"gave an empty reply to {endpoint}, so it does not know that call")
        try:
            reply = json.loads(data)
            status, payload = _unwrap(reply["status"]), _unwrap(reply.get("payload"))
        except (KeyError, TypeError, ValueError, RecursionError):
            raise self._failure(f"gave an unreadable reply to {endpoint}") from None
        if status not in ("Completion", "Pending"):
            message = payload.get("message") if isinstance(payload, dict) else None
            raise self._failure(f"refused {endpoint} ({message or status})")
        return payload

    def _put(self, endpoint: str, body: bytes) -> bytes:
        """Send one HTTP PUT request, and return the response's body."""
        connection = http.client.HTTPConnection(self._host, self._port, _SECONDS_TO_CONNECT)
        try:
            connection.connect()
        except OSError:
            raise NoBridgeError(
                f"Looking Glass Bridge is not running at {self._host}:{self._port}. Start it, or "
                f"set {ADDRESS_VARIABLE} to its host:port."
            ) from None
        try:
            connection.sock.settimeout(_SECONDS_TO_ANSWER)
            connection.request("PUT", f"/{endpoint}", body, {"Content-Type": "application/json"})
            response = connection.getresponse()
            if response.status // 100 != 2:
                raise self._failure(f"answered {endpoint} with HTTP status {response.status}")
            return response.read(_MAX_REPLY_BYTES)
        except (OSError, http.client.HTTPException) as error:
            raise self._failure(f"did not answer {endpoint} ({error})") from None
        finally:
            connection.close()

    def _failure(self, what: str) -> TetraPuzzlesError:
        return TetraPuzzlesError(
            f"Looking Glass Bridge at {self._host}:{self._port} {what}. Restart or update it."
        )


def _address() -> tuple[str, int]:
    """Return Bridge's host and port. Raises `NoBridgeError` if the user has turned it off."""
    text = os.environ.get(ADDRESS_VARIABLE, "").strip()
    if text.lower() == "off":
        raise NoBridgeError(f"{ADDRESS_VARIABLE} is off. Unset it to use Looking Glass Bridge.")
    try:
        parts = urlsplit(text if "//" in text else f"//{text}")
        return parts.hostname or _DEFAULT_HOST, parts.port or _DEFAULT_PORT
    except ValueError:
        raise UsageError(f"{ADDRESS_VARIABLE} is '{text}'. Set it to host:port, or off.") from None


def _unwrap(node: Any) -> Any:
    """Convert Bridge's nested `{name, type, value}` nodes to plain data."""
    if not isinstance(node, dict):
        return node
    if "value" in node:
        return _unwrap(node["value"])
    return {key: _unwrap(value) for key, value in node.items()}


def _head(device: dict[str, Any]) -> Head:
    """Parse one entry of Bridge's device list, in either spelling of its quilt layout."""
    calibration = parse_calibration(device["calibration"], "What Looking Glass Bridge reports")
    quilt, layout = _unwrap(json.loads(device.get("defaultQuilt") or "{}")), {}
    for setting, *spellings in (
        ("size", ("quiltX", "quiltY"), ("quiltWidth", "quiltHeight")),
        ("tiles", ("tileX", "tileY"), ("columns", "rows")),
    ):
        for across, up in spellings:
            if quilt.get(across) and quilt.get(up):
                layout[setting] = int(quilt[across]), int(quilt[up])
    place = device.get("windowCoords")
    corner = (int(place["x"]), int(place["y"])) if place else None
    hardware = str(device.get("hardwareVersion", ""))
    return Head(int(device.get("index", -1)), hardware, calibration, layout, corner)
