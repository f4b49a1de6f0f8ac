"""Rendering a frame in bands of rows."""

import numpy as np
import pytest

import display
import tetrapuzzles
from viewer.render.slices import slices_of


@pytest.mark.parametrize("name", ["portrait", "holovizio"])
def test_slices_add_up_to_the_whole_frame_with_less_than_all_patches_each(shell, name):
    profile = display.load_profile(name)
    pose, beams = display.fit(shell, profile, rotate=(20, 30, 40)), profile.projection.only([0, 30])
    cut = tetrapuzzles.uniform_cut(shell)
    with display.Renderer(profile, backend="cpu", samples=4) as renderer:
        scene = renderer.scene(cut, pose)
        slices = list(slices_of(scene, shell.tables.nodes["sphere"][cut.nodes], beams, 8, 4))
        parts = [renderer.draw(own, part).colours for _, own, part in slices]
        assert (np.concatenate(parts, axis=1) != renderer.draw(scene, beams).colours).mean() < 1e-4
    assert 4 < len(slices) <= 8
    assert np.mean([len(own.nodes) for _, own, _ in slices]) < 0.6 * len(cut.nodes)
