import json
import zlib
from pathlib import Path

import numpy as np
import pytest

import tetrapuzzles
from tests import shapes
from tests.measures import cracks
from tests.tetrapuzzles.reference_reader import leaf_triangles
from tetrapuzzles.storage import format

VERSION_1 = Path(__file__).parents[1] / "data" / "version1.tpz"
"""`shapes.torus(240, 12, 0.05)`, coloured 128 + 90 x position. Never rebuild it."""

READING_COMMANDS = [["info"], ["verify"], ["quilt"], ["extract", "--full", "-o", "cut.ply"]]


def nodes_in(data):
    (header,) = np.frombuffer(data, format.HEADER, 1)
    return np.frombuffer(data, format.NODE, header["nodes"], int(header["tables_offset"]))


def seal(data, shift=0):
    """Recompute the checksums of a file without strays, and add `shift` to its header's offsets."""
    header = np.frombuffer(data, format.HEADER, 1)
    size = (
        header["nodes"][0] * format.NODE.itemsize + header["diamonds"][0] * format.DIAMOND.itemsize
    )
    header["tables_checksum"] = zlib.crc32(data[header["tables_offset"][0] :][:size])
    header["tables_offset"] += shift
    header["file_size"] += shift
    header["header_checksum"] = zlib.crc32(data[:252])


def test_version_1_opens_whole():
    positions, triangles = shapes.torus(240, 12, 0.05)
    with tetrapuzzles.open(VERSION_1) as model:
        tetrapuzzles.verify(model)
        mesh = tetrapuzzles.uniform_cut(model).mesh()
        assert cracks(tetrapuzzles.uniform_cut(model, 0)) == 0
    nearest = np.linalg.norm(mesh.positions[:, None] - positions, axis=2).argmin(axis=1)
    assert np.abs(mesh.positions - positions[nearest]).max() < 1e-6
    assert (mesh.colours == (128 + 90 * positions).astype(np.uint8)[nearest]).all()
    assert sorted(map(sorted, nearest[mesh.triangles].tolist())) == sorted(
        map(sorted, triangles.tolist())
    )


def test_the_specification_is_enough_to_read_a_file(shell):
    mesh = tetrapuzzles.uniform_cut(shell).mesh()
    expected = np.column_stack([mesh.positions, mesh.colours])[mesh.triangles]
    assert np.array_equal(list(leaf_triangles(shell.path.read_bytes())), expected)


def test_info_tells_the_facts(run):
    facts = json.loads(run("info", VERSION_1, "--json").out)
    assert facts["triangles"] == 5760
    assert facts["has_colour"] is facts["closed"] is True
    assert facts["bbox_min"] == pytest.approx([-1.05, -1.05, -0.05])
    assert facts["bbox_max"] == pytest.approx([1.05, 1.05, 0.05])
    assert "5,760" in run("info", VERSION_1).out


@pytest.mark.parametrize("command", READING_COMMANDS, ids=lambda command: command[0])
@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda data: b"", "not a .tpz"),
        (lambda data: b"ply\nformat ascii 1.0\n" * 50, "not a .tpz"),
        (lambda data: data[:100], "truncated"),
        (lambda data: data[:-1], "truncated"),
        (lambda data: data[:8] + b"\x03" + data[9:], "version 3"),
        (lambda data: data[:30] + b"\xff" + data[31:], "checksum"),
        (lambda data: data[:-300] + b"\x55" + data[-299:], "checksum"),
    ],
)
def test_a_bad_file_gets_one_message(run, tmp_path, monkeypatch, command, spoil, cause):
    monkeypatch.chdir(tmp_path)
    Path("bad.tpz").write_bytes(spoil(VERSION_1.read_bytes()))
    (message,) = run(command[0], "bad.tpz", *command[1:], code=1).err.splitlines()
    assert "bad.tpz" in message
    assert cause in message
    assert [path.name for path in tmp_path.iterdir()] == ["bad.tpz"]


def test_verify_notices_any_changed_byte(tmp_path):
    data, path = VERSION_1.read_bytes(), tmp_path / "bad.tpz"
    for at in np.random.default_rng(0).integers(0, len(data), 60):
        path.write_bytes(data[:at] + bytes([data[at] ^ 4]) + data[at + 1 :])
        with pytest.raises(tetrapuzzles.TetraPuzzlesError), tetrapuzzles.open(path) as model:
            tetrapuzzles.verify(model)


@pytest.mark.parametrize(
    ("field", "value", "cause"),
    [
        ("parent", 9999, "parent"),
        ("children", 7, "disagree"),
        ("diamond", 10**6, "missing diamond"),
        ("level", 9, "level"),
        ("error", 1e30, "error"),
        ("sphere", 1e12, "sticks out"),
        ("extents", -127, "sticks out"),
        ("codec", 77, "codec 77"),
    ],
)
def test_verify_checks_the_invariants_behind_good_checksums(
    shell_tpz, tmp_path, field, value, cause
):
    data = bytearray(shell_tpz.read_bytes())
    nodes_in(data)[field][10] = value
    seal(data)
    (tmp_path / "bad.tpz").write_bytes(data)
    with (
        tetrapuzzles.open(tmp_path / "bad.tpz") as model,
        pytest.raises(tetrapuzzles.TetraPuzzlesError, match=cause),
    ):
        tetrapuzzles.verify(model)


def test_patches_and_tables_may_lie_past_four_gigabytes(tmp_path):
    data, shift = bytearray(VERSION_1.read_bytes()), 2**32 + 12_344
    with tetrapuzzles.open(VERSION_1) as model:
        expected = tetrapuzzles.uniform_cut(model).mesh()
    nodes_in(data)["offset"] += shift
    seal(data, shift)
    with (tmp_path / "far.tpz").open("wb") as file:
        file.write(data[:256])
        file.seek(256 + shift)
        file.write(data[256:])
    with tetrapuzzles.open(tmp_path / "far.tpz") as model:
        assert np.array_equal(tetrapuzzles.uniform_cut(model).mesh().positions, expected.positions)
