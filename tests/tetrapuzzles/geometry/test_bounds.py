import numpy as np
import pytest

from tetrapuzzles.geometry.bounds import compute_bounds, extent_along
from tetrapuzzles.geometry.patch import Patches


def bounds_of(vertices):
    patches = Patches(vertices, np.empty((0, 3), np.uint32), np.array([[0, 0], [len(vertices), 0]]))
    spheres, all_extents = compute_bounds(patches)
    return spheres[0].tolist(), all_extents[0]


@pytest.mark.parametrize("seed", range(24))
def test_no_vertex_lies_beyond_the_bounds(seed):
    rng = np.random.default_rng(seed)
    cloud = (
        rng.normal(size=(rng.integers(1, 300), 3)) * rng.random(3) ** 3 @ rng.normal(size=(3, 3))
    )
    vertices = np.zeros((len(cloud), 5), np.int32)
    vertices[:, :3] = (2**29 + cloud * 2.0 ** (seed + 4)).clip(0, 2**30)
    (*centre, radius), extents = bounds_of(vertices)
    offsets = vertices[:, :3] - np.array(centre)
    assert np.linalg.norm(offsets, axis=1).max() <= radius
    for direction in rng.normal(size=(40, 3)):
        bound = extent_along(extents.astype(float), tuple(direction)) * radius
        assert (offsets @ direction).max() <= bound + 1e-6 * radius


def test_a_flat_patch_has_no_depth():
    vertices = np.zeros((100, 5), np.int32)
    vertices[:, :2] = np.random.default_rng(0).integers(0, 100_000, (100, 2))
    _, extents = bounds_of(vertices)
    assert extent_along(extents, (0, 0, 1)) < 0.01
