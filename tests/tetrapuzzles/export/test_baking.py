"""The steps of baking: unwrapping, finding closest points, and padding the atlas."""

import numpy as np
import open3d as o3d
import pytest
from PIL import Image

from tests import shapes
from tests.tetrapuzzles.export.gltf import bilinear
from tetrapuzzles.export.glb.atlas import Atlas, Charts
from tetrapuzzles.export.glb.closest_points import Queries, find_closest
from tetrapuzzles.export.glb.unwrapping import unwrap
from tetrapuzzles.geometry.patch import Patch


def queries_at(points):
    normals = np.tile(np.float32([0, 0, 1]), (len(points), 1))
    return Queries(np.float32(points), normals, np.full(len(points), 1e9, "f4"), 0 * normals)


def spiral_ramp():
    angle, radius = np.meshgrid(np.linspace(0, 20, 60), [1, 1.5, 2], indexing="ij")
    positions = np.dstack([radius * np.cos(angle), radius * np.sin(angle), angle / 20])
    return positions.reshape(-1, 3), shapes.grid_faces(60, 3)


@pytest.mark.parametrize("mesh", [spiral_ramp(), shapes.torus(30, 12), shapes.confetti(200, 0.1)])
def test_every_point_of_an_unwrapped_surface_has_texels_of_its_own(mesh):
    vertices = np.pad(mesh[0] * 1e5, [(0, 0), (0, 2)]).astype(np.int32)
    patch, owners = unwrap(Patch(vertices, mesh[1].astype(np.uint32)), 500.0, 1 << 22)
    assert np.array_equal(patch.vertices[patch.triangles], vertices[mesh[1]])
    x, y = patch.uvs[patch.triangles].mean(axis=1).astype(int).T
    assert (owners[y, x] == np.arange(len(x))).mean() > 0.99
    surface, flat = (
        np.linalg.norm(np.diff(points[patch.triangles], axis=1), axis=2)
        for points in (patch.vertices[:, :3] / 500, patch.uvs)
    )
    assert 0.6 < (flat / surface).min() <= (flat / surface).max() < 1.01


def test_closest_points_agree_with_open3d():
    positions, triangles = shapes.combine(shapes.torus(40, 20), shapes.confetti(500, 0.05))
    corners = (1000 * positions[triangles]).astype("f4")
    scene = o3d.t.geometry.RaycastingScene()
    scene.add_triangles((1000 * positions).astype("f4"), triangles.astype("u4"))
    queries = queries_at(np.random.default_rng(0).uniform(-1500, 1500, (3000, 3)))
    corners = np.concatenate([corners, corners[:50, [0, 0, 1]], corners[:50, [0, 0, 0]]])
    found = find_closest(corners, queries, 0.0)
    closest = np.einsum("nk,nkc->nc", queries.weights, corners[found])
    right = scene.compute_distance(queries.points).numpy()
    assert np.linalg.norm(closest - queries.points, axis=1) == pytest.approx(right, 1e-3, 1e-2)


def test_the_front_of_a_thin_wall_wins_over_its_nearer_back():
    front = np.float32([[0, 0, 3], [9, 0, 3], [0, 9, 3]])
    corners = np.stack([front, front[::-1] - np.float32([0, 0, 2])])
    assert [find_closest(corners, queries_at([[1, 1, 0]]), cost)[0] for cost in (0.0, 25.0)] == [
        1,
        0,
    ]


def test_charts_do_not_bleed_into_each_other_in_the_first_mipmaps():
    random = np.random.default_rng(0)
    colours, patches = random.integers(0, 256, (60, 4), np.uint8), []
    for colour in colours:
        width, height = random.integers(1, 40, 2)
        image = np.full((height, width), colour.view(np.uint32))
        uvs = np.float32([[0, 0], [width, 0], [0, height], [width, height]])
        boxes = np.array([[0, 0, width - 1, height - 1]])
        patches.append(Charts(boxes, np.zeros(4, int), uvs, np.ones(image.shape, bool), (image,)))
    atlas = Atlas(patches)
    texels = atlas.draw(0)[..., None].view(np.uint8)[..., :3]
    for reduction in (1, 2, 4):
        seen = bilinear(np.array(Image.fromarray(texels).reduce(reduction)), atlas.uvs())
        errors = np.abs(255 * seen - colours[:, :3].repeat(4, axis=0))
        assert errors.max() < 1 if reduction < 4 else errors.mean() < 2
