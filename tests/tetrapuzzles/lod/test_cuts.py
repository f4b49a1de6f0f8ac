import numpy as np
import pytest

import preprocess
import tetrapuzzles
from datasets.ply import write_mesh
from tests import shapes
from tests.measures import cracks, open_edges, read_ply
from tetrapuzzles.lod.cut import cut_of_splits


def random_cut(model, rng):
    """Splits some diamonds at random, and then all that those depend on."""
    nodes, diamonds = model.tables
    split = rng.random(len(diamonds)) < rng.choice([0.02, 0.1, 0.4])
    for node in nodes[::-1]:
        if node["diamond"] >= 0 and split[node["diamond"]] and node["parent"] >= 0:
            split[nodes["diamond"][node["parent"]]] = True
    return cut_of_splits(model, split)


@pytest.mark.parametrize("seed", range(12))
def test_any_valid_cut_of_a_closed_model_is_closed(shell, seed):
    assert cracks(random_cut(shell, np.random.default_rng(seed))) == 0


def test_the_measure_sees_a_cut_that_is_not_valid(shell):
    cut = tetrapuzzles.uniform_cut(shell, 50_000)
    assert cracks(tetrapuzzles.Cut(shell, cut.nodes[1:])) > 0


def test_an_open_model_gets_no_border_between_patches(tmp_path):
    path = preprocess.build(write_mesh(tmp_path / "sheet.ply", *shapes.sheet(280))).output
    with tetrapuzzles.open(path) as model:
        assert not model.info()["closed"]
        for seed in range(10):
            mesh = random_cut(model, np.random.default_rng(seed)).mesh()
            border = open_edges(mesh.positions, mesh.triangles)
            assert np.abs(border[..., :2]).max(axis=-1).min() > 0.97


def test_a_budget_is_kept_and_well_used(shell):
    for budget in (20_000, 35_000, 80_000, 150_000):
        cut = tetrapuzzles.uniform_cut(shell, budget)
        assert 0.7 * budget < cut.triangles <= budget
        assert cracks(cut) == 0
    assert tetrapuzzles.uniform_cut(shell).triangles == shell.triangles
    assert tetrapuzzles.uniform_cut(shell, 0).triangles == shell.info()["coarsest_triangles"]


def test_the_written_cut_is_the_one_in_memory(shell, tmp_path):
    cut = tetrapuzzles.uniform_cut(shell, 40_000)
    tetrapuzzles.write_ply(cut, tmp_path / "cut.ply")
    for written, held in zip(read_ply(tmp_path / "cut.ply"), cut.mesh(), strict=True):
        assert np.array_equal(written, held)
