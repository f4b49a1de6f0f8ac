import numpy as np
import pytest
from PIL import Image

import preprocess
import tetrapuzzles
from datasets.ply import write_mesh
from preprocess import stages
from preprocess.partition import plan as partition
from tests import shapes
from tests.measures import areas, cracks, open_edges, read_ply

SCANS = "linemod_drill", "meshlab_range_map", "smithsonian_coral", "smk_kaaper", "stanford_dragon"
CLOSED = "gravel", "wire", "onion", "fan"
OPEN = "confetti", "straw", "lace", "stack", "statue_on_a_floor"


def corner_table(positions, triangles, colours, grid):
    """Triangles on the grid, each from its least corner on, sorted: equal for equal surfaces."""
    with np.errstate(invalid="ignore"):  # Unused vertices may be anywhere.
        values = np.floor(grid.from_model(positions) + 0.5).astype(np.int64)
    corners = (values if colours is None else np.column_stack([values, colours]))[triangles]
    rotations = np.stack(
        [np.roll(corners, k, axis=1).reshape(len(corners), -1) for k in range(3)], 1
    )
    keys = np.ascontiguousarray(rotations).view(f"S{8 * rotations.shape[-1]}")[..., 0]
    return np.sort(np.sort(keys, axis=1)[:, 0])


def assert_nothing_lost(source, summary, run):
    positions, triangles, colours = read_ply(source)
    a, b, c = (positions[triangles[:, k]] for k in range(3))
    distinct = (a != b).any(axis=1) & (b != c).any(axis=1) & (c != a).any(axis=1)
    assert (summary.triangles, summary.degenerate_triangles) == (distinct.sum(), (~distinct).sum())
    run("extract", summary.output, "--full", "-o", summary.output.with_suffix(".full.ply"))
    with tetrapuzzles.open(summary.output) as model:
        tetrapuzzles.verify(model)
        grid = model.grid
    assert grid.step <= np.ptp(positions[np.unique(triangles)], axis=0).max() / 2**23
    back = corner_table(*read_ply(summary.output.with_suffix(".full.ply")), grid)
    assert np.array_equal(back, corner_table(positions, triangles[distinct], colours, grid))


@pytest.mark.parametrize("scan", SCANS)
def test_real_scans_lose_nothing_and_come_down(shared, tool, run, tmp_path, scan):
    source = shared / "models" / f"{scan}.ply"
    summary = preprocess.build(source, tmp_path / "scan.tpz")
    assert_nothing_lost(source, summary, run)
    assert summary.coarsest_triangles <= 20_000
    assert summary.file_size <= 24 * summary.triangles
    if scan != "meshlab_range_map":
        for budget in (0, 22_000, 70_000):
            run("extract", summary.output, "--triangles", budget, "-o", tmp_path / "cut.ply")
            assert (
                tool("check_mesh").cracks(*tool("check_mesh").load(tmp_path / "cut.ply")[:2]) == 0
            )


@pytest.mark.parametrize("shape", CLOSED + OPEN)
def test_hard_shapes_lose_nothing_and_come_down(run, tmp_path, shape):
    source = write_mesh(tmp_path / "shape.ply", *getattr(shapes, shape)())
    summary = preprocess.build(source)
    assert_nothing_lost(source, summary, run)
    assert 0 < summary.coarsest_triangles <= 20_000
    with tetrapuzzles.open(summary.output) as model:
        assert model.info()["closed"] == (shape in CLOSED)
        if shape in CLOSED:
            assert [cracks(tetrapuzzles.uniform_cut(model, n)) for n in (0, 30_000, 60_000)] == [
                0
            ] * 3


def test_shuffled_faces_across_many_chunks_and_buckets_are_one_surface(run, tmp_path, monkeypatch):
    monkeypatch.setattr(stages, "_CHUNK_FACES", 7000)
    monkeypatch.setattr(partition, "BUCKET_TRIANGLES", 9000)
    rng, (positions, triangles) = np.random.default_rng(0), shapes.torus()
    order = rng.permutation(len(positions))
    colours = rng.integers(0, 256, positions.shape)
    source = write_mesh(
        tmp_path / "a.ply", positions[order], rng.permutation(np.argsort(order)[triangles]), colours
    )
    summary = preprocess.build(source)
    assert_nothing_lost(source, summary, run)
    with tetrapuzzles.open(summary.output) as model:
        assert model.info()["closed"]
        assert [cracks(tetrapuzzles.uniform_cut(model, n)) for n in (0, 25_000, 50_000)] == [0] * 3


def test_simplifying_keeps_volume_colour_and_even_edges(tmp_path):
    positions, triangles = shapes.torus(500, 200)
    colours = np.where(np.arange(len(positions))[:, None] % 2, [200, 40, 100], [100, 240, 100])
    path = preprocess.build(write_mesh(tmp_path / "a.ply", positions, triangles, colours)).output
    with tetrapuzzles.open(path) as model:
        mesh = tetrapuzzles.uniform_cut(model, 0).mesh()
    corners = mesh.positions[mesh.triangles]
    assert np.linalg.det(corners).sum() / 6 == pytest.approx(2 * np.pi**2 * 0.35**2, rel=0.002)
    mean = np.average(mesh.colours[mesh.triangles].mean(axis=1), axis=0, weights=areas(*mesh[:2]))
    assert mean == pytest.approx([150, 140, 100], abs=1.5)
    edges = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2)
    assert edges.std() < 0.3 * edges.mean()
    centres = corners.mean(axis=1)
    spine = centres * [1, 1, 0] / np.linalg.norm(centres[:, :2], axis=1, keepdims=True)
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    assert ((normals * (centres - spine)).sum(axis=1) < 0).mean() < 0.001, "folded"


def test_a_stray_triangle_comes_back_exactly_and_spoils_no_picture(run, tmp_path):
    far = 1e12 + 1e9 * np.eye(3), np.array([[0, 1, 2]])
    positions, triangles = shapes.combine(shapes.torus(60, 30), far)
    colours = np.random.default_rng(0).integers(30, 256, positions.shape)
    write_mesh(tmp_path / "a.ply", positions, triangles, colours, doubles=True)
    assert "Kept 1 far" in run("preprocess", tmp_path / "a.ply").err
    run("verify", tmp_path / "a.tpz")
    run("extract", tmp_path / "a.tpz", "--full", "-o", tmp_path / "back.ply")
    back = read_ply(tmp_path / "back.ply")
    assert len(back[1]) == len(triangles)
    assert np.array_equal(back[0][back[1][-1]], far[0])
    assert np.array_equal(back[2][back[1][-1]], colours[-3:])
    run("quilt", tmp_path / "a.tpz", "--tiles", 1, 1, "--size", 90, 120)
    assert np.array(Image.open(tmp_path / "a_qs1x1a0.75.png")).any(axis=-1).mean() > 0.2


@pytest.mark.parametrize("unused", [[1.37, 0, 0], [0, -40, 0], [1e15, 0, 0], [np.nan, np.inf, 0]])
def test_vertices_without_a_usable_triangle_count_for_nothing(run, tmp_path, unused):
    positions, triangles = shapes.torus(60, 30)
    source = write_mesh(
        tmp_path / "a.ply",
        np.r_[positions, [unused]],
        np.r_[triangles, [[0, 0, 1800]]] if np.isfinite(unused).all() else triangles,
    )
    summary = preprocess.build(source)
    assert_nothing_lost(source, summary, run)
    with tetrapuzzles.open(summary.output) as model:
        box = np.array([positions.min(axis=0), positions.max(axis=0)], np.float32)
        assert np.array_equal(model.bbox, box)
        assert np.array_equal(model.bulk, box)


@pytest.mark.parametrize("rest", ["degenerate", "small"])
def test_a_triangle_that_the_sample_misses_is_kept(run, tmp_path, rest):
    positions, triangles = shapes.combine(shapes.torus(), (3 + np.eye(3), np.array([[0, 1, 2]])))
    if rest == "degenerate":
        triangles[:-1, 1] = triangles[:-1, 0]
    for shift in (1001, 1002):  # A sample has one of these two places at most.
        source = write_mesh(tmp_path / "a.ply", positions, np.roll(triangles, shift, axis=0))
        summary = preprocess.build(source)
        assert_nothing_lost(source, summary, run)


def test_the_models_own_borders_simplify(tmp_path):
    path = preprocess.build(write_mesh(tmp_path / "a.ply", *shapes.sheet(400))).output
    with tetrapuzzles.open(path) as model:
        assert len(open_edges(*tetrapuzzles.uniform_cut(model, 0).mesh()[:2])) < 1596 / 4


def test_a_mesh_may_lie_past_four_gigabytes_in_its_file(tmp_path):
    unused, (positions, triangles) = 400_000_000, shapes.torus(40, 20)
    header = f"""ply\nformat binary_little_endian 1.0\nelement vertex {unused + 800}
property float x\nproperty float y\nproperty float z
element face 1600\nproperty list uchar uint vertex_indices\nend_header\n"""
    faces = np.empty(1600, [("size", "u1"), ("corners", "<u4", 3)])
    faces["size"], faces["corners"] = 3, np.where(triangles % 2, triangles + unused, triangles)
    with (tmp_path / "sparse.ply").open("wb") as file:
        file.write(header.encode() + positions.astype("<f4").tobytes())
        file.seek(len(header) + 12 * unused)
        file.write(positions.astype("<f4").tobytes() + faces.tobytes())
    with tetrapuzzles.open(preprocess.build(tmp_path / "sparse.ply").output) as model:
        mesh = tetrapuzzles.uniform_cut(model).mesh()
    assert areas(*mesh[:2]).sum() == pytest.approx(areas(positions, triangles).sum())


def test_the_command_prints_the_path_and_a_summary_and_leaves_nothing_else(run, tmp_path):
    positions, triangles = shapes.torus(40, 20)
    write_mesh(tmp_path / "my scan.ply", positions, np.r_[triangles, [[1, 1, 2]] * 3])
    printed = run("preprocess", tmp_path / "my scan.ply")
    assert printed.out == f"{tmp_path / 'my scan.tpz'}\n"
    assert "1,600 triangles" in printed.err
    assert "Dropped 3 " in printed.err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["my scan.ply", "my scan.tpz"]


def test_progress_only_rises_and_ends(shell_ply, tmp_path):
    fractions = []
    preprocess.build(shell_ply, tmp_path / "a.tpz", progress=lambda _, done: fractions.append(done))
    assert np.diff(fractions).min() > -1e-9
    assert len(fractions) > 20
    assert fractions[-1] == 1


def test_the_input_is_never_overwritten(run, tmp_path):
    source = write_mesh(tmp_path / "a.ply", *shapes.torus(40, 20))
    before = source.read_bytes()
    assert "this is the input" in run("preprocess", source, "-o", source, code=1).err
    assert source.read_bytes() == before
