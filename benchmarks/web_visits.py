"""Visiting a published site in headless Chromium, and counting what it downloads."""

import functools
import shutil
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any, NamedTuple

from playwright.sync_api import Page, sync_playwright

from viewer.web.scripts import STATIC

_FLAGS = [
    "--use-angle=swiftshader",
    "--enable-unsafe-swiftshader",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
_QUIET_MILLISECONDS = 4000  # A page that asks for nothing for so long is waiting for its answers.
_TIMEOUT_MILLISECONDS = 900_000
_MAX_ROUND_TRIPS = 20
_STATE = "document.querySelector('tetra-puzzles')?.getAttribute('state')"

_OPEN = """async (budget) => {
    const { openModel } = await import("./source/model.js");
    let wake = () => {};
    const model = await openModel("model.json", { budget, onChange: () => wake() });
    window.flyTo = async (target) => {
        for (let peak = 0; ; await new Promise((resolve) => (wake = resolve))) {
            model.select(target);
            const { state, memory, message, downloaded } = model.status;
            peak = Math.max(peak, memory);
            if (state === "error") throw new Error(message);
            if (state === "settled") return [peak, downloaded];
        }
    };
}"""


class _Host(ThreadingHTTPServer):
    """Python's own server, which does not compress. It can hold its answers back."""

    request_queue_size = 64

    def __init__(self, folder: Path, is_held: bool) -> None:
        super().__init__(("127.0.0.1", 0), functools.partial(_Handler, directory=folder))
        self.url, self.is_held = f"http://127.0.0.1:{self.server_port}/", is_held
        self.waiting: list[threading.Event] = []
        self.sizes: list[int] = []
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def answer(self) -> None:
        waiting, self.waiting = self.waiting, []
        for request in waiting:
            request.set()

    def handle_error(self, *_: Any) -> None:
        """Ignore the browser's hanging up."""

    def close(self) -> None:
        self.is_held = False
        self.answer()
        self.shutdown()
        self.server_close()


class _Handler(SimpleHTTPRequestHandler):
    server: _Host

    def do_GET(self) -> None:
        if self.server.is_held:
            self.server.waiting.append(turn := threading.Event())
            turn.wait()
        super().do_GET()

    def send_header(self, keyword: str, value: str) -> None:
        if keyword == "Content-Length":
            self.server.sizes.append(int(value))
        super().send_header(keyword, value)

    def log_message(self, *_: Any) -> None:
        pass


@contextmanager
def _visit(
    folder: Path, size: tuple[int, int], is_held: bool = False
) -> Iterator[tuple[Page, _Host]]:
    """Yield a blank page in a new browser, and a host of the folder."""
    path = shutil.which("chromium") or shutil.which("google-chrome")
    with (
        sync_playwright() as driver,
        closing(driver.chromium.launch(executable_path=path, args=_FLAGS)) as browser,
        closing(_Host(folder, is_held)) as host,
    ):
        page = browser.new_page(viewport={"width": size[0], "height": size[1]})
        page.set_default_timeout(_TIMEOUT_MILLISECONDS)
        yield page, host


def first_picture(folder: Path, size: tuple[int, int]) -> tuple[int, int]:
    """Return the bytes and the round trips after which the page shows the model.

    One round trip answers all the requests that the browser can make without an answer.
    """
    with _visit(folder, size, is_held=True) as (page, host):
        page.evaluate("url => void setTimeout(() => location.assign(url))", host.url)
        page.wait_for_timeout(_QUIET_MILLISECONDS)
        for trips in range(1, _MAX_ROUND_TRIPS):
            while not host.waiting:
                page.wait_for_timeout(100)
            host.answer()
            page.wait_for_timeout(_QUIET_MILLISECONDS)
            if page.evaluate(_STATE) in ("refining", "settled"):
                return sum(host.sizes), trips
    raise RuntimeError(f"The page in {folder} showed no picture.")


def settled_view(folder: Path, size: tuple[int, int]) -> tuple[int, int]:
    """Return the bytes and the requests after which the default view is settled."""
    with _visit(folder, size) as (page, host):
        page.goto(host.url)
        page.wait_for_function(f"['settled', 'error'].includes({_STATE})", polling=500)
        if page.evaluate(_STATE) == "error":
            raise RuntimeError(f"The page in {folder} failed.")
        return sum(host.sizes), len(host.sizes)


class Flight(NamedTuple):
    """The bytes that a flight took."""

    downloaded: int
    counted: int
    """The most that the loader counted against its budget, with a renderer's copies."""
    measured: int
    """The most that Chromium found in the page's heap and arrays, at a stop."""


def fly(folder: Path, targets: list[dict[str, Any]], budget: int) -> Flight:
    """Let the loader settle at each target in turn. Nothing is drawn, which would take hours."""
    shutil.copytree(STATIC / "model", folder / "source", dirs_exist_ok=True)
    (folder / "blank.html").write_text("<!doctype html>")
    downloaded = counted = measured = 0
    with _visit(folder, (100, 100)) as (page, host):
        page.goto(f"{host.url}blank.html")
        page.evaluate(_OPEN, budget)
        tools = page.context.new_cdp_session(page)
        for target in targets:
            peak, downloaded = page.evaluate("target => flyTo(target)", target)
            tools.send("HeapProfiler.collectGarbage")
            usage = tools.send("Runtime.getHeapUsage")
            counted = max(counted, peak)
            measured = max(measured, usage["usedSize"] + usage["backingStorageSize"])
    return Flight(downloaded, counted, measured)
