import tempfile
from contextlib import ExitStack, closing
from pathlib import Path

import pytest

from tests.viewer.desktop import Desktop, Spacenavd


@pytest.fixture
def spacenavd():
    """A mock spacenavd that is not listening yet. Its path is short, as a socket's must be."""
    with tempfile.TemporaryDirectory() as folder, closing(Spacenavd(Path(folder, "s"))) as stand_in:
        yield stand_in


@pytest.fixture
def open_desktop(tmp_path, spacenavd):
    with ExitStack() as stack:
        yield lambda *how: stack.enter_context(closing(Desktop(tmp_path, spacenavd.path, *how)))


@pytest.fixture
def desktop(open_desktop):
    return open_desktop()
