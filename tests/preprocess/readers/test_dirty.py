"""Building models from scans that are defective, far from the origin, or split into tiles."""

import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

import tetrapuzzles
from tests.preprocess.readers.support import (
    TEXT_WRITERS,
    area,
    binary_ply,
    binary_stl,
    border_edges,
    build,
    grid,
    points_of,
    save,
    sphere,
)

POSITIONS, TRIANGLES = sphere(80)
COARSE = 20_000  # More triangles than the six root nodes can hold.
FAR = np.array([512345.678, 5412345.678, 312.5])


@pytest.fixture
def built(tmp_path):
    def build_from(*mesh):
        return build(save(tmp_path / "a.ply", binary_ply(*mesh)), tmp_path / "a.tpz")

    return build_from


def assert_is_a_coarse_sphere(mesh, covers=1, roughness=0.02):
    points = points_of(mesh)
    points = points[(np.abs(points) < 2).all(axis=(1, 2))]
    assert len(mesh.triangles) < COARSE
    assert np.abs(np.linalg.norm(points, axis=2) - 1).max() < roughness
    assert 0.98 < area(points) / (4 * np.pi) < 1.01 * covers


def test_triangles_with_corners_that_are_not_finite_are_skipped_and_counted(built):
    positions = POSITIONS.copy()
    positions[[5, 5000, 20_000], [0, 1, 2]] = np.nan, np.inf, -np.inf
    spoilt = np.isin(TRIANGLES, [5, 5000, 20_000]).any(axis=1).sum()
    summary, _, coarsest = built(positions, TRIANGLES)
    assert (summary.non_finite_triangles, summary.triangles) == (spoilt, len(TRIANGLES) - spoilt)
    assert_is_a_coarse_sphere(coarsest)


def test_colours_that_are_not_finite_do_not_spread(built):
    colours = np.tile([1.0, 0.2, 0.0], (len(POSITIONS), 1))
    colours[::1000], colours[1::1000] = np.nan, np.inf
    _, finest, coarsest = built(POSITIONS, TRIANGLES, colours)
    assert (finest.colours == (255, 51, 0)).all(axis=1).mean() > 0.99
    assert (coarsest.colours == (255, 51, 0)).all(axis=1).mean() > 0.95


def test_unreferenced_vertices_count_for_nothing(built, tmp_path):
    built(np.r_[[[1e30, 0, 0], [np.nan] * 3], POSITIONS], TRIANGLES + 2)
    with tetrapuzzles.open(tmp_path / "a.tpz") as model:
        assert model.bbox.tolist() == [[-1] * 3, [1] * 3]


@pytest.mark.parametrize(
    ("distance", "is_attached"), [(1e3, False), (1e5, True), (1e8, False), (3e38, True)]
)
def test_far_outliers_spoil_neither_the_bulk_nor_its_frame(built, tmp_path, distance, is_attached):
    first = len(POSITIONS)
    stray = [0, 1, first] if is_attached else [first, first + 1, first + 2]
    positions = np.r_[POSITIONS, distance * (1 + np.eye(3) / 1000)]
    _, finest, _ = built(positions, np.r_[TRIANGLES, [stray]])
    assert len(finest.triangles) == len(TRIANGLES) + 1
    assert finest.positions.max() == pytest.approx(positions.max(), rel=1e-7)
    near = finest.positions[(np.abs(finest.positions) < 2).all(axis=1)]
    assert np.abs(np.linalg.norm(near, axis=1) - 1).max() < 1e-3
    with tetrapuzzles.open(tmp_path / "a.tpz") as model:
        assert_is_a_coarse_sphere(tetrapuzzles.uniform_cut(model, COARSE - 1).mesh())
        assert np.abs(np.abs(model.bulk) - 1).max() < 0.1


def test_a_georeferenced_scan_with_one_corner_at_zero_keeps_millimetres(built):
    _, finest, _ = built(
        np.r_[POSITIONS + FAR, [[0, 0, 0]]], np.r_[TRIANGLES, [[0, 1, len(POSITIONS)]]]
    )
    radii = np.linalg.norm(finest.positions - FAR, axis=1)
    assert np.abs(radii[radii < 2] - 1).max() < 1e-3


def test_duplicates(built):
    positions = np.r_[POSITIONS, POSITIONS]
    _, _, coarsest = built(
        positions, np.r_[TRIANGLES, TRIANGLES, TRIANGLES[:, ::-1] + len(POSITIONS)]
    )
    assert_is_a_coarse_sphere(coarsest, covers=3)


def test_non_manifold_fins(built):
    edges = TRIANGLES[::7, :2]
    tips = POSITIONS[edges].mean(axis=1) * 1.005
    fins = np.c_[edges, len(POSITIONS) + np.arange(len(tips))]
    summary, _, coarsest = built(np.r_[POSITIONS, tips], np.r_[TRIANGLES, fins])
    assert summary.triangles == len(TRIANGLES) + len(fins)
    assert_is_a_coarse_sphere(coarsest, covers=1.1)


def test_mixed_winding(built):
    is_flipped = np.random.default_rng(0).random((len(TRIANGLES), 1)) < 0.5
    _, _, coarsest = built(POSITIONS, np.where(is_flipped, TRIANGLES[:, ::-1], TRIANGLES))
    assert_is_a_coarse_sphere(coarsest)
    assert len(border_edges(points_of(coarsest))) == 0


@pytest.mark.parametrize("side", [0, 160])
def test_one_triangle_and_a_flat_model(built, side):
    positions, triangles = grid(side) if side else (grid(1)[0], np.array([[0, 1, 2]]))
    _, finest, coarsest = built(positions, triangles)
    assert len(finest.triangles) == len(triangles)
    assert len(coarsest.triangles) < COARSE
    assert (coarsest.positions[:, 2] == 0).all()
    assert area(points_of(coarsest)) == pytest.approx(area(positions[triangles]), rel=0.01)


def test_a_hundred_thousand_components(built):
    random = np.random.default_rng(0)
    corners = random.random((100_000, 1, 3)) + random.normal(0, 0.002, (100_000, 4, 3))
    faces = np.array([[0, 1, 2], [0, 3, 1], [1, 3, 2], [2, 3, 0]])
    triangles = (4 * np.arange(100_000)[:, None, None] + faces).reshape(-1, 3)
    summary, _, coarsest = built(corners.reshape(-1, 3), triangles)
    assert summary.triangles == 400_000
    assert 100 < len(coarsest.triangles) < COARSE
    assert np.ptp(coarsest.positions, axis=0).min() > 0.9


def test_masses_of_coincident_points(built):
    heap = len(POSITIONS) + np.arange(300_000).reshape(-1, 3)
    one_triangle = np.tile(POSITIONS[TRIANGLES[0]], (50_000, 1))
    positions = np.r_[POSITIONS, np.zeros((150_000, 3)), one_triangle]
    summary, _, coarsest = built(positions, np.r_[TRIANGLES, heap])
    assert summary.degenerate_triangles == 50_000
    assert_is_a_coarse_sphere(coarsest, covers=1.1)


@pytest.mark.parametrize("extension", ["ply", "obj", "off", "stl"])
def test_georeferenced_text_keeps_a_tenth_of_a_millimetre(tmp_path, extension):
    positions, triangles = grid(40)
    heights = np.random.default_rng(0).integers(0, 10, (41, 41)) / 1000
    positions = positions * 200 + np.outer(heights, [1, 1, 1])
    text = TEXT_WRITERS[extension]((positions + FAR).round(3), triangles)
    _, finest, _ = build(save(tmp_path / f"a.{extension}", text), tmp_path / "a.tpz")
    found = finest.positions - FAR
    row, column = (found[:, :2] / 5).round().astype(int).T
    assert np.abs(found - positions[41 * row + column]).max() < 1e-4


def test_a_georeferenced_pebble_gives_the_picture_that_it_gives_at_the_origin(tmp_path, built):
    pebble = POSITIONS * 0.01 + np.sin(8 * np.roll(POSITIONS, 1, axis=1)) * 0.001
    pictures = []
    for offset in 0, FAR:
        built(pebble + offset, TRIANGLES)
        options = "--size", "400", "260", "--tiles", "2", "1", "--backend", "cpu", "--up", "y"
        command = sys.executable, "-m", "tetrapuzzles", "quilt", tmp_path / "a.tpz", *options
        written = subprocess.check_output([*command, "-o", tmp_path / "a.png"], text=True)
        with Image.open(written.strip()) as image:
            pictures.append(np.asarray(image.convert("L"), float))
    assert pictures[0].std() > 30
    assert np.abs(pictures[0] - pictures[1]).mean() < 0.5


def test_a_soup_and_tiles_of_mixed_formats_simplify_like_the_indexed_form(tmp_path, built):
    positions = POSITIONS.astype(np.float32).astype(float)
    indexed, _, _ = built(positions, TRIANGLES)
    save(tmp_path / "soup.stl", binary_stl(positions, TRIANGLES))
    for extension, part in zip(TEXT_WRITERS, np.array_split(TRIANGLES, 4), strict=True):
        save(tmp_path / "tiles" / f"a.{extension}", TEXT_WRITERS[extension](positions, part))
    for name in "soup.stl", "tiles":
        summary, finest, coarsest = build(tmp_path / name, tmp_path / "b.tpz")
        assert summary.triangles == indexed.triangles
        assert summary.coarsest_triangles < 1.05 * indexed.coarsest_triangles
        assert len(border_edges(points_of(finest))) == len(border_edges(points_of(coarsest))) == 0
