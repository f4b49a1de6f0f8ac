"""A textured model has the same bytes on any executor, and after being stopped."""

import pytest
from distributed import Client

import preprocess
from tests.preprocess.clusters import scheduler, worker
from tests.textured import shuffled_atlas, write_gltf
from tetrapuzzles import TetraPuzzlesError


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    """An input of several buckets, and the bytes that one thread makes of it."""
    positions, triangles, uvs, image = shuffled_atlas(8, 32)
    path = tmp_path_factory.mktemp("job") / "a.gltf"
    source = write_gltf(path, positions, triangles, uvs, image, normal_map=image[::2, ::2])
    return source, preprocess.build(source, jobs=1).output.read_bytes()


def stop_at(name):
    def progress(stage, done):
        if stage == name:
            raise KeyboardInterrupt

    return progress


def test_threads_and_a_cluster_give_the_same_bytes(job, tmp_path):
    assert preprocess.build(job[0], tmp_path / "a.tpz", jobs=3).output.read_bytes() == job[1]
    with scheduler(tmp_path) as (address, _), worker(address, tmp_path):
        with Client(address) as client:
            client.wait_for_workers(1, timeout=120)
        summary = preprocess.build(job[0], tmp_path / "b.tpz", scheduler=address)
    assert summary.output.read_bytes() == job[1]


@pytest.mark.parametrize("stage", ["Packing textures", "Simplifying"])
def test_a_stopped_run_resumes_without_decoding_again(job, tmp_path, stage):
    with pytest.raises(KeyboardInterrupt):
        preprocess.build(job[0], tmp_path / "a.tpz", progress=stop_at(stage))
    resumed = preprocess.build(job[0], tmp_path / "a.tpz", progress=stop_at("Decoding textures"))
    assert resumed.output.read_bytes() == job[1]


def test_damaged_texels_never_reach_the_model(job, tmp_path):
    def spoil(stage, done):
        if stage == "Welding":
            with next(tmp_path.rglob("texels-0")).open("r+b") as file:
                file.write(bytes(4096))

    with pytest.raises(TetraPuzzlesError, match="damaged"):
        preprocess.build(job[0], tmp_path / "a.tpz", progress=spoil)
    assert not (tmp_path / "a.tpz").exists()
