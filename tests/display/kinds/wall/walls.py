"""Small walls and simple models for the tests."""

import numpy as np
import tomli_w

import display
import preprocess
import tetrapuzzles
from datasets.ply import write_mesh

FOUR = {
    "kind": "wall",
    "screen": [1200, 720],
    "projectors": 4,
    "size": [320, 240],
    "spacing": 300,
    "throw": 1790,
    "pixel": 3.0,
    "diffusion": 9.58,
    "viewer_distance": 3000,
    "depth": 1000,
}
"""All four of its projectors reach a mirror."""

COARSE = {"base": "holovizio", "size": [128, 96], "pixel": 9.36}


def write_profile(path, settings):
    path.write_text(tomli_w.dumps(settings), "utf-8")
    return path


def markers(path, centres, width, height):
    """A .tpz model of white rectangles that face the audience, in display space."""
    corners = np.array([[-1, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]]) * (width, height, 0) / 2
    positions = (np.array(centres)[:, None] + corners).reshape(-1, 3)
    triangles = 4 * np.arange(len(centres))[:, None, None] + [[0, 1, 2], [0, 2, 3]]
    write_mesh(path, positions, triangles.reshape(-1, 3), np.full(positions.shape, 255))
    return preprocess.build(path).output


def render(path, wall, pose=None, **options):
    """The wall's unlit images of a model at full resolution; by default, just where it lies."""
    options = {"backend": "cpu", "shading": "unlit"} | options
    with tetrapuzzles.open(path) as model, display.Renderer(wall, **options) as renderer:
        cut = tetrapuzzles.uniform_cut(model)
        return renderer.render(cut, np.eye(4) if pose is None else pose, alpha=True)
