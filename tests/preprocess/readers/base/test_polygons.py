"""The triangulation of concave polygons, checked against the shoelace formula for their area."""

import numpy as np
import pytest
from PIL import Image

from tests.preprocess.readers.support import border_edges, lines, normals, ramp, read, save

OUTLINES = {
    "dart": [(0, 0), (2, 1), (4, 0), (2, 4)],
    "ell": [(0, 0), (4, 0), (4, 1), (1, 1), (1, 4), (0, 4)],
    "comb": [(0, 0), (5, 0), (5, 3), (4, 3), (4, 1), (3, 1), (3, 3), (2, 3), (2, 1), (0, 1)],
    "straight corners": [(0, 0), (1, 0), (2, 0), (2, 1), (2, 2), (1, 2), (0, 2), (0, 1)],
    "hole": [(0, 0), (3, 0), (3, 3), (0, 3), (0, 0), (1, 1), (1, 2), (2, 2), (2, 1), (1, 1)],
}


def shoelace(outline):
    x, y = np.transpose(outline)
    return (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2


def obj_of(outlines, place=lambda xy: np.c_[xy, np.zeros(len(xy))]):
    return "".join(
        lines("v {} {} {}", place(outline)) + f"f {' '.join(map(str, range(-len(outline), 0)))}\n"
        for outline in outlines
    )


@pytest.mark.parametrize("name", OUTLINES)
@pytest.mark.parametrize("direction", [1, -1])
def test_from_every_first_corner(tmp_path, name, direction):
    outline = np.array(OUTLINES[name])[::direction]
    text = obj_of([np.roll(outline, k, axis=0) for k in range(len(outline))])
    areas = normals(read(save(tmp_path / "a.obj", text)).points)[:, 2].reshape(len(outline), -1)
    assert areas.shape[1] == len(outline) - 2
    assert (areas * direction > 0).all()
    assert (areas.sum(axis=1) == shoelace(outline)).all()


def test_tilted_stars_far_away_and_across_batches(tmp_path):
    random = np.random.default_rng(0)
    angles = [
        np.linspace(0, 2 * np.pi, n, endpoint=False) for n in [*random.integers(4, 40, 4000), 900]
    ]
    stars = [np.c_[np.cos(a), np.sin(a)] * random.uniform(0.2, 1, (len(a), 1)) for a in angles]
    axes = np.linalg.qr(random.normal(size=(3, 3)))[0]
    points = read(save(tmp_path / "a.obj", obj_of(stars, lambda xy: xy @ axes[:2] + 5e6))).points
    areas = normals(points) @ np.cross(axes[0], axes[1])
    assert (areas > -1e-8).all()
    assert areas.sum() == pytest.approx(sum(map(shoelace, stars)))
    assert len(border_edges(points)) == sum(map(len, stars))


def test_polygons_with_no_inside_still_give_their_triangles(tmp_path):
    bow_tie, line = [(0, 0), (1, 1), (1, 0), (0, 1)], [(k, 0) for k in range(5)]
    outlines = np.array(bow_tie), np.array(line), np.full((6, 2), np.nan)
    assert len(read(save(tmp_path / "a.obj", obj_of(outlines))).points) == 2 + 3 + 4


def test_texture_coordinates_follow_their_corners(tmp_path):
    outline = np.array(OUTLINES["comb"]) / 5
    Image.fromarray(ramp()).save(tmp_path / "ramp.png")
    save(tmp_path / "a.mtl", "newmtl ramp\nmap_Kd ramp.png")
    face = "f " + " ".join(f"{k}/{-k}" for k in range(1, len(outline) + 1))
    text = "mtllib a.mtl\n" + lines("v {} {} 0", outline) + lines("vt {} {}", outline[::-1]) + face
    soup = read(save(tmp_path / "a.obj", text), texture_detail=0)
    assert np.abs(soup.colours[..., :2] - 255 * soup.points[..., :2]).max() < 5
