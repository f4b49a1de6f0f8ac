"""What `publish` writes, keeps and deletes."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import tetrapuzzles
import viewer
from display.core.named_views import read_views
from tetrapuzzles import TetraPuzzlesError
from viewer.web.publishing import RECORD

TESTS = Path(__file__).parents[2]


@pytest.fixture
def scan(tmp_path):
    return Path(
        shutil.copy(TESTS / "tetrapuzzles" / "data" / "version2.tpz", tmp_path / "scan.tpz")
    )


def publish(path, folder, **options):
    with tetrapuzzles.open(path) as model:
        viewer.publish(model, folder, **options)
    return contents(folder)


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def test_the_command_prints_the_page_and_keeps_text_as_text(run, scan, tmp_path):
    title, credit = "</title><b>Büste & $data", '<a href="x">CC0</a>'
    printed = run("publish", scan, "-o", tmp_path / "site", "--title", title, "--credit", credit)
    page = Path(printed.out.strip()).read_text("utf-8")
    assert "<title>&lt;/title&gt;&lt;b&gt;Büste &amp; $data</title>" in page
    manifest = json.loads((tmp_path / "site" / "model.json").read_text())
    assert (manifest["title"], manifest["credit"]) == (title, credit)
    assert "precision" in printed.err
    assert not any(str(tmp_path).encode() in data for data in contents(tmp_path / "site").values())


def test_publishing_again_replaces_the_site_and_nothing_else(scan, tmp_path):
    site = tmp_path / "site"
    old = publish(scan, site)
    (data,) = (folder.name for folder in site.glob("data-*"))
    theirs = {"CNAME": b"a", f"{data}/notes.txt": b"b", "data-0123456789abcdef/nodes-0.bin": b"c"}
    for name, text in theirs.items():
        (site / name).parent.mkdir(exist_ok=True)
        (site / name).write_bytes(text)
    new = publish(scan, site, precision=0.01)
    assert new == publish(scan, tmp_path / "fresh", precision=0.01) | theirs
    changed = {name for name in old.keys() & new.keys() if old[name] != new[name]}
    assert changed == {"index.html", "model.json", RECORD}


def test_an_interrupted_run_leaves_the_old_site_and_the_next_tidies_up(scan, tmp_path):
    def interrupt(stage, done):
        raise KeyboardInterrupt

    site = tmp_path / "site"
    old = publish(scan, site)
    with pytest.raises(KeyboardInterrupt):
        publish(scan, site, precision=0.01, progress=interrupt)
    assert all(contents(site)[name] == data for name, data in old.items() if name != RECORD)
    for name in list(filter(lambda name: name.endswith(".bin"), old))[:2]:
        (site / name).write_bytes(old[name][:-1])
    assert publish(scan, site) == old


@pytest.mark.parametrize("name", ["index.html", "model.json"])
def test_a_file_of_the_users_is_never_overwritten(run, scan, tmp_path, name):
    (tmp_path / name).write_text("mine")
    before = contents(tmp_path)
    assert f"{name} is in the way" in run("publish", scan, "-o", tmp_path, code=1).err
    assert contents(tmp_path) == before


def test_an_edited_manifest_is_called_changed(run, scan, tmp_path):
    publish(scan, tmp_path)
    (tmp_path / "model.json").write_text("mine")
    assert "has changed since" in run("publish", scan, "-o", tmp_path, code=1).err


def test_an_edited_page_is_kept(run, scan, tmp_path):
    site = tmp_path / "site"
    publish(scan, site)
    (site / "index.html").write_text("mine")
    for title in "AB":
        assert "edited" in run("publish", scan, "-o", site, "--title", title).err
        assert (site / "index.html").read_text() == "mine"
        assert json.loads((site / "model.json").read_text())["title"] == title


def test_a_damaged_record_claims_nothing(scan, tmp_path):
    site = tmp_path / "site"
    written = publish(scan, site)
    (tmp_path / "nodes-0.bin").write_text("mine")
    for record in (b"\xff{", b"[]", b'{"data": [".."]}'):
        (site / RECORD).write_bytes(record)
        assert publish(scan, site) == written
    assert (tmp_path / "nodes-0.bin").exists()


def test_named_views_are_published_and_withdrawn(scan, tmp_path):
    site = tmp_path / "site"
    source = shutil.copy(TESTS / "display" / "version_1" / "scan.views.json", tmp_path)
    name = json.loads(publish(scan, site)["model.json"])["views"]
    for ours, theirs in zip(read_views(site / name), read_views(Path(source)), strict=True):
        assert (ours.name, ours.note, ours.pose.light) == (
            theirs.name,
            theirs.note,
            theirs.pose.light,
        )
        linear = ours.pose.matrix[:3, :3], theirs.pose.matrix[:3, :3]
        np.testing.assert_allclose(*(part / np.linalg.norm(part) for part in linear), atol=1e-9)
    Path(source).unlink()
    assert name not in publish(scan, site)


def test_a_large_block_is_split_into_files(scan, tmp_path, monkeypatch):
    whole = publish(scan, tmp_path / "whole")
    monkeypatch.setattr("viewer.web.data.MAX_PAYLOAD", 3000)
    parts = publish(scan, tmp_path / "parts")
    (name,) = (name for name in whole if name.endswith("patches-0.bin"))
    assert parts[name][:-4] + parts[name.replace(".bin", ".1.bin")][:-4] == whole[name][:-4]
    assert max(len(data) for name, data in parts.items() if name.endswith(".bin")) == 3004


def test_bad_input_gets_one_message(run, scan, tmp_path):
    for precision in ("-1", "nan"):
        assert (
            "precision"
            in run("publish", scan, "-o", tmp_path / "a", "--precision", precision, code=2).err
        )
    assert "this is a file" in run("publish", scan, "-o", scan, code=1).err
    data = bytearray(scan.read_bytes())
    data[len(data) // 2] ^= 1
    scan.write_bytes(data)
    with pytest.raises(TetraPuzzlesError, match="is damaged"):
        publish(scan, tmp_path / "a")
    assert not (tmp_path / "a" / "index.html").exists()


def test_a_real_scan_is_within_a_quarter_of_nexus(shared, run, tmp_path):
    run("preprocess", shared / "models" / "smithsonian_coral.ply", "-o", tmp_path / "coral.tpz")
    files = publish(tmp_path / "coral.tpz", tmp_path / "site")
    size = sum(len(data) for name, data in files.items() if name.endswith((".bin", "model.json")))
    assert size < 1.25 * 556_032  # From pymeshlab's nxs_build and nxs_compress.
    first = "index.html", "tetra-puzzles.js", "model.json", "nodes-0.bin", "patches-0.bin"
    # A model of any size has under 40 KB of roots, and this one has 9.
    assert sum(len(data) for name, data in files.items() if name.endswith(first)) < 120_000
