import numpy as np
import pytest

import preprocess
import tetrapuzzles
from tests.measures import ray_scene
from tests.tetrapuzzles.measuring.conftest import ORIGIN, georeferenced_torus
from tests.textured import square, write_gltf
from tetrapuzzles import Section, TetraPuzzlesError
from tetrapuzzles.measuring.picking import pick


def along_x(torus, start, end, section=None):
    point = pick(torus, *(ORIGIN + np.outer([start, end], [1, 0, 0])), section)
    return None if point is None else point[0] - ORIGIN[0]


def test_picks_agree_with_another_ray_caster_and_read_few_leaves(torus, reads):
    (positions, triangles), rng = georeferenced_torus(), np.random.default_rng(1)
    starts = rng.normal(size=(60, 3)) * 15
    steps = 3 * (rng.uniform(-1, 1, (60, 3)) * [13, 13, 3] - starts)
    rays = np.hstack([starts, steps]).astype("f4")
    expected = ray_scene(positions - ORIGIN, triangles).cast_rays(rays)["t_hit"].numpy()
    assert 20 < (expected <= 1).sum() < 55
    for start, step, t in zip(starts + ORIGIN, steps, expected.tolist(), strict=True):
        point = pick(torus, start, start + step)
        assert point is None if t > 1 else np.linalg.norm(point - start - t * step) < 2e-4
    leaves = tetrapuzzles.uniform_cut(torus).nodes
    assert set(reads) <= set(leaves) and len(reads) / 60 < len(leaves) / 5


def test_a_ray_through_a_vertex_or_an_edge_hits_it_to_the_grid(torus):
    (positions, triangles), rng = georeferenced_torus(), np.random.default_rng(2)
    edges = positions[rng.choice(triangles, 20)[:, :2]]
    stored = torus.grid.to_model(torus.grid.from_model(edges).round())
    for target, exact in [
        *zip(edges[:, 0], stored[:, 0], strict=True),
        *zip(edges.mean(1), stored.mean(1), strict=True),
    ]:
        core = (target - ORIGIN) * [1, 1, 0]
        inside = ORIGIN + 10 * core / np.linalg.norm(core)
        assert np.linalg.norm(pick(torus, inside, 2 * exact - inside) - target) < torus.grid.step


def test_a_distance_is_right_to_the_grid(torus):
    assert torus.grid.step < 1e-5
    diameter = along_x(torus, 1e4, -1e4) - along_x(torus, -1e4, 1e4)
    assert diameter == pytest.approx(27, abs=torus.grid.step)


def test_the_ray_keeps_to_its_ends_and_to_the_section(torus):
    assert along_x(torus, 20, 14) is along_x(torus, 5, -5) is along_x(torus, 1, 1) is None
    assert along_x(torus, 10, -20) == pytest.approx(6.5)
    section = Section(ORIGIN + np.array([-10, 0, 0]), (1, 0, 0))
    assert along_x(torus, 20, -20, section) == pytest.approx(-13.5)
    assert along_x(torus, -12, 20, section) is along_x(torus, 0, 20, section) is None


def test_a_ray_passes_through_a_cut_out(tmp_path):
    (positions, triangles), image = square(2), np.full((64, 64, 4), 255, np.uint8)
    image[:16, :32, 3] = 0  # The top left, where x < 0.5 and y > 0.75.
    source = write_gltf(
        tmp_path / "a.gltf", positions, triangles, positions[:, :2], image, alphaMode="MASK"
    )
    with tetrapuzzles.open(preprocess.build(source).output) as model:
        for x, y in (np.indices((8, 8)).reshape(2, -1).T + 0.5) / 8:
            assert (pick(model, (x, y, 1), (x, y, -1)) is None) == (x < 0.5 and y > 0.75)


@pytest.mark.parametrize("child", [0, -7, 10**9])
def test_damaged_links_are_reported(torus, monkeypatch, child):
    nodes = torus.tables.nodes.copy()
    nodes["children"][:6] = child
    monkeypatch.setattr(torus, "tables", torus.tables._replace(nodes=nodes))
    with pytest.raises(TetraPuzzlesError, match="damaged"):
        along_x(torus, 20, -20)
