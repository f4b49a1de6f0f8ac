"""Damage to any working file is noticed, spares the earlier model, and is gone on the next run."""

import numpy as np
import pytest

import preprocess
from preprocess.runtime import scratch
from preprocess.runtime.shuffle import Channel
from tests import shapes
from tetrapuzzles import TetraPuzzlesError
from tetrapuzzles.common.errors import ResumableError

EARLIER = b"an earlier model"


def truncate(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 3])


def flip_a_bit(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 3] ^= 1
    path.write_bytes(data)


def zero(path):
    path.write_bytes(bytes(path.stat().st_size))


def empty(path):
    path.write_bytes(b"")


def delete(path):
    path.unlink()


DAMAGE = pytest.mark.parametrize("damage", [truncate, flip_a_bit, zero, empty, delete])


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    """A text input, so that its tables are working files too, and the bytes of its model."""
    source = tmp_path_factory.mktemp("job") / "a.off"
    positions, triangles = shapes.torus(120, 60)
    with source.open("w") as file:
        file.write(f"OFF\n{len(positions)} {len(triangles)} 0\n")
        np.savetxt(file, positions)
        np.savetxt(file, triangles, "3 %d %d %d")
    return source, preprocess.build(source, jobs=1).output.read_bytes()


@pytest.fixture
def output(tmp_path, monkeypatch):
    monkeypatch.setattr(scratch, "_MIN_BYTES_WORTH_KEEPING", 0)
    (tmp_path / "a.tpz").write_bytes(EARLIER)
    return tmp_path / "a.tpz"


def stop_at(stage, source, output):
    def interrupt(name, _):
        if name == stage:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        preprocess.build(source, output, jobs=1, progress=interrupt)


def largest(output, pattern):
    return max(output.parent.glob(f"a.tpz.scratch/{pattern}"), key=lambda path: path.stat().st_size)


def assert_refused_then_built(job, output, **options):
    with pytest.raises(TetraPuzzlesError, match=r"a\.tpz\.scratch.* damaged\. Run again"):
        preprocess.build(job[0], output, **options)
    assert output.read_bytes() == EARLIER
    assert preprocess.build(job[0], output).output.read_bytes() == job[1]
    assert list(output.parent.iterdir()) == [output]


@DAMAGE
@pytest.mark.parametrize(
    ("stage", "pattern"),
    [
        ("Surveying", "tables/*/*"),
        ("Surveying", "checksums.json"),
        ("Surveying", "companions.json"),
        ("Welding", "triangles/[0-9]*"),
        ("Packing leaves", "answers/[0-9]*"),
        ("Simplifying", "packs/*"),
        ("Writing", "packs/*"),
    ],
)
def test_resuming_from_a_damaged_file_is_refused(job, output, monkeypatch, stage, pattern, damage):
    if pattern.startswith("answers"):  # A closed model in one bucket has none.
        monkeypatch.setattr("preprocess.partition.plan.BUCKET_TRIANGLES", 4000)
        job = job[0], preprocess.build(job[0], output.with_name("b.tpz")).output.read_bytes()
        output.with_name("b.tpz").unlink()
    stop_at(stage, job[0], output)
    damage(largest(output, pattern))
    assert_refused_then_built(job, output, jobs=2)


@pytest.mark.parametrize("damage", [truncate, flip_a_bit, zero, empty])
@pytest.mark.parametrize("name", ["bounds", "plan", "triangles", "welding", "leaves", "level0"])
def test_resuming_from_a_damaged_stage_is_refused(job, output, name, damage):
    stop_at("Writing", job[0], output)
    damage(largest(output, f"stages/{name}"))
    assert_refused_then_built(job, output)


@DAMAGE
@pytest.mark.parametrize("name", ["inputs.json", "reading.json"])
def test_a_run_starts_afresh_if_its_own_record_is_damaged(job, output, name, damage):
    stop_at("Writing", job[0], output)
    damage(largest(output, name))
    stages = set()
    preprocess.build(job[0], output, progress=lambda stage, _: stages.add(stage))
    assert "Surveying" in stages
    assert output.read_bytes() == job[1]


@pytest.mark.parametrize(
    ("stage", "pattern"),
    [
        ("Sorting triangles", "tables/*/*vert*"),
        ("Welding", "triangles/[0-9]*"),
        ("Writing", "stages/bounds"),
    ],
)
def test_damage_during_a_run_is_noticed(job, output, stage, pattern):
    done = []

    def interfere(name, _):
        if name == stage and not done:
            done.append(path := largest(output, pattern))
            with path.open("r+b") as file:  # In place, since the file may be mapped.
                file.seek(path.stat().st_size // 48 * 24)
                byte = file.read(1)[0]
                file.seek(-1, 1)
                file.write(bytes([byte ^ 1]))

    assert_refused_then_built(job, output, jobs=1, progress=interfere)


def test_every_byte_of_a_shuffle_file_is_checked(tmp_path):
    channel = Channel("test", (np.dtype(np.uint8), np.dtype((np.int32, 2))))
    first, second = np.arange(7, dtype=np.uint8), np.arange(8, dtype=np.int32).reshape(4, 2)
    tables = (first, np.array([0, 3, 3, 7])), (second, np.array([0, 0, 1, 4]))
    blocks = channel.send(tmp_path, 0, np.arange(3), *tables)
    assert all(map(np.array_equal, channel.receive(tmp_path, blocks), (first, second)))
    data = (path := tmp_path / "test" / "0").read_bytes()
    for at in range(len(data)):
        path.write_bytes(data[:at] + bytes([data[at] ^ 16]) + data[at + 1 :])
        with pytest.raises(TetraPuzzlesError, match="damaged"):
            channel.receive(tmp_path, blocks)

    path.unlink()
    path.mkdir()  # A failure to read that says nothing about the data.
    with pytest.raises(ResumableError, match="cannot read"):
        channel.receive(tmp_path, blocks)
