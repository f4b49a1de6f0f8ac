"""Textures on every kind of display and with both renderers."""

import functools

import numpy as np
import pytest
from PIL import Image

import display
import preprocess
import tetrapuzzles
from datasets.ply import write_mesh
from tests.display.cluster.launching import PROGRAM, mpiexec
from tests.display.kinds.wall.walls import FOUR, write_profile
from tests.textured import pattern, shuffled_atlas, square, write_gltf

BACKENDS = "cpu", "gl"
SMALL_MONO = display.load_profile("mono").replace(size=(480, 270))
DISPLAYS = {
    "quilt": display.load_profile("portrait").replace(size=(900, 800), tiles=(3, 2)),
    "wall": display.load_profile("holovizio").replace(**{k: FOUR[k] for k in FOUR if k != "kind"}),
    "mono": SMALL_MONO,
    "stereo": display.load_profile("stereo").replace(size=(480, 270)),
    "oblique": display.load_profile("oblique"),
    "foveated": display.load_profile("foveated"),
    "dome": display.load_profile("dome").replace(size=(512, 512)),
}


def opened(source):
    return tetrapuzzles.open(preprocess.build(source).output)


@pytest.fixture(scope="module")
def textured(tmp_path_factory):
    """The pattern as a texture on 1,152 triangles, which are far too few to show it."""
    with opened(
        write_gltf(tmp_path_factory.mktemp("a") / "a.gltf", *shuffled_atlas(texels=200))
    ) as model:
        yield model


@pytest.fixture(scope="module")
def dense(tmp_path_factory):
    """The same pattern as the vertex colours of 320,000 triangles."""
    positions, triangles = square(400)
    colours = pattern(*positions.T[:2]).round().astype(np.uint8)
    with opened(
        write_mesh(tmp_path_factory.mktemp("b") / "b.ply", positions, triangles, colours)
    ) as model:
        yield model


def draw(model, shown, pose, backend="cpu", tolerance=1, **options):
    with display.Renderer(shown, backend=backend, **{"shading": "unlit"} | options) as renderer:
        return renderer.render(
            display.select(model, shown, pose, tolerance=tolerance), pose, alpha=True
        )


def mean_difference(one, other):
    covered = (one[..., 3] == 255) & (other[..., 3] == 255)
    assert (
        covered.sum() > 3000
        and (np.abs(one[..., 3].astype(int) - other[..., 3]) > 128).mean() < 1e-3
    )
    return np.abs(one[covered][:, :3].astype(int) - other[covered][:, :3]).mean()


@functools.lru_cache(1)
def reference(dense, kind, **placing):
    """Return a pose and the dense model's images in it, which both back ends are compared with."""
    pose = display.fit(dense, DISPLAYS[kind], **placing)
    return pose, draw(dense, DISPLAYS[kind], pose, tolerance=0)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("kind", DISPLAYS)
def test_a_texture_looks_like_the_same_pattern_in_vertex_colours(textured, dense, kind, backend):
    pose, expected = reference(dense, kind, rotate=(35, -20, 10), zoom=1.6)
    assert mean_difference(draw(textured, DISPLAYS[kind], pose, backend), expected) < 2.5


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("kind", ["quilt", "mono"])
@pytest.mark.parametrize(
    "placing", [{"zoom": 60}, {"zoom": 30, "rotate": (80, 0, 0)}], ids=["magnified", "clipped"]
)
def test_close_views(textured, dense, kind, backend, placing):
    pose, expected = reference(dense, kind, **placing)
    assert mean_difference(draw(textured, DISPLAYS[kind], pose, backend), expected) < 2.5


def test_vertex_colours_alone_would_fail_those_tests(textured, dense):
    pose = display.fit(dense, SMALL_MONO, zoom=1.6)
    cut = display.select(textured, SMALL_MONO, pose)
    with display.Renderer(SMALL_MONO, backend="cpu", shading="unlit") as renderer:
        plain = renderer.draw(renderer.scene(cut, pose, cut.nodes), SMALL_MONO.projection).colours
    assert mean_difference(plain, draw(dense, SMALL_MONO, pose, tolerance=0)) > 15


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("kind", ["quilt", "mono"])
@pytest.mark.parametrize(
    "placing", [{"zoom": 0.3}, {"rotate": (0, -84, 0)}, {"rotate": (84, 0, 0)}], ids=str
)
def test_detail_finer_than_a_pixel_is_averaged(tmp_path, kind, backend, placing):
    """Stripes that a pixel cannot resolve, whether far away or foreshortened, come out grey."""
    positions, triangles = square(20)
    stripes = np.indices((512, 512))[int(placing.get("rotate", [0])[0] > 0)] // 3 % 2 * 200 + 20
    with opened(
        write_gltf(tmp_path / "a.gltf", positions, triangles, positions[:, :2], np.uint8(stripes))
    ) as model:
        shown = DISPLAYS[kind].replace(cone=2) if kind == "quilt" else DISPLAYS[kind]
        images = draw(model, shown, display.fit(model, shown, **placing), backend, tolerance=0)
    greys = images[images[..., 3] == 255][:, 1]
    assert abs(greys.mean() - 120) < 4 and greys.std() < 22  # The stripes themselves have 100.


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("kind", ["quilt", "wall", "mono"])
def test_what_lies_behind_a_cut_out_shows(tmp_path, kind, backend):
    (positions, triangles), steps = square(2), (np.arange(256) + 0.5) / 256
    is_hole = np.hypot(*np.meshgrid(steps - 0.5, steps - 0.5)) < 0.3
    image = np.where(is_hole[..., None], [255, 0, 0, 0], [255, 0, 0, 255]).astype(np.uint8)
    front = write_gltf(
        tmp_path / "a.gltf", positions, triangles, positions[:, :2], image, alphaMode="MASK"
    )
    blue = np.tile(np.uint8([0, 0, 255]), (len(positions), 1))
    back = write_mesh(tmp_path / "b.ply", positions - [0, 0, 0.002], triangles, blue)
    with opened([front, back]) as model:
        shown = DISPLAYS[kind].replace(projectors=1) if kind == "wall" else DISPLAYS[kind]
        pose = display.fit(model, shown, zoom=0.3)
        red, _, blue, _ = draw(model, shown, pose, backend).sum(axis=(0, 1, 2))
    assert blue / (red + blue) == pytest.approx(np.pi * 0.09, abs=0.015)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("kind", ["quilt", "mono"])
def test_a_normal_map_is_lit_like_the_relief_that_it_stands_for(tmp_path, kind, backend):
    def relief(x, y):
        return 0.012 * np.sin(25 * x) + 0.008 * np.sin(31 * y)

    x, y = np.meshgrid((np.arange(512) + 0.5) / 512, 1 - (np.arange(512) + 0.5) / 512)
    normals = np.stack([-0.3 * np.cos(25 * x), -0.248 * np.cos(31 * y), 1 + 0 * x], -1)
    image = np.uint8(128 + 127.5 * normals / np.linalg.norm(normals, axis=2, keepdims=True))
    flat, triangles = square(8)
    mapped = write_gltf(tmp_path / "a.gltf", flat, triangles, flat[:, :2], normal_map=image)
    positions, triangles = square(200)
    positions[:, 2] = relief(*positions.T[:2])
    shown = DISPLAYS[kind].replace(cone=2) if kind == "quilt" else DISPLAYS[kind]
    options = {"shading": "smooth", "light": display.Light(shadows=0, occlusion=0), "colour": False}
    with (
        opened(mapped) as model,
        opened(write_mesh(tmp_path / "b.ply", positions, triangles)) as real,
    ):
        pose = display.fit(model, shown, rotate=(0, 0, 30), zoom=3)
        images, expected = (
            draw(model, shown, pose, backend, **options),
            draw(real, shown, pose, **options),
        )
    assert expected[..., 0].std() > 8 and mean_difference(images, expected) < 2.5


@pytest.mark.parametrize("backend", BACKENDS)
def test_flat_shading_keeps_the_texture_and_no_colour_hides_it(textured, backend):
    pose = display.fit(textured, SMALL_MONO, zoom=3)
    smooth, flat = (
        draw(textured, SMALL_MONO, pose, backend, shading=one) for one in ("smooth", "flat")
    )
    assert mean_difference(smooth, flat) < 0.5 and smooth[..., 0].std() > 20
    stone = draw(textured, SMALL_MONO, pose, backend, colour=False)
    assert np.unique(stone[stone[..., 3] == 255], axis=0).tolist() == [[214, 203, 184, 255]]


def test_only_the_levels_that_the_picture_needs_are_read(textured):
    sizes = []
    for zoom in 0.25, 0.5, 1:
        pose = display.fit(textured, SMALL_MONO, zoom=zoom)
        with display.Renderer(SMALL_MONO, backend="cpu") as renderer:
            scene = renderer.scene(display.select(textured, SMALL_MONO, pose), pose)
        sizes.append(sum(one.patch.texels.size for one in scene.read(scene.nodes)))
    assert 3 < sizes[1] / sizes[0] < 5 and 3 < sizes[2] / sizes[1] < 5


def test_a_row_with_more_segments_than_were_foreseen(textured, monkeypatch):
    pose = display.fit(textured, DISPLAYS["quilt"], zoom=2)
    expected = draw(textured, DISPLAYS["quilt"], pose)
    monkeypatch.setattr("display.backends.cpu.beams._TEXTURED_SEGMENTS_PER_SAMPLE", 1)
    assert np.array_equal(draw(textured, DISPLAYS["quilt"], pose), expected)


def test_opengl_4_1_draws_the_same(textured, monkeypatch):
    pose = display.fit(textured, DISPLAYS["quilt"])
    expected = draw(textured, DISPLAYS["quilt"], pose, "gl")
    monkeypatch.setattr("display.backends.gl.drawing._MULTI_DRAW_VERSION", 9999)
    assert np.array_equal(draw(textured, DISPLAYS["quilt"], pose, "gl"), expected)


def test_a_clusters_back_ends_get_the_textures(run, textured, tmp_path):
    options = "--display", write_profile(tmp_path / "wall.toml", FOUR), "--backend=cpu"
    run("projectors", textured.path, *options, "-o", tmp_path / "one")
    command = *PROGRAM, "projectors", "--cluster", *options, "-o", tmp_path / "many"
    mpiexec((1, *command, textured.path), (2, *command, "not-on-this-computer.tpz"))
    one, many = (
        np.array(list(map(Image.open, sorted((tmp_path / name).iterdir()))))
        for name in ("one", "many")
    )
    assert one.std() > 10 and np.array_equal(one, many)


@pytest.mark.parametrize(("zoom", "decibels"), [(1, 29), (16, 37)])
def test_the_fresco_passes_the_outside_check(fresco, tool, run, tmp_path, zoom, decibels):
    pose = tmp_path / "pose.json"
    options = "--shading", "unlit", "--zoom", zoom, "--stats", pose, "-o", tmp_path / "q"
    quilt = run("quilt", fresco.with_suffix(".tpz"), "--backend", "cpu", *options).out.strip()
    assert (
        tool("check_texture").decibels(fresco, fresco.with_suffix(".jpg"), pose, quilt) > decibels
    )


@pytest.fixture(scope="module")
def fresco(tool, tmp_path_factory):
    path = tmp_path_factory.mktemp("fresco") / "fresco.obj"
    tool("make_fresco").write(path)
    summary = preprocess.build(path)
    assert summary.file_size < 2 * path.with_suffix(".jpg").stat().st_size + 25 * summary.triangles
    return path
