import numpy as np
import pytest
from PIL import Image

from datasets.vase import write_vase


def test_the_vase_has_the_size_asked_for_and_an_atlas_of_many_charts(tmp_path):
    o3d = pytest.importorskip("open3d")
    mesh = o3d.io.read_triangle_mesh(str(write_vase(tmp_path / "vase.obj", 4000, 256)))
    assert len(mesh.triangles) == pytest.approx(4000, rel=0.1)
    assert Image.open(tmp_path / "vase.jpg").size == (256, 256)
    uvs = np.asarray(mesh.triangle_uvs)
    assert 0 < uvs.min() < uvs.max() < 1

    corners = np.asarray(mesh.vertices)[np.asarray(mesh.triangles)]
    assert np.linalg.det(corners).sum() > 0  # The triangles face outwards.
    mesh.vertices = o3d.utility.Vector3dVector(np.pad(uvs, [(0, 0), (0, 1)]))
    mesh.triangles = o3d.utility.Vector3iVector(np.arange(len(uvs)).reshape(-1, 3))
    assert len(mesh.remove_duplicated_vertices().cluster_connected_triangles()[1]) >= 20
