import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def shared():
    """The folder of real scans, format files and checking tools, which are not ours to ship."""
    folder = os.environ.get("TETRAPUZZLES_TEST_DATA")
    if not folder:
        pytest.skip("TETRAPUZZLES_TEST_DATA does not name a folder of outside test data")
    return Path(folder)
