import functools
import shutil
from contextlib import ExitStack, closing

import pytest

from tests.viewer.web.browser import CHROMIUM_FLAGS, TIMEOUT_MILLISECONDS, Files, Host


@pytest.fixture(scope="module")
def chromium():
    """Headless Chromium with software WebGL 2.

    It lasts for one module, because Playwright keeps an asyncio loop running in this thread.
    """
    playwright = pytest.importorskip("playwright.sync_api")
    names = "chromium", "chromium-browser", "google-chrome"
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        pytest.skip("Chromium is not on the PATH")
    with (
        playwright.sync_playwright() as driver,
        closing(driver.chromium.launch(executable_path=path, args=CHROMIUM_FLAGS)) as browser,
    ):
        yield browser


@pytest.fixture(scope="module")
def host():
    """Starts a web server for a folder, and returns its `Host`."""
    with ExitStack() as stack:

        def host(folder, handler=Files):
            return stack.enter_context(closing(Host(functools.partial(handler, directory=folder))))

        yield host


@pytest.fixture
def new_page(chromium):
    """Opens a blank page with an empty cache. Options are those of Playwright's `new_context`."""
    yield from _pages(chromium)


@pytest.fixture(scope="module")
def new_shared_page(chromium):
    """The same, for a page that a module's tests share."""
    yield from _pages(chromium)


def _pages(chromium):
    """Fail if a script throws, if WebGL objects, or if a page asks for more than 127.0.0.1."""
    faults = []

    def check_request(request):
        if not request.url.startswith(("http://127.0.0.1:", "file:", "blob:", "data:")):
            faults.append(f"The page asked for {request.url}")

    def check_message(message):
        if "GL_INVALID" in message.text or "WebGL: INVALID" in message.text:
            faults.append(message.text)

    with ExitStack() as stack:

        def new_page(width=320, height=240, **options):
            viewport = {"width": width, "height": height}
            context = chromium.new_context(viewport=viewport, reduced_motion="reduce", **options)
            stack.enter_context(closing(context))
            context.set_default_timeout(TIMEOUT_MILLISECONDS)
            context.on("request", check_request)
            context.on("console", check_message)
            context.on("weberror", lambda thrown: faults.append(thrown.error))
            return context.new_page()

        yield new_page
    assert not faults
