"""What the leaves' atlases hold, against the formulas from which the test textures are made."""

import numpy as np
import pytest
from PIL import Image
from scipy.ndimage import map_coordinates

import preprocess
import tetrapuzzles
from preprocess.partition import plan
from preprocess.textures import layout
from tests.measures import cracks, open_edges
from tests.preprocess.readers.support import save, sphere, text_obj, textured_obj
from tests.textured import pattern, sample_leaves, shuffled_atlas, square, write_gltf
from tetrapuzzles.geometry.attributes import unpack_normals
from tetrapuzzles.lod.cut import cut_of_splits


def built(source, **options):
    model = tetrapuzzles.open(preprocess.build(source, **options).output)
    tetrapuzzles.verify(model)
    return model


def errors(points, colours, **options):
    return np.abs(colours[:, :3] - pattern(*points.T[:2], **options)).max(axis=1)


def noise(*shape):
    return np.random.default_rng(1).integers(0, 256, shape, np.uint8)


@pytest.fixture(scope="module")
def wall(tmp_path_factory):
    """A gentle pattern in 64 shuffled charts, on 32,768 triangles."""
    path = tmp_path_factory.mktemp("wall") / "wall.gltf"
    with built(write_gltf(path, *shuffled_atlas(8, 16, 128, waves=3))) as model:
        yield model


@pytest.mark.parametrize(("level", "limit"), [(0, 10), (1, 10), (2, 12), (9, 24)])
def test_no_level_shows_the_background_or_another_chart(wall, level, limit):
    """The background is over 100 levels from any colour. The last level blurs the pattern."""
    points, colours, _ = sample_leaves(wall, level)
    assert wall.triangles == 32768 and len(np.unique(wall.texture_levels["node"])) > 20
    assert errors(points, colours, waves=3).max() < limit
    assert errors(points, colours, waves=3).mean() < limit / 4


@pytest.mark.parametrize("triangles", [None, 12_000, 4000])
def test_vertex_colours_are_the_textures_at_every_level(wall, triangles):
    positions, _, colours = tetrapuzzles.uniform_cut(wall, triangles).mesh()
    assert errors(positions, colours, waves=3).mean() < (1.5 if triangles is None else 4)
    assert np.abs((colours - pattern(*positions.T[:2], waves=3)).mean(axis=0)).max() < 1


def test_a_patch_without_its_texture_is_never_called_exact(wall):
    assert wall.tables.diamonds["error"].min() * wall.grid.step > 0.9 / 128


def test_a_jpeg_keeps_its_own_texels(tmp_path):
    """Noise is the hardest image to compress twice. Its luma must come through almost exactly."""
    Image.fromarray(noise(512, 512)).convert("RGB").save(tmp_path / "a.jpg", quality=75)
    source = np.array(Image.open(tmp_path / "a.jpg"), float)[..., 1]
    positions, triangles = square(48)
    with built(
        write_gltf(tmp_path / "a.gltf", positions, triangles, positions[:, :2], "a.jpg")
    ) as model:
        points, colours, _ = sample_leaves(model)
    at = (1 - points[:, 1]) * 512 - 0.5, points[:, 0] * 512 - 0.5
    assert np.abs(colours[:, 1] - map_coordinates(source, at, order=1, mode="nearest")).mean() < 1


@pytest.mark.parametrize("seed", range(3))
def test_islands_of_one_triangle_in_several_images_keep_their_colours(tmp_path, seed):
    """Also with a closed surface, which must stay closed in any cut, and must not stall."""
    random, (positions, triangles) = np.random.default_rng(seed), sphere(48)
    names, tints = (
        ["a.png", "b.png", "c.png"],
        np.array([[250, 20, 20], [20, 250, 20], [20, 20, 250]]),
    )
    for name, tint in zip(names, tints, strict=True):
        Image.new("RGB", random.integers(30, 400, 2).tolist(), tuple(tint)).save(tmp_path / name)
    uvs = random.uniform(-2, 2, (len(triangles), 1, 2)) + random.normal(
        0, 0.02, (len(triangles), 3, 2)
    )
    centres = positions[triangles].mean(axis=1)
    source = textured_obj(
        tmp_path / "a.obj", positions, triangles, uvs, names, np.abs(centres).argmax(1)
    )
    with built(source) as model:
        points, colours, _ = sample_leaves(model)
        clear = np.diff(np.sort(np.abs(points))[:, 1:])[:, 0] > 0.1
        assert np.abs(colours[clear, :3] - tints[np.abs(points[clear]).argmax(1)]).max() < 6
        assert model.triangles == len(triangles) and model.info()["closed"]
        assert model.info()["coarsest_triangles"] < len(triangles) * 0.4
        for count in random.integers(0, len(triangles) * 1.1, 5):
            assert cracks(tetrapuzzles.uniform_cut(model, count)) == 0


def test_cuts_stay_closed_across_many_buckets(tmp_path, monkeypatch):
    monkeypatch.setattr(plan, "BUCKET_TRIANGLES", 9000)
    positions, triangles = sphere(48)
    with built(
        write_gltf(tmp_path / "a.gltf", positions, triangles, positions[:, :2], noise(64, 64, 3))
    ) as model:
        for count in np.linspace(0, len(model.tables.diamonds), 7):
            assert cracks(cut_of_splits(model, np.arange(len(model.tables.diamonds)) < count)) == 0


def test_two_triangles_with_a_large_image_are_divided_into_small_leaves(tmp_path, monkeypatch):
    monkeypatch.setattr(plan, "LEAF_TEXELS", 1 << 17)
    (positions, triangles), steps = square(1), (np.arange(1024) + 0.5) / 1024
    image = pattern(*np.meshgrid(steps, 1 - steps)).round().astype(np.uint8)
    with built(
        write_gltf(tmp_path / "a.gltf", positions, triangles, positions[:, :2], image)
    ) as model:
        levels, mesh = model.texture_levels, tetrapuzzles.uniform_cut(model).mesh()
        assert (levels["width"].astype(int) * levels["height"]).max() < 3 << 17
        assert errors(*sample_leaves(model)[:2]).max() < 8
        assert len(open_edges(*mesh[:2])) == 4 * 32


def test_a_leaf_too_large_for_an_atlas_is_reduced_with_a_warning(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(layout, "MAX_ATLAS_TEXELS", 128 * 128)
    with built(write_gltf(tmp_path / "a.gltf", *shuffled_atlas(4, 6, waves=3))) as model:
        assert errors(*sample_leaves(model)[:2], waves=3).mean() < 6
    assert "lower resolution" in caplog.text


@pytest.mark.parametrize(
    ("mode", "fold"),
    [
        (10497, lambda u: u % 1),
        (33071, lambda u: u.clip(0, 1)),
        (33648, lambda u: 1 - abs(u % 2 - 1)),
    ],
    ids=["repeat", "clamp", "mirror"],
)
def test_wrap_modes(tmp_path, mode, fold):
    (positions, triangles), ramp = square(10), np.tile(np.arange(2, 256, 4, np.uint8), (64, 1))
    sampler = {"wrapS": mode, "wrapT": 10497}
    source = write_gltf(
        tmp_path / "a.gltf", positions, triangles, 3 * positions[:, :2] - 1, ramp, sampler=sampler
    )
    with built(source) as model:
        points, colours, _ = sample_leaves(model, each=20)
    u = 3 * points[:, 0] - 1
    clear = np.abs(u - u.round()) > 0.02
    assert np.abs(colours[:, 0] - 256 * fold(u))[clear].max() < 6


def test_an_image_that_repeats_without_end_is_reduced_with_a_warning(tmp_path, monkeypatch):
    monkeypatch.setattr("preprocess.readers.textures.stored_materials._SPARE_TEXELS", 1 << 16)
    positions, triangles = square(4)
    source = write_gltf(
        tmp_path / "a.gltf", positions, triangles, 5000 * positions[:, :2], noise(256, 256, 3)
    )
    summary = preprocess.build(source)
    assert "repeats so often" in summary.warnings[0] and summary.file_size < 1 << 20
    with tetrapuzzles.open(summary.output) as model:
        assert np.abs(sample_leaves(model)[1][:, :3] - 127.5).max() < 12


def test_an_untextured_tile_beside_a_textured_one_keeps_its_colour(tmp_path):
    positions, triangles = square(8)
    write_gltf(tmp_path / "a.gltf", *shuffled_atlas(2, 4))
    text = text_obj(np.add(positions, [0, 0, 0.01]), triangles)
    text = "".join(
        line + " 0.2 0.4 0.8" * line.startswith("v ") + "\n" for line in text.splitlines()
    )
    sources = [tmp_path / "a.gltf", save(tmp_path / "b.obj", text)]
    with built(sources) as model:
        points, colours, _ = sample_leaves(model)
    below, above = points[:, 2] < 0.005, points[:, 2] > 0.005
    assert errors(points[below], colours[below]).mean() < 4
    assert above.any() and np.abs(colours[above, :3] - [51, 102, 204]).max() < 3


@pytest.mark.parametrize("mirrored", [False, True])
def test_a_normal_map_tilts_the_leaves_and_the_coarser_levels(tmp_path, mirrored):
    """The map leans to the right of the image and up it, wherever those directions lie."""
    positions, triangles = square(64)
    uvs = np.column_stack([np.abs(positions[:, 0] - 0.5 * mirrored), positions[:, 1]])
    lean = np.array([0.48, 0.36, 0.8])
    image = np.broadcast_to((127.5 + 127.5 * lean).round().astype(np.uint8), (256, 256, 3))

    def expected(points):
        return np.where(points[:, :1] < 0.5 * mirrored, lean * [-1, 1, 1], lean)

    with built(
        write_gltf(tmp_path / "a.gltf", positions, triangles, uvs, normal_map=image)
    ) as model:
        points, _, offsets = sample_leaves(model)
        clear = np.abs(points[:, 0] - 0.5) > 1e-6
        assert np.abs(np.add(offsets, [0, 0, 1]) - expected(points))[clear].max() < 0.08
        roots = np.concatenate([model.read_patch(root).vertices for root in range(6)])
        points = model.grid.to_model(roots[:, :3])
        wrong = np.abs(unpack_normals(roots[:, 4].copy()) - expected(points))
        assert wrong[np.abs(points[:, 0] - 0.5) > 0.1].max() < 0.04


def test_cut_outs_vanish_from_every_level_and_from_the_bounds(tmp_path):
    (positions, triangles), steps = square(80), (np.arange(512) + 0.5) / 512
    radius = np.hypot(*np.meshgrid(steps - 0.5, steps - 0.5))
    image = np.where((radius < 0.3)[..., None], [40, 200, 40, 255], [255, 0, 255, 0]).astype(
        np.uint8
    )
    source = write_gltf(
        tmp_path / "a.gltf", positions, triangles, positions[:, :2], image, alphaMode="MASK"
    )
    with built(source) as model:
        assert np.abs(model.bbox[:, :2] - [[0.2], [0.8]]).max() < 0.015
        for level in (0, 2):
            points, colours, _ = sample_leaves(model, level)
            outside_by = np.hypot(*(points[:, :2] - 0.5).T) - 0.3
            clear = np.abs(outside_by) > 2**level / 512
            assert ((colours[:, 3] >= 128) == (outside_by < 0))[clear].all()
        corners, faces, colours = tetrapuzzles.uniform_cut(model, 0).mesh()
    area = np.abs(np.cross(*np.diff(corners[faces], axis=1).swapaxes(0, 1))[:, 2]).sum() / 2
    assert area == pytest.approx(np.pi * 0.09, rel=0.04)
    assert np.abs(colours - np.array([40, 200, 40])).mean() < 4


@pytest.mark.parametrize("detail", [None, 0.5], ids=["kept", "baked"])
def test_tessellation_keeps_a_coarse_ball_smooth_and_closed(tmp_path, detail):
    positions, triangles = sphere(4)
    source = write_gltf(
        tmp_path / "a.gltf", positions, triangles, positions[:, :2] / 2 + 0.5, noise(1024, 1024)
    )
    with built(source, texture_detail=detail) as model:
        cut = tetrapuzzles.uniform_cut(model)
        assert cut.triangles > 8 * len(triangles) and cracks(cut) == 0
        vertices = np.concatenate([model.read_patch(node).vertices for node in cut.nodes])
        outwards = model.grid.to_model(vertices[:, :3])
    cosines = (unpack_normals(vertices[:, 4].copy()) * outwards).sum(1) / np.linalg.norm(
        outwards, axis=1
    )
    assert np.degrees(np.arccos(cosines.clip(-1, 1))).mean() < 3.5  # The facets are 9° off.


def test_a_damaged_image_leaves_its_part_plain_with_a_warning(tmp_path):
    source = write_gltf(tmp_path / "a.gltf", *shuffled_atlas(2, 4))
    image = tmp_path / "a_colours.png"
    image.write_bytes(image.read_bytes()[:2000])
    summary = preprocess.build(source)
    assert "a_colours.png cannot be read" in summary.warnings[0] and summary.triangles == 128
