"""Point clouds and splats are refused by default, and meshed with --reconstruct."""

import numpy as np
import pytest

from preprocess.readers import ReadOptions, read_mesh
from tests.preprocess.readers.support import (
    area,
    border_edges,
    grid,
    lines,
    normals,
    read,
    save,
    save_elements,
    sphere,
    vertex_element,
)
from tetrapuzzles import TetraPuzzlesError

FAR = np.array([512345.678, 312.5, -5412345.678])
LARGE_MEMORY = 1 << 30


def cloud(path, positions, **columns):
    return save_elements(path, [vertex_element(positions, **columns)])


def test_points_are_named_as_such(tmp_path):
    positions, _ = sphere(2)
    paths = {
        cloud(tmp_path / "a.ply", positions): "a point cloud",
        cloud(tmp_path / "b.ply", positions, f_dc_0=positions[:, 0]): "a Gaussian splat file",
        save(tmp_path / "a.obj", lines("v {} {} {}", positions)): "a point cloud",
        save(tmp_path / "a.off", "OFF 26 0 0\n" + lines("{} {} {}", positions)): "a point cloud",
    }
    for path, kind in paths.items():
        with pytest.raises(TetraPuzzlesError, match=f"is {kind}, with 26 points.*--reconstruct"):
            read(path)


@pytest.mark.parametrize("kind", ["normals", "bare", "splats"])
def test_reconstructing_a_far_and_dirty_sphere(tmp_path, kind):
    positions = np.r_[sphere(20)[0], [[np.nan] * 3, [1e9] * 3]]
    shade = np.nan_to_num(positions[:, 2]).clip(-1, 1) * 0.4
    columns = dict.fromkeys(["red", "green", "blue"], shade + 0.5)
    if kind == "normals":
        columns |= dict(zip(["nx", "ny", "nz"], positions.T, strict=True))
    if kind == "splats":
        columns = dict.fromkeys(["f_dc_0", "f_dc_1", "f_dc_2"], shade / 0.28209)
        columns |= dict.fromkeys(["nx", "ny", "nz", "opacity"], np.zeros(len(positions)))
    path = cloud(tmp_path / "a.ply", positions + FAR, **columns)
    soup = read(path, reconstruct=True, memory=LARGE_MEMORY)
    points = soup.points - FAR
    assert np.abs(np.linalg.norm(points, axis=2) - 1).max() < 0.02
    assert (normals(points) * points[:, 0]).sum() == pytest.approx(4 * np.pi, rel=0.03)
    assert len(border_edges(points)) == 0
    assert np.abs(soup.colours[..., 0] - 255 * (0.5 + 0.4 * points[..., 2])).max() < 10
    assert np.array_equal(read(path, reconstruct=True, memory=LARGE_MEMORY).points, soup.points)


def test_reconstruction_invents_no_surface_far_from_the_points(tmp_path):
    positions, _ = sphere(20)
    dome = read(
        cloud(tmp_path / "a.ply", positions[positions[:, 2] > 0]),
        reconstruct=True,
        memory=LARGE_MEMORY,
    )
    assert dome.points[..., 2].min() > -0.3
    flat = read(cloud(tmp_path / "a.ply", grid(40)[0]), reconstruct=True, memory=LARGE_MEMORY)
    assert 0.9 < area(flat.points) < 1.3


def test_reconstruction_states_its_limits(tmp_path):
    with pytest.raises(TetraPuzzlesError, match="26 distinct points are too few"):
        read(cloud(tmp_path / "a.ply", sphere(2)[0].repeat(9, axis=0)), reconstruct=True)
    with pytest.raises(TetraPuzzlesError, match=r"meshing 251,001 points.*--memory.*thin"):
        read(cloud(tmp_path / "a.ply", grid(500)[0]), reconstruct=True)


def test_a_cloud_too_large_to_mesh_is_refused_from_its_header(tmp_path):
    path = cloud(tmp_path / "a.ply", grid(500)[0])
    with pytest.raises(TetraPuzzlesError, match="thin the cloud"):
        read_mesh(path, tmp_path, ReadOptions(reconstruct=True))
    assert list(tmp_path.iterdir()) == [path]
