import numpy as np
import pytest

from tetrapuzzles.bounds import measure, reach_along


@pytest.mark.parametrize("seed", range(24))
def test_no_vertex_lies_beyond_the_bounds(seed):
    rng = np.random.default_rng(seed)
    cloud = (
        rng.normal(size=(rng.integers(1, 300), 3)) * rng.random(3) ** 3 @ rng.normal(size=(3, 3))
    )
    vertices = np.zeros((len(cloud), 5), np.int32)
    vertices[:, :3] = (2**29 + cloud * 2.0 ** (seed + 4)).clip(0, 2**30)
    reach = np.empty(27, np.int8)
    *centre, radius = np.float32(measure(vertices, reach)).tolist()
    offsets = vertices[:, :3] - np.array(centre)
    assert np.linalg.norm(offsets, axis=1).max() <= radius
    for direction in rng.normal(size=(40, 3)):
        bound = reach_along(reach.astype(float), tuple(direction)) * radius
        assert (offsets @ direction).max() <= bound + 1e-6 * radius


def test_a_flat_patch_has_no_depth():
    vertices = np.zeros((100, 5), np.int32)
    vertices[:, :2] = np.random.default_rng(0).integers(0, 100_000, (100, 2))
    reach = np.empty(27, np.int8)
    measure(vertices, reach)
    assert reach_along(reach, (0, 0, 1)) < 0.01
