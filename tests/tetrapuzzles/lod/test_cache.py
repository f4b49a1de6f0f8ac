import numpy as np

from tetrapuzzles.lod.cache import PatchCache


def ten_bytes(node):
    return np.full(10, node, np.uint8)


def test_the_least_recently_used_goes_first():
    dropped = []
    cache = PatchCache(30, lambda entry: dropped.append(entry[0]))
    for frame in ([1, 2, 3], [1], [4], [5]):
        cache.fetch(frame, ten_bytes)
    assert dropped == [2, 3]
    assert cache.loads == 5


def test_a_frame_keeps_its_patches_and_otherwise_the_budget_holds():
    rng, cache = np.random.default_rng(0), PatchCache(80)
    for _ in range(200):
        frame = rng.permutation(30)[: rng.integers(0, 15)].tolist()
        assert [entry[0] for entry in cache.fetch(frame, ten_bytes)] == frame
        assert all(node in cache for node in frame)
        assert cache.nbytes <= max(80, 10 * len(frame))
