"""The tetrahedra, the working volume and the colouring by edge length."""

import numpy as np
import pytest

import display
import tetrapuzzles
from tests import measures
from tests.viewer.sessions import session_of
from viewer.render.tints import edges_in_voxels
from viewer.render.wireframes import tetrahedra_of, volume_edges

PORTRAIT = display.load_profile("portrait")


def state_of(model, **placing):
    return session_of(model, PORTRAIT, display.fit(model, PORTRAIT, **placing)).state


def test_each_leaf_lies_in_its_drawn_tetrahedron(shell):
    cut = tetrapuzzles.uniform_cut(shell)
    for node, corners in zip(cut.nodes, tetrahedra_of(cut), strict=True):
        mesh = tetrapuzzles.Cut(shell, np.array([node])).mesh()
        centroids = mesh.positions[mesh.triangles].mean(axis=1)
        weights = np.linalg.solve((corners[1:] - corners[0]).T, (centroids - corners[0]).T)
        assert weights.min() > -1e-4 and weights.sum(axis=0).max() < 1 + 1e-4


def test_the_volume_is_drawn_through_the_screens_corners():
    ends = volume_edges(display.load_profile("holovizio")).reshape(-1, 3)
    assert set(ends[:, 2].round()) >= {-1000, 0, 1000}
    assert np.abs(ends[np.abs(ends[:, 2]) < 1e-6, :2]) == pytest.approx(
        np.tile((800, 449.3), (24, 1)), abs=1
    )


def test_the_edge_overlay_tells_real_lengths(shell):
    state = state_of(shell)
    for cut in (tetrapuzzles.uniform_cut(shell), tetrapuzzles.uniform_cut(shell, 40_000)):
        patches, measured = {int(node): shell.read_patch(node) for node in cut.nodes}, []
        for node in cut.nodes:
            mesh = tetrapuzzles.Cut(shell, np.array([node])).mesh()
            corners = measures.posed(mesh.positions, state.pose)[mesh.triangles]
            edges = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2)
            measured.append(edges.mean() / measures.portrait_voxel(corners[..., 2].mean()))
        assert np.median(edges_in_voxels(cut, state, patches) / measured) == pytest.approx(
            1, abs=0.2
        )
