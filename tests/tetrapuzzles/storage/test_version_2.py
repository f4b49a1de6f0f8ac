"""What version 2 of the format adds: textures, sections and metadata."""

import json
import zlib
from pathlib import Path

import numpy as np
import pytest

import tetrapuzzles
from tests.tetrapuzzles import reference_reader
from tests.textured import pattern, sample_leaves
from tetrapuzzles.storage import format

VERSION_2 = Path(__file__).parents[1] / "data" / "version2.tpz"
"""`textured.shuffled_atlas(4, 12, 64, waves=3)` as glTF, built with `--up z --unit mm`. Its normal
map is 200, 128, 233 throughout, and it is cut out where its red is below 120. Never rebuild it."""

LEAN = 0.57
"""The sine of the angle by which that normal map tilts the surface."""


def assert_is_the_stored_scan(points, colours, offsets, alpha, limit):
    is_shown, expected = alpha >= 128, pattern(*points.T[:2], waves=3)
    is_clear = np.abs(expected[:, 0] - 120) > 10 * limit
    assert (is_shown == (expected[:, 0] > 120))[is_clear].all() and not is_shown.all()
    assert np.abs(colours - expected)[is_shown].mean() < limit
    assert np.median(np.hypot(*offsets[is_shown].T[:2])) == pytest.approx(LEAN, abs=0.02)


def test_version_2_opens_whole(run):
    with tetrapuzzles.open(VERSION_2) as model:
        tetrapuzzles.verify(model)
        assert len(model.deviations) == len(model.tables.diamonds) > 0
        points, colours, offsets = sample_leaves(model)
        assert (model.metadata["up"], model.metadata["metres_per_unit"]) == ("z", 0.001)
        assert model.metadata["sources"]["inputs"] == ["version2.gltf"]
    assert_is_the_stored_scan(points, colours[:, :3], offsets, colours[:, 3], 1)
    assert json.loads(run("info", VERSION_2, "--json").out)["format_version"] == 2


@pytest.mark.parametrize(("level", "limit"), [(0, 1), (1, 1.5), (2, 2.5)])
def test_the_specification_is_enough_to_sample_the_textures(level, limit):
    samples = reference_reader.textured_centroids(VERSION_2.read_bytes(), level)
    assert_is_the_stored_scan(*map(np.array, zip(*samples, strict=True)), limit)


def test_the_specification_is_enough_to_read_a_new_files_sections(shell, shell_ply):
    data = shell.path.read_bytes()
    assert reference_reader.section(data, "deviations", "<4f") == shell.deviations.tolist() != []
    source = shell_ply.read_bytes()
    starts = (k * (len(source) - 4096) // 15 for k in range(16))
    samples = b"".join(source[start : start + 4096] for start in starts)
    assert reference_reader.metadata(data)["sources"]["meshes"] == {
        shell_ply.name: [len(source), zlib.crc32(samples), zlib.crc32(source)]
    }


def test_verify_notices_any_changed_byte(tmp_path):
    data, path = VERSION_2.read_bytes(), tmp_path / "bad.tpz"
    random = np.random.default_rng(0)
    for at in [*random.integers(0, len(data), 30), *(len(data) - random.integers(1, 1000, 30))]:
        if data[at]:  # A zero may be padding.
            path.write_bytes(data[:at] + bytes([data[at] ^ 4]) + data[at + 1 :])
            with pytest.raises(tetrapuzzles.TetraPuzzlesError), tetrapuzzles.open(path) as model:
                tetrapuzzles.verify(model)


def levels_in(data):
    place = reference_reader.metadata(bytes(data))["sections"]["texture_levels"]
    rows = place["size"] // format.TEXTURE_LEVEL.itemsize
    return np.frombuffer(data, format.TEXTURE_LEVEL, rows, place["offset"])


def seal(data):
    """Return the file with every checksum that covers its textures recomputed."""
    metadata, levels = reference_reader.metadata(bytes(data)), levels_in(data)
    for level in levels:
        level["checksum"] = zlib.crc32(data[level["offset"] :][: level["size"]])
    metadata["sections"]["texture_levels"]["checksum"] = zlib.crc32(levels.tobytes())
    text, (header,) = json.dumps(metadata).encode(), np.frombuffer(data, format.HEADER, 1)
    header["metadata_size"], header["metadata_checksum"] = len(text), zlib.crc32(text)
    header["file_size"] = header["metadata_offset"] + len(text)
    header["header_checksum"] = zlib.crc32(data[:252])
    return data[: header["metadata_offset"]] + text


@pytest.mark.parametrize(
    "command",
    [
        ["verify"],
        ["render", "--backend", "cpu"],
        ["render", "--backend", "gl"],
        ["extract", "--full", "-o", "a.glb"],
    ],
    ids=["verify", "cpu", "gl", "extract"],
)
@pytest.mark.parametrize("is_sealed", [False, True], ids=["checksum", "image"])
def test_a_damaged_image_gets_one_message(run, tmp_path, monkeypatch, command, is_sealed):
    monkeypatch.chdir(tmp_path)
    data = bytearray(VERSION_2.read_bytes())
    for level in levels_in(data):
        image = level["offset"] + 16 + int.from_bytes(data[level["offset"] :][:4], "little")
        data[image + 8 : image + 60] = bytes(52)
    Path("bad.tpz").write_bytes(seal(data) if is_sealed else data)
    options = ["--display", "mono"] * (command[0] == "render")
    lines = run(command[0], "bad.tpz", *command[1:], *options, code=1).err.splitlines()
    (message,) = (line for line in lines if not line.startswith("Compiling"))
    assert "bad.tpz is damaged: the texture of patch" in message and "rebuild it" in message
    assert ("unreadable" if is_sealed else "checksum") in message
    assert [path.name for path in tmp_path.iterdir()] == ["bad.tpz"]
