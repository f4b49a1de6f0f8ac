import tempfile
from contextlib import ExitStack, closing
from pathlib import Path

import pytest

from tests.viewer.desktop import Desktop, Spacenavd


@pytest.fixture
def spacenavd():
    """Not yet plugged in. Its folder has a short name, as a socket's must."""
    with tempfile.TemporaryDirectory() as folder, closing(Spacenavd(Path(folder, "s"))) as stand_in:
        yield stand_in


@pytest.fixture
def open_desktop(tmp_path, spacenavd):
    with ExitStack() as stack:
        yield lambda *how: stack.enter_context(closing(Desktop(tmp_path, spacenavd.path, *how)))


@pytest.fixture
def desktop(open_desktop):
    return open_desktop()
