"""A web server for one model's site. It encodes each file on request, and opens no other."""

import errno
import functools
import ipaddress
import logging
import socket
import socketserver
import sys
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any

from tetrapuzzles.common.errors import TetraPuzzlesError, UsageError

from .data import FILE_NAME
from .site import PAGE, Site

_USUAL_PORT = 8000
_CACHED_BLOCKS = 32
_CONTENT_TYPES = {
    "html": "text/html; charset=utf-8",
    "js": "text/javascript; charset=utf-8",
    "json": "application/json",
    "bin": "application/octet-stream",
}

_log = logging.getLogger("tetrapuzzles")


class SiteServer(socketserver.ThreadingTCPServer):
    """Listens as soon as it is made. Without a `port` it takes 8000, or else any free one."""

    daemon_threads = True
    allow_reuse_address = sys.platform != "win32"  # There it would share a port that is in use.
    request_queue_size = 64

    def __init__(self, site: Site, host: str, port: int | None) -> None:
        if not 0 <= (port or 0) < 1 << 16:
            raise UsageError(f"There is no port {port}. Give 1 to 65535, or 0 for any free one.")
        self._site = site
        self._data_files = functools.lru_cache(_CACHED_BLOCKS)(site.data.files)
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            try:
                super().__init__((host, _USUAL_PORT if port is None else port), _Handler)
            except OSError as error:
                if port is not None or error.errno not in (errno.EADDRINUSE, errno.EACCES):
                    raise
                super().__init__((host, 0), _Handler)
        except (OSError, TypeError) as error:
            place = host if port is None else f"{host}, port {port}"
            raise TetraPuzzlesError(
                f"Cannot listen on {place} ({getattr(error, 'strerror', error)}). "
                "Give another --port, or a --host that is an address of this computer."
            ) from None
        address = ipaddress.ip_address(str(self.server_address[0]))
        self._is_local = address.is_loopback
        name = socket.gethostname() if address.is_unspecified else host.lower()
        self._name = f"[{name}]" if ":" in name else name
        self.url = f"http://{self._name}:{self.server_address[1]}/"

    def accepts(self, host: str) -> bool:
        """Test a Host header. On loopback, a foreign name means a page that has rebound its DNS."""
        name = host if host.endswith("]") else host.rpartition(":")[0] or host
        return not self._is_local or name.lower() in (self._name, "localhost", "127.0.0.1", "[::1]")

    def contents(self, path: str) -> bytes | None:
        """Return the file at this path in the site, if there is one."""
        folder, _, name = path.partition("/")
        data, match = self._site.data, FILE_NAME.fullmatch(name)
        if folder == data.folder and match and match["block"] in data.blocks:
            return self._data_files(match["block"]).get(path)
        return self._site.files.get(path)

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), ConnectionError):  # Browsers hang up all the time.
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: SiteServer
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self) -> None:
        if not self.server.accepts(self.headers.get("Host", "localhost")):
            return self.send_error(HTTPStatus.FORBIDDEN, "Use the address that `serve` printed")
        path = self.path.partition("?")[0].removeprefix("/") or PAGE
        try:
            contents = self.server.contents(path)
        except TetraPuzzlesError as error:
            _log.warning(error)
            return self.send_error(HTTPStatus.INTERNAL_SERVER_ERROR, "The model is damaged")
        if contents is None:
            return self.send_error(HTTPStatus.NOT_FOUND)
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", _CONTENT_TYPES[path.rpartition(".")[2]])
        self.send_header("Content-Length", str(len(contents)))
        # Folders are named after their contents.
        self.send_header("Cache-Control", "max-age=86400, immutable" if "/" in path else "no-cache")
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(contents)

    do_HEAD = do_GET

    def log_message(self, format: str, *args: Any) -> None:
        pass
