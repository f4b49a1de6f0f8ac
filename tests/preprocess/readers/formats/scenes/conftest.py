import pytest


@pytest.fixture
def tmp_path(tmp_path):
    """A folder with no neighbours, since missing images are looked for in those."""
    (folder := tmp_path / "scene").mkdir()
    return folder
