"""Point clouds and splats are refused by default, and meshed with --reconstruct."""

import numpy as np
import pytest

from preprocess.readers import ReadOptions, read_mesh
from preprocess.readers.reconstruction.thinning import thin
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


def test_too_little_memory_is_refused_from_the_header(tmp_path):
    path = cloud(tmp_path / "a.ply", grid(500)[0])
    with pytest.raises(TetraPuzzlesError, match=r"meshing points takes at least.*--memory"):
        read_mesh(path, tmp_path, ReadOptions(reconstruct=True, memory=100 << 20))
    assert list(tmp_path.iterdir()) == [path]


def test_a_cloud_too_large_for_the_memory_is_thinned(tmp_path):
    path = cloud(tmp_path / "a.ply", sphere(200)[0] + FAR)
    soup = read(path, reconstruct=True, memory=170 << 20)
    assert "240,002 points were thinned evenly to 4," in soup.warnings[0]
    assert np.abs(np.linalg.norm(soup.points - FAR, axis=2) - 1).max() < 0.02
    assert area(soup.points) == pytest.approx(4 * np.pi, rel=0.03)


@pytest.mark.parametrize("order", ["sorted", "shuffled"])
@pytest.mark.parametrize("limit", [1000, 50_000])
def test_thinning_is_even_whatever_the_density_and_the_order(order, limit):
    points = np.random.default_rng(0).random((600_000, 3)) * (1, 1, 0)
    points[:400_000] *= 0.1  # As near a scanner.
    points[-1] = 1e30
    keys = points[:, 0] if order == "sorted" else np.random.default_rng(1).random(len(points))
    records = (points[keys.argsort()] + FAR).view([(axis, "f8") for axis in "xyz"]).ravel()
    kept, cell = thin(np.array_split(records, 20), limit)
    assert 0.93 * limit < len(kept) <= limit
    assert cell == pytest.approx(limit**-0.5, rel=0.1)
    counts, *_ = np.histogram2d(kept["x"] - FAR[0], kept["y"] - FAR[1], 4, [(0, 1), (0, 1)])
    assert counts.max() < 1.4 * counts.min()


def test_thinning_keeps_a_small_cloud_and_survives_one_of_copies():
    records = np.ones(30_000, [(axis, "f8") for axis in "xyz"])
    assert [len(thin([records], limit)[0]) for limit in (30_000, 1000)] == [30_000, 1]
