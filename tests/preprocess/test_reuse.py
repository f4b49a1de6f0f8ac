"""A model's record of its sources, and when a command reuses, replaces or spares a model."""

import json
import os
import shutil
import time
import zlib
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import preprocess
import tetrapuzzles
from datasets.ply import write_mesh
from preprocess import reuse, sources
from preprocess.reuse import model_for
from preprocess.runtime import fingerprints
from tests.shapes import sheet

VERSION_1 = Path(__file__).parents[1] / "tetrapuzzles/data/version1.tpz"
TRIANGLE = "v 0 0 0\nv 1 0 0\nv 0 1 0\nvt 0 0\nvt 1 0\nvt 0 1\nusemtl a\nf 1/1 2/2 3/3\n"


@pytest.fixture
def scan(tmp_path):
    return write_mesh(tmp_path / "scan.ply", *sheet(5))


def textured(folder):
    (folder / "textures").mkdir(parents=True)
    (folder / "scan.obj").write_text("mtllib scan.mtl\n" + TRIANGLE)
    (folder / "scan.mtl").write_text("newmtl a\nmap_Kd textures/a.png\n")
    Image.new("RGB", (8, 8), "red").save(folder / "textures/a.png")
    return folder / "scan.obj"


def is_rebuilt(source, model):
    """Ask for the source's model, check that it is this one, and return whether it is new."""
    before = model.stat().st_mtime_ns
    assert model_for(source) == model
    return model.stat().st_mtime_ns != before


def triangles(model):
    with tetrapuzzles.open(model) as opened:
        return opened.triangles


def test_a_model_is_replaced_only_when_its_mesh_has_changed(scan):
    model = preprocess.build(scan, up="z", unit="mm").output
    assert not is_rebuilt(scan, model)
    os.utime(scan, (0, time.time() + 100))
    assert not is_rebuilt(scan, model)
    write_mesh(scan, *sheet(5, wave=0.2))  # Of the same size.
    os.utime(scan, (0, 1e9))
    assert is_rebuilt(scan, model)
    with tetrapuzzles.open(model) as opened:
        assert (opened.metadata["up"], opened.metadata["metres_per_unit"]) == ("z", 0.001)


def test_meshes_of_one_stem_each_get_a_model(scan):
    other = textured(scan.parent)
    models = model_for(scan), model_for(other)
    assert [(one.name, triangles(one)) for one in models] == [("scan.tpz", 32), ("scan.obj.tpz", 1)]
    assert not is_rebuilt(scan, models[0])
    models[0].unlink()
    assert not is_rebuilt(other, models[1])


@pytest.mark.parametrize("kind", ["other mesh", "more meshes", "namesake", "version 1", "junk"])
def test_another_file_of_its_name_is_spared(scan, tmp_path, kind):
    model = tmp_path / "scan.tpz"
    (tmp_path / "far").mkdir()
    far = write_mesh(tmp_path / "far" / f"{'scan' if kind == 'namesake' else 'b'}.ply", *sheet(3))
    if kind in ("version 1", "junk"):
        shutil.copy(VERSION_1 if kind == "version 1" else far, model)
    else:
        preprocess.build([scan, far] if kind == "more meshes" else far, model)
    os.utime(model, (0, time.time() + 10 if kind == "namesake" else 1e9))
    before = model.read_bytes()
    assert model_for(scan) == tmp_path / "scan.ply.tpz"
    assert model.read_bytes() == before


def test_textures_count_and_the_place_does_not(tmp_path, monkeypatch):
    model = model_for(textured(tmp_path / "one"))
    mesh = textured(tmp_path / "two")
    monkeypatch.chdir(tmp_path / "two/textures")
    assert (
        preprocess.build("../scan.obj", tmp_path / "a.tpz").output.read_bytes()
        == model.read_bytes()
    )

    model, image = Path(shutil.copy(model, mesh.parent)), Path("a.png")
    assert not is_rebuilt(mesh, model)
    Image.new("RGB", (8, 8), "blue").save(image)
    assert is_rebuilt(mesh, model)
    image.rename("away")
    assert is_rebuilt(mesh, model) and not is_rebuilt(mesh, model)
    Path("away").rename(image)
    assert is_rebuilt(mesh, model)


def test_a_folder_changes_with_its_tiles(tmp_path):
    (folder := tmp_path / "site").mkdir()
    write_mesh(folder / "a.ply", *sheet(3))
    model = model_for(folder)
    (folder / "notes.txt").touch()
    assert not is_rebuilt(folder, model)
    write_mesh(folder / "b.ply", *sheet(4))
    assert is_rebuilt(folder, model) and triangles(model) == 8 + 18
    (folder / "a.ply").unlink()
    assert is_rebuilt(folder, model) and triangles(model) == 18


def test_an_archive_stands_for_its_members(tmp_path):
    archive = Path(shutil.make_archive(tmp_path / "scan", "zip", textured(tmp_path / "a").parent))
    model = model_for(archive)
    assert not is_rebuilt(archive, model)
    assert preprocess.build(archive, tmp_path / "b.tpz").output.read_bytes() == model.read_bytes()


def test_a_large_file_is_read_whole_only_if_it_is_newer(tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "_MAX_BYTES_ALWAYS_COMPARED", 0)
    positions, faces = sheet(200)
    model = model_for(mesh := write_mesh(tmp_path / "a.ply", positions, faces))
    positions[1000, 2] += 0.01  # Between the samples.
    write_mesh(mesh, positions, faces)
    os.utime(model, (0, time.time() + 10))
    assert not is_rebuilt(mesh, model)
    os.utime(model, (0, time.time() - 10))
    assert is_rebuilt(mesh, model)


def test_checksums_of_parts_combine(tmp_path, monkeypatch):
    monkeypatch.setattr(fingerprints, "_BYTES_PER_TASK", 1000)
    contents = [np.random.default_rng(size).bytes(size) for size in (3500, 0, 1000, 1, 2000)]
    for number, data in enumerate(contents):
        (tmp_path / str(number)).write_bytes(data)
    paths = sorted(tmp_path.iterdir())
    assert fingerprints.whole_checksums(paths, 3) == [zlib.crc32(data) for data in contents]


def test_a_mesh_in_a_read_only_folder_gets_its_model_in_the_cache(scan, tmp_path, monkeypatch):
    monkeypatch.setattr(reuse, "_is_writable", lambda folder: False)
    monkeypatch.setattr("platformdirs.user_cache_path", lambda *_, **__: tmp_path / "cache")
    model = model_for(scan)
    assert model.is_relative_to(tmp_path / "cache") and not is_rebuilt(scan, model)


@pytest.mark.parametrize(
    "command",
    [
        "info",
        "verify",
        "extract --full -o cut.ply",
        "quilt --size 64x48",
        "render --size 32x32",
        "projectors --tolerance 50",
    ],
)
def test_every_command_takes_a_mesh(run, scan, monkeypatch, command):
    monkeypatch.chdir(scan.parent)
    name, *options = command.split()
    assert "Preprocessing scan.ply into scan.tpz" in run(name, "scan.ply", *options).err
    assert "Using scan.tpz" in run("info", "scan.ply").err


def test_a_mistake_costs_neither_the_mesh_nor_a_build(run, scan):
    assert "is the input" in run("extract", scan, "--full", "-o", scan, code=1).err
    assert "is the input" in run("render", scan, "--stats", scan, code=1).err
    for mistake in ("--zoom 0", "--samples 0", "--background x", "-o a.bmp", "--turntable -1"):
        run("quilt", scan, *mistake.split(), code=2)
    assert list(scan.parent.iterdir()) == [scan]


def test_info_shows_the_axis_the_unit_and_the_sources(run, tmp_path):
    run("preprocess", textured(tmp_path), "--up", "-Z", "--unit", "MM")
    (tmp_path / "scan.tpz").rename(model := tmp_path / "renamed")
    facts = json.loads(run("info", model, "--json").out)
    assert (facts["up"], facts["unit"]) == ("-z", "mm")
    assert facts["sources"] == ["scan.obj", "scan.mtl", "textures/a.png"]
    assert run("info", VERSION_1).out.count("not recorded") == 3


def test_preprocess_keeps_its_usual_output_and_warns_of_another_inputs_model(scan, run):
    usual = preprocess.build(scan).output
    assert "replaced" not in run("preprocess", scan).err
    assert f"was built from {scan.name}" in run("preprocess", textured(scan.parent)).err
    assert sources.recorded_sources(usual).inputs == ["scan.obj"]
