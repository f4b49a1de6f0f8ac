"""Headless Chromium, and web servers on loopback for it to visit."""

import gzip
import io
import threading
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
from PIL import Image

TIMEOUT_MILLISECONDS = 180_000
"""A time limit that is long enough for software WebGL on a busy machine."""

CHROMIUM_FLAGS = [
    "--use-angle=swiftshader",
    "--enable-unsafe-swiftshader",
    "--disable-gpu-compositing",
    "--force-color-profile=srgb",
    "--disable-quic",
    "--no-proxy-server",
    # No name resolves, not even localhost, where the user's own Looking Glass Bridge may listen.
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


class Files(SimpleHTTPRequestHandler):
    """Python's own static server, which notes the paths that it is asked for."""

    def log_request(self, *_):
        self.server.requests.append(self.path)

    def log_message(self, *_):
        pass


class GzippedFiles(Files):
    """Compresses every file, as GitHub Pages or nginx may. It knows no range requests either."""

    def send_head(self):
        path = Path(self.translate_path(self.path))
        path = path / "index.html" if path.is_dir() else path
        if not path.is_file():
            return super().send_head()
        body = gzip.compress(path.read_bytes(), 1)
        self.send_response(200)
        self.send_header("Content-Type", self.guess_type(path))
        self.send_header("Content-Encoding", "gzip")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        return io.BytesIO(body)


class Host(ThreadingHTTPServer):
    """Serves on a free loopback port, from a thread. `url` ends with a slash."""

    def __init__(self, handler):
        super().__init__(("127.0.0.1", 0), handler)
        self.url, self.requests = f"http://127.0.0.1:{self.server_port}/", []
        threading.Thread(target=self.serve_forever, args=[0.05], daemon=True).start()

    def handle_error(self, *_):
        """Ignore the browser's hanging up, which it does whenever a page closes."""

    def close(self):
        self.shutdown()
        self.server_close()


def wait_for_state(page, *states):
    """Wait until the page's viewer is in one of these states, or in `error`, and return which."""
    selector = ", ".join(f"tetra-puzzles[state={state}]" for state in (*states, "error"))
    return page.wait_for_selector(selector, state="attached").get_attribute("state")


def pixels_of(png):
    """Decode a screenshot into a (height, width, 3) uint8 array."""
    return np.asarray(Image.open(io.BytesIO(png)).convert("RGB"))
