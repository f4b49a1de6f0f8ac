"""The stored deviations of simplified patches, against measurements of the patches themselves."""

import numpy as np
import pytest

import preprocess
import tetrapuzzles
from datasets.ply import write_mesh
from tests import shapes
from tests.measures import distances
from tests.textured import shuffled_atlas, write_gltf
from tetrapuzzles.lod.cut import cut_of_splits


def built(folder, positions, triangles, colours=None):
    write_mesh(folder / "a.ply", positions, triangles, colours)
    return tetrapuzzles.open(preprocess.build(folder / "a.ply").output)


def level_cuts(model):
    """Yield the mesh of each level's cut, with the largest of the deviations that apply to it."""
    nodes = model.tables.nodes
    inner = nodes[nodes["diamond"] >= 0]
    for level in range(inner["level"].max() + 1):
        split = np.zeros(len(model.deviations), bool)
        split[inner["diamond"][inner["level"] < level]] = True
        unsplit = model.deviations[~split]
        largest = {name: unsplit[name].max() for name in unsplit.dtype.names}
        yield cut_of_splits(model, split).mesh(), largest


@pytest.mark.parametrize("shape", ["torus", "sheet", "wire", "lace"])
def test_no_point_is_further_from_the_other_surface_than_the_displacement(tmp_path, shape):
    positions, triangles = getattr(shapes, shape)()
    with built(tmp_path, positions, triangles) as model:
        tetrapuzzles.verify(model)
        for mesh, deviation in level_cuts(model):
            apart = max(
                distances(positions[triangles[::5]].mean(axis=1), *mesh[:2]).max(),
                distances(mesh.positions[mesh.triangles].mean(axis=1), positions, triangles).max(),
            )
            assert apart <= deviation["displacement"] * model.grid.step + 1e-6


def test_the_shape_deviation_is_of_the_size_of_the_true_distance(tmp_path):
    positions, triangles = shapes.torus()
    with built(tmp_path, positions, triangles) as model:
        mesh, deviation = next(level_cuts(model))
        measured = np.sqrt(np.mean(distances(positions, *mesh[:2]) ** 2)) / model.grid.step
    assert measured / 2 < deviation["shape"] < 4 * measured
    assert deviation["shape"] < deviation["displacement"] / 10


def test_a_plane_deviates_in_colour_by_the_noise_that_is_averaged_away(tmp_path):
    positions, triangles = shapes.sheet(wave=0)
    colours = np.random.default_rng(0).integers(98, 159, (len(positions), 3), np.uint8)
    with built(tmp_path, positions, triangles, colours) as model:
        _, deviation = next(level_cuts(model))
    assert deviation["normal"] < 1e-3
    assert deviation["colour"] == pytest.approx(np.sqrt(colours.var(axis=0).sum()), rel=0.2)


def test_a_plane_deviates_in_shape_only_at_its_border_and_by_the_teeth_that_it_loses(tmp_path):
    positions, triangles = shapes.sheet(wave=0)
    xs, ys = np.unique(positions[:, 0]), np.unique(positions[:, 1])
    tooth = ys[1] - ys[0]
    positions[(positions[:, 1] == ys[0]) & np.isin(positions[:, 0], xs[::2]), 1] -= tooth
    with built(tmp_path, positions, triangles) as model:
        shape = model.deviations["shape"] * model.grid.step
        has_moved = model.deviations["displacement"] > 0
        assert (shape[has_moved] < model.grid.step).any()
    assert shape.max() > tooth / 2


def test_the_colour_of_a_texture_is_never_called_close(tmp_path):
    source = write_gltf(tmp_path / "a.gltf", *shuffled_atlas(4, 32))
    with tetrapuzzles.open(preprocess.build(source).output) as model:
        assert len(model.deviations) and np.isinf(model.deviations["colour"]).all()
        assert np.isfinite(model.deviations["displacement"]).all()
