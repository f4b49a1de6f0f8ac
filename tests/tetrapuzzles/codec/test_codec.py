import numpy as np
import pytest

from tests import shapes
from tetrapuzzles import codec
from tetrapuzzles.geometry.attributes import pack_normal, unpack_normal
from tetrapuzzles.geometry.patch import Patch, Patches


def encode(patch):
    (blob,) = codec.compress(
        *codec.write_payloads(Patches(*patch, np.array([[0, 0], list(map(len, patch))])))
    )
    return blob


def canonical(patch):
    """Return the triangles in a form that ignores the order of vertices, triangles and corners."""
    triangles = [list(map(tuple, corners)) for corners in patch.vertices[patch.triangles].tolist()]
    return sorted(min(corners[k:] + corners[:k] for k in range(3)) for corners in triangles)


def random_patch(rng, triangles):
    count = triangles.max() + 1
    limits = [2 ** rng.integers(1, 31)] * 3 + [2**24, 2**16]
    return Patch(rng.integers(0, limits, (count, 5)).astype(np.int32), triangles.astype(np.uint32))


@pytest.mark.parametrize("seed", range(30))
def test_any_triangles_come_back_with_their_winding(seed):
    rng = np.random.default_rng(seed)
    grid = shapes.grid_faces(*rng.integers(2, 30, 2), wrap=seed % 2)
    soup = rng.integers(0, rng.integers(1, 200), (rng.integers(1, 300), 3))
    triangles = [grid, soup, np.r_[grid[rng.random(len(grid)) < 0.6], soup]][seed % 3]
    patch = random_patch(rng, rng.permutation(triangles))
    decoded = codec.decode(encode(patch), len(np.unique(triangles)), len(triangles))
    assert canonical(decoded) == canonical(patch)


def test_wrong_counts_are_refused():
    patch = random_patch(np.random.default_rng(0), shapes.grid_faces(9, 9))
    data = encode(patch)
    for counts in [(80, 128), (82, 128), (81, 127), (81, 129), (0, 128), (2**32 - 1, 2**32 - 1)]:
        with pytest.raises(ValueError, match="it"):
            codec.decode(data, *counts)


def test_normals_are_good_to_a_degree():
    normals = np.random.default_rng(0).normal(size=(3000, 3))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    back = np.array([unpack_normal(pack_normal(tuple(normal))) for normal in normals])
    assert np.degrees(np.arccos((normals * back).sum(axis=1).min())) < 1
