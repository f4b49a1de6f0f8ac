"""Files written by other software, checked against the results of independent readers."""

import json

import numpy as np
import open3d
import plyfile
import pytest

import tetrapuzzles
from tests.preprocess.readers.support import (
    area,
    binary_stl,
    border_edges,
    build,
    points_of,
    read,
    save,
)

LOSSES = {
    "three_tris_many_props_bbe.ply": ["alpha", "face colours"],
    "cube_rgb_binary.ply": ["alpha"],
}
"""What the warnings must name, for the files that hold more than a model keeps."""


def test_every_format_file_agrees_with_other_readers(shared, tmp_path, subtests):
    expectations = json.loads((shared / "formats" / "expected.json").read_text())
    assert expectations
    for name, expected in expectations.items():
        with subtests.test(name):
            check_format_file(shared / "formats" / name, tmp_path / "a.tpz", expected)


def check_format_file(path, output, expected):
    if not expected["triangles"]:
        with pytest.raises(tetrapuzzles.TetraPuzzlesError, match=r"no faces\. Add --reconstruct"):
            build(path, output)
        return
    summary, finest, _ = build(path, output, texture_detail=0)
    for named, warning in zip(LOSSES.get(path.name, []), summary.warnings, strict=True):
        assert named in warning
    assert summary.triangles == len(finest.triangles) == expected["nondegenerate"]
    assert summary.triangles + summary.degenerate_triangles == expected["triangles"]
    assert area(points_of(finest)) == pytest.approx(expected["area"], rel=expected["area_rtol"])
    box = np.array([expected["bbox_min"], expected["bbox_max"]])
    with tetrapuzzles.open(output) as model:
        assert np.abs(model.bbox - box).max() <= 1e-6 * np.abs(box).max()
        assert expected["colour"] in (None, model.has_colour)


def cast(points, rays):
    """Cast rays. Returns which of them hit, each one's triangle, and its barycentric weights."""
    scene = open3d.t.geometry.RaycastingScene()
    corners = np.arange(3 * len(points), dtype=np.uint32).reshape(-1, 3)
    scene.add_triangles(points.reshape(-1, 3).astype(np.float32), corners)
    hits = {key: value.numpy() for key, value in scene.cast_rays(rays.astype(np.float32)).items()}
    weights = np.c_[1 - hits["primitive_uvs"].sum(axis=1), hits["primitive_uvs"]]
    is_hit = np.isfinite(hits["t_hit"])
    return is_hit, np.where(is_hit, hits["primitive_ids"], 0), weights[..., None]


@pytest.mark.parametrize("name", ["models/mia_ntadi.glb", "formats/trimesh/fuze.obj"])
def test_textured_scans_look_like_a_ray_cast_of_their_texture(shared, tmp_path, name):
    original = open3d.io.read_triangle_model(str(shared / name))
    (part,) = original.meshes
    image = np.asarray(original.materials[part.material_idx].albedo_img)
    points = np.asarray(part.mesh.vertices)[np.asarray(part.mesh.triangles)]
    random = np.random.default_rng(0)
    targets = random.uniform(points.min((0, 1)), points.max((0, 1)), (100_000, 3))
    directions = random.normal(size=targets.shape)
    directions *= 2 * np.ptp(targets) / np.linalg.norm(directions, axis=1, keepdims=True)
    rays = np.c_[targets - directions, directions]
    is_hit, triangles, weights = cast(points, rays)
    u, v = (np.asarray(part.mesh.triangle_uvs).reshape(-1, 3, 2)[triangles] * weights).sum(1).T % 1
    texels = image[-1 - (v * len(image)).astype(int), (u * image.shape[1]).astype(int), :3]

    errors = []
    for detail in 8, 0:
        _, finest, coarsest = build(shared / name, tmp_path / "a.tpz", texture_detail=detail)
        hits_ours, triangles, weights = cast(points_of(finest), rays)
        assert (hits_ours != is_hit).mean() < 1e-4
        colours = (finest.colours[finest.triangles[triangles]] * weights).sum(axis=1)
        errors.append(np.abs(colours - texels)[is_hit].mean())
        if not len(border_edges(points)):
            assert not len(border_edges(points_of(finest))) + len(border_edges(points_of(coarsest)))
    assert errors[0] < min(5, 0.75 * errors[1])


def test_a_closed_scan_as_stl_is_crack_free_and_simplifies_as_far(shared, tmp_path):
    path = shared / "models" / "smithsonian_coral.ply"
    ply = plyfile.PlyData.read(path, known_list_len={"face": {"vertex_indices": 3}})
    positions = np.stack([ply["vertex"][axis] for axis in "xyz"], axis=1)
    soup = save(tmp_path / "a.stl", binary_stl(positions, ply["face"]["vertex_indices"]))
    indexed, summary = (build(source, tmp_path / "a.tpz")[0] for source in (path, soup))
    assert summary.coarsest_triangles < 1.05 * indexed.coarsest_triangles
    with tetrapuzzles.open(tmp_path / "a.tpz") as model:
        for triangles in 0, 20_000, 60_000, None:
            cut = tetrapuzzles.uniform_cut(model, triangles).mesh()
            assert len(border_edges(points_of(cut))) == 0


def test_real_splats_give_a_coloured_surface(shared):
    soup = read(shared / "formats" / "loaders.gl" / "train-1000.ply", reconstruct=True)
    assert len(soup.points) > 100
    assert soup.colours.std() > 10
