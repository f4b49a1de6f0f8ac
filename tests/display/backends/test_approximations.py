"""What the `cpu` rasteriser saves above tolerance 0 stays close to its exact pictures."""

from dataclasses import replace

import numpy as np
import pytest

from display import Light, Renderer, fit, load_profile, select
from tests import shapes
from tests.measures import covered_psnr

QUILT = load_profile("portrait").replace(tiles=(3, 2), size=(630, 560))


def test_flat_microspans_cover_the_same_samples_in_nearly_the_same_colours(shell):
    pose = fit(shell, QUILT)
    cut = select(shell, QUILT, pose, cull=False)
    with Renderer(QUILT, backend="cpu", samples=4) as renderer:
        flat = renderer.render(cut, pose, alpha=True)
        exact = renderer.render(replace(cut, is_approximate=False), pose, alpha=True)
    assert (flat[..., 3] != exact[..., 3]).mean() < 1e-4
    assert 42 < covered_psnr(flat, exact) < 90


@pytest.mark.parametrize("seed", range(3))
def test_large_triangles_get_all_their_samples_at_edges_only(build, seed):
    model, rng = build(shapes.torus(16, 9)), np.random.default_rng(seed)
    pose = fit(model, QUILT, rotate=rng.uniform(-60, 60, 3), zoom=1.3)
    cut, images = select(model, QUILT, pose), {}
    for samples in (None, 4, 1):
        with Renderer(
            QUILT, backend="cpu", samples=samples, light=Light(shadows=0, occlusion=0)
        ) as renderer:
            images[samples] = renderer.render(cut, pose, alpha=True)
    assert (images[None][..., 3] != images[4][..., 3]).mean() < 1e-4
    assert covered_psnr(images[1], images[4]) + 12 < covered_psnr(images[None], images[4]) < 90


def test_images_that_are_kept_are_never_drawn_over(shell):
    poses = [fit(shell, QUILT, rotate=(yaw, 0, 0)) for yaw in (0, 90, 180)]
    with Renderer(QUILT, backend="cpu") as renderer:
        kept = renderer.render(select(shell, QUILT, poses[0]), poses[0])[2, 100:]
        copy = kept.copy()
        for pose in poses[1:] * 2:
            renderer.render(select(shell, QUILT, pose), pose)
    assert np.array_equal(kept, copy)
