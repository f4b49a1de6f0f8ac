"""The loader's cuts, budget and picking, against the desktop's selection and plain geometry."""

import numpy as np
import pytest

import display
import tetrapuzzles
import viewer
from tests.viewer.web.browser import GzippedFiles
from tests.viewer.web.model.loader import describe_resolution, everything, target
from tests.viewer.web.model.test_codec import MODELS
from tetrapuzzles.lod.cut import uniform_cut
from tetrapuzzles.lod.mipmap_selection import select_drawables
from tetrapuzzles.lod.resolution import EVERYWHERE, Resolution, Zone, plane
from tetrapuzzles.lod.selection import select_cut

FLY = """async (url, aims, options, shadows) => {
    const visitor = await visit(url, options);
    const flights = [];
    for (const aim of aims) flights.push((await visitor.framesUntil("settled", aim,
    shadows)).frames); return { flights, evictions: visitor.evicted.size };
}"""


def random_views(model, count):
    """Yield seeded displays, poses and tolerances. Some poses stretch the model unevenly."""
    random = np.random.default_rng(11)
    profiles = [display.load_profile(name) for name in ("mono", "portrait", "holovizio", "stereo")]
    for number in range(count):
        screen = profiles[number % len(profiles)]
        rotate, zoom = random.uniform(-180, 180, 3), 2 ** random.uniform(-2, 5)
        pose = display.fit(model, screen, rotate=tuple(rotate), zoom=zoom, focus=random.random())
        pose[:3] *= random.uniform(0.7, 1.3, (3, 1)) if number % 3 == 0 else 1
        yield screen, pose, zoom * 2 ** random.uniform(0, 4)


def assert_is_cut(model, drawn):
    """Check that these nodes cover the model once, and that each diamond splits as a whole."""
    nodes = model.tables.nodes
    is_split, ancestors = np.zeros(len(nodes), bool), np.array(drawn)
    while len(ancestors := nodes["parent"][ancestors[ancestors >= 6]]):
        is_split[ancestors] = True
    split = np.isin(nodes["diamond"], nodes["diamond"][is_split])
    reached = np.append(split, True)[nodes["parent"]]
    assert sorted(drawn) == np.flatnonzero(reached & ~split & (nodes["triangles"] > 0)).tolist()


def test_the_settled_cut_is_the_desktops(node, shell, shell_data, host):
    views, rules = list(random_views(shell, 40)), ["appearance"] * 30 + ["edges"] * 10
    aims = [
        target(pose, screen.resolution, tolerance, lod=lod)
        for (screen, pose, tolerance), lod in zip(views, rules, strict=True)
    ]
    flights = node(FLY, host(shell_data, GzippedFiles).url, aims)["flights"]
    for (screen, pose, tolerance), lod, frames in zip(views, rules, flights, strict=True):
        cut = display.select(shell, screen, pose, tolerance=tolerance, lod=lod)
        assert sorted(frames[-1]["nodes"]) == sorted(cut.nodes)
    assert len({len(frames[-1]["nodes"]) for frames in flights}) > 15


def focused_on(point, model):
    """Return a target that culls nothing, and is finest at a point."""
    anchor, side = np.column_stack([np.eye(3), -point]), np.ptp(model.bulk, axis=0).max()
    return target(np.eye(4), Resolution((Zone(anchor, side / 5000, 0.03),), (EVERYWHERE,)))


@pytest.mark.parametrize("budget", [5 << 20, 100 << 20])
def test_every_frame_is_a_whole_cut_within_the_budget(node, shell, shell_url, budget):
    points = np.random.default_rng(2).choice(uniform_cut(shell, 0).mesh().positions, 12)
    aims = [*(focused_on(point, shell) for point in points), everything()]
    flown = node(FLY, shell_url, aims, {"budget": budget})
    frames = [frame for frames in flown["flights"] for frame in frames]
    assert len({tuple(frame["nodes"]) for frame in frames}) > len(aims)
    for frame in frames:
        assert_is_cut(shell, frame["nodes"])
        assert frame["memory"] <= budget
    is_tight = budget < 10 << 20
    assert frames[-1]["limited"] == is_tight == (flown["evictions"] > 0)
    assert frames[-1]["progress"] == 1


def test_a_limit_on_triangles_gives_a_coarser_whole_cut(node, shell, shell_url):
    (frames,) = node(FLY, shell_url, [everything(maxTriangles=50_000)])["flights"]
    assert_is_cut(shell, frames[-1]["nodes"])
    assert 35_000 < shell.tables.nodes["triangles"][frames[-1]["nodes"]].sum() <= 50_000


def test_casters_are_their_own_cut_but_no_finer_than_what_is_drawn(node, shell, shell_url):
    edge = float(np.median(shell.tables.diamonds["error"])) * shell.grid.step * 2
    resolution = Resolution((Zone(plane(), edge, 0),), (EVERYWHERE,))
    aims = [everything(edge * 2), everything()]
    flights = node(FLY, shell_url, aims, {}, describe_resolution(resolution))["flights"]
    coarse, fine = (frames[-1] for frames in flights)
    assert sorted(coarse["casters"]) == sorted(coarse["nodes"])
    assert sorted(fine["casters"]) == sorted(
        select_cut(shell, np.eye(4), resolution, 1, True).nodes
    )


def test_the_first_picture_needs_three_files_and_a_coarse_view_few(node, shell, shell_data, host):
    server = host(shell_data)
    node("async (url) => void (await visit(url))", server.url)
    names = sorted(path.rpartition("/")[2] for path in server.requests)
    assert names == ["model.json", "nodes-0.bin", "patches-0.bin"]
    edge = float(shell.tables.diamonds["error"][0]) * shell.grid.step
    (frames,) = node(FLY, server.url, [everything(edge * 0.7, lod="edges")])["flights"]
    assert (
        frames[-1]["downloaded"]
        < sum(path.stat().st_size for path in shell_data.glob("data-*/*")) / 4
    )


def test_the_occluders_are_the_desktops(node, shell, shell_url):
    script = "async (url) => (await (await visit(url)).model.occluders()).map((one) => one.node)"
    assert sorted(node(script, shell_url)) == uniform_cut(shell, 60_000).nodes.tolist()


def test_texture_levels_are_the_desktops(node, host, tmp_path):
    script = """async (url, aims) => {
        const visitor = await visit(url);
        const found = [];
        for (const aim of aims) {
            const { patches } = await visitor.framesUntil("settled", aim);
            found.push(Object.fromEntries(patches.map((p) => [p.node, p.texture?.colours.file ??
            []])));
        }
        return found;
    }"""
    with tetrapuzzles.open(MODELS / "version2.tpz") as model:
        viewer.publish(model, tmp_path)
        sizes = model.texture_levels["texel_size"].min() * model.grid.step * 1.7 ** np.arange(12)
        found = node(script, host(tmp_path).url, [everything(texelSize=size) for size in sizes])
        resolution, seen = Resolution((Zone(plane(), 1, 0),), (EVERYWHERE,)), set()
        for size, files in zip(sizes, found, strict=True):
            cut = uniform_cut(model)
            drawables = select_drawables(cut, np.eye(4), resolution, size)
            seen.add(tuple(drawables))
            for leaf, drawable in zip(cut.nodes, drawables, strict=True):
                level, file = model.read_encoded(drawable).level, bytes(files[str(leaf)])
                assert file in level
                assert bool(file) == bool(level)
        assert len(seen) >= 2


def test_picking_finds_the_full_resolution_surface(node, shell, shell_url):
    positions, triangles, _ = uniform_cut(shell).mesh()
    a, b, c = positions[triangles.T]
    normals, side = np.cross(b - a, c - a), np.ptp(shell.bulk, axis=0).max()
    random = np.random.default_rng(3)
    chosen = random.integers(len(a), size=6)
    directions = -normals[chosen] / np.linalg.norm(normals[chosen], axis=1, keepdims=True)
    origins = (a + b + c)[chosen] / 3 - 2 * side * directions
    rays = [*zip(origins, directions, strict=True), (origins[0], -directions[0])]
    script = """async (url, rays) => {
        const { model } = await visit(url);
        return Promise.all(rays.map((ray) => model.pick(...ray)));
    }"""
    *hits, miss = node(script, shell_url, rays)
    assert miss is None
    for (origin, direction), hit in zip(rays, hits, strict=False):
        sides = np.array(
            [np.cross(p - origin, q - origin) @ direction for p, q in ((a, b), (b, c), (c, a))]
        )
        crossed = (sides >= 0).all(axis=0) | (sides <= 0).all(axis=0)
        depths = ((a - origin) * normals)[crossed].sum(axis=1) / (normals[crossed] @ direction)
        np.testing.assert_allclose(hit["point"], origin + depths.min() * direction, atol=side / 500)
        assert np.dot(hit["normal"], direction) < 0
