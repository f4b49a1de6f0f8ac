"""Finding the mesh files among the given files and folders."""

import sys
from pathlib import Path

import pytest

from preprocess.readers import find_inputs
from tests.preprocess.readers.support import (
    save,
)
from tetrapuzzles import TetraPuzzlesError


def test_finding_inputs(tmp_path):
    tiles = [save(tmp_path / "tiles" / name, "") for name in ("a.OBJ", "b/c.ply.gz", "d.stl")]
    for name in "a.mtl", "a.jpg", "._a.OBJ", ".trash/e.ply", "old.tpz":
        save(tmp_path / "tiles" / name, "")
    assert find_inputs([tiles[2], tmp_path / "tiles"]) == [tiles[2], *tiles[:2]]
    (tmp_path / "empty").mkdir()
    with pytest.raises(TetraPuzzlesError, match="empty: this folder holds no mesh files"):
        find_inputs([tmp_path / "empty"])
    with pytest.raises(TetraPuzzlesError, match=r"gone\.ply: no such file"):
        find_inputs([tmp_path / "gone.ply"])


@pytest.mark.skipif(sys.platform == "win32", reason="needs symbolic links")
def test_tiles_are_found_through_links_and_only_once(tmp_path):
    near = save(tmp_path / "tiles" / "a.ply", "")
    save(tmp_path / "other disk" / "b.ply", "")
    (tmp_path / "tiles" / "east").symlink_to(tmp_path / "other disk")
    (tmp_path / "other disk" / "back").symlink_to(tmp_path / "tiles")
    assert find_inputs([near.parent]) == [near, near.parent / "east" / "b.ply"]


def test_an_unreadable_folder_of_tiles_is_not_passed_over(tmp_path, monkeypatch):
    def iterdir(folder, iterdir=Path.iterdir):  # File modes do not bind root.
        if folder.name == "east":
            raise PermissionError(13, "Permission denied")
        return iterdir(folder)

    for name in "a.ply", "east/b.ply":
        save(tmp_path / name, "")
    monkeypatch.setattr(Path, "iterdir", iterdir)
    with pytest.raises(TetraPuzzlesError, match="east: Permission denied"):
        find_inputs([tmp_path])
