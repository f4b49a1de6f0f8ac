from collections import Counter
from itertools import combinations

import numpy as np
import pytest

from tetrapuzzles.geometry import bisection


def uniform(levels):
    tetrahedra = bisection.roots()
    for level in range(levels):
        tetrahedra = bisection.bisect(tetrahedra, level)
    return tetrahedra


@pytest.mark.parametrize("level", range(7))
def test_the_spine_is_the_longest_edge(level):
    tetrahedra = uniform(level)
    a, b = np.array(list(combinations(range(4), 2))).T
    lengths = np.linalg.norm((tetrahedra[:, a] - tetrahedra[:, b]).astype(float), axis=2)
    longest, each = lengths.argmax(axis=1), np.arange(len(tetrahedra))
    middles = (tetrahedra[each, a[longest]] + tetrahedra[each, b[longest]]) // 2
    assert (bisection.midpoints(tetrahedra, level) == middles).all()


@pytest.mark.parametrize("level", range(7))
def test_tetrahedra_fill_the_cube_face_to_face(level):
    tetrahedra = uniform(level)
    edges = (tetrahedra[:, 1:] - tetrahedra[:, :1]) / bisection.SIDE
    assert np.abs(np.linalg.det(edges)).sum() / 6 == pytest.approx(1)
    faces = Counter(
        frozenset(face)
        for corners in tetrahedra.tolist()
        for face in combinations(map(tuple, corners), 3)
    )
    for face, count in faces.items():
        outside = any(set(axis) in ({0}, {bisection.SIDE}) for axis in zip(*face, strict=True))
        assert count == (1 if outside else 2)


@pytest.mark.parametrize(("level", "members"), [(6, 6), (7, 4), (8, 8)])
def test_diamonds_have_six_four_and_eight_members_by_turns(level, members):
    _, counts = np.unique(bisection.midpoints(uniform(level), level), axis=0, return_counts=True)
    assert counts.max() == members


@pytest.mark.parametrize("level", range(1, 8))
def test_a_diamonds_parents_are_those_of_its_members(level):
    names = bisection.midpoints(uniform(level), level)
    parents = bisection.midpoints(uniform(level - 1), level - 1).repeat(2, axis=0)
    for name in np.unique(names, axis=0):
        expected = {tuple(parent) for parent in parents[(names == name).all(axis=1)]}
        assert {tuple(p) for p in bisection.parent_diamonds(name[None], level)} == expected
