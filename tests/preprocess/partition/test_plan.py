import numpy as np
import pytest

from preprocess.partition.plan import Cube, make_plan
from tetrapuzzles.geometry import bisection
from tetrapuzzles.storage.format import NONE


def corners_of_all_nodes(plan, cube):
    tetrahedra, levels = bisection.roots(), []
    for level, nodes in enumerate(plan.levels()):
        levels.append(cube.place(tetrahedra))
        tetrahedra = bisection.bisect(tetrahedra[plan.diamond[nodes] != NONE], level)
    return np.concatenate(levels)


@pytest.mark.parametrize(("triangles", "count"), [(1e3, 3000), (2e4, 3000), (1e6, 3000), (1e8, 60)])
def test_a_points_leaf_holds_it_by_barycentric_coordinates(triangles, count):
    """In the last case each sample overfills a leaf, so the hierarchy is as deep as it can be."""
    rng = np.random.default_rng(0)
    cube = Cube.around(np.array([[0, 0, 0], [2**24] * 3]))
    samples = 2**24 * rng.random((count, 3)) ** 3
    plan = make_plan(cube, samples, triangles)
    points = np.concatenate([samples, cube.corner + cube.side * rng.random((3000, 3))])
    points[-100:] = cube.corner + cube.side * rng.integers(0, 33, (100, 3)) / 32  # On borders.
    corners = corners_of_all_nodes(plan, cube)[plan.leaves()[plan.locate(points)]]
    sides = (corners[:, 1:] - corners[:, :1]).swapaxes(1, 2)
    weights = np.linalg.solve(sides, (points - corners[:, 0])[..., None])
    assert weights.min() > -1e-6
    assert weights.sum(axis=1).max() < 1 + 1e-6
