"""Section planes on every kind of display, with both renderers, and on the command line."""

import json
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

import display
import preprocess
import tetrapuzzles
from datasets.ply import write_mesh
from display.cluster.back_end import scene_of
from display.cluster.messages import Sender
from display.core.clipping import clip_patch
from display.core.pose_file import Look, write_pose_file
from display.options.section import parse_section
from tests import shapes
from tests.display.beam_casting import wrong_fraction
from tests.display.comparison import assert_alike
from tests.display.kinds.wall.walls import FOUR
from tests.display.scenes import turned
from tests.measures import areas, open_edges, posed
from tests.textured import shuffled_atlas, write_gltf
from tetrapuzzles import Section, TetraPuzzlesError

MONO = display.load_profile("mono").replace(size=(240, 135))
QUILT = display.load_profile("portrait").replace(size=(240, 160), tiles=(2, 1))
WALL = display.load_profile("holovizio").replace(**{k: FOUR[k] for k in FOUR if k != "kind"})
DOME = display.load_profile("dome").replace(size=(192, 192))
SLANTED = Section((0.1, 0, 0.05), (0.3, 0.2, 1))


def coloured_torus():
    positions, triangles = shapes.torus(150, 60)
    return positions, triangles, (128 + 90 * positions * [1, 1, 3]).astype(np.uint8)


@pytest.fixture(scope="module")
def torus(tmp_path_factory):
    source = write_mesh(tmp_path_factory.mktemp("torus") / "torus.ply", *coloured_torus())
    with tetrapuzzles.open(preprocess.build(source).output) as model:
        yield model


def sliced(mesh, section):
    """Clip a coloured mesh one polygon at a time, by Sutherland and Hodgman's method."""
    vertices, corners = np.hstack([mesh[0], mesh[2]]), []
    depths = (section.point - mesh[0]) @ section.normal
    is_whole = (depths[mesh[1]] >= 0).all(axis=1)
    for triangle in mesh[1][~is_whole & (depths[mesh[1]] >= 0).any(axis=1)]:
        polygon = []
        for a, b in zip(triangle, np.roll(triangle, -1), strict=True):
            polygon += [vertices[a]] * int(depths[a] >= 0)
            if depths[a] * depths[b] < 0:
                mixed = vertices[a] * depths[b] - vertices[b] * depths[a]
                polygon.append(mixed / (depths[b] - depths[a]))
        corners += [[polygon[0], *polygon[k : k + 2]] for k in range(1, len(polygon) - 1)]
    corners = np.vstack([vertices[mesh[1][is_whole]], corners]).reshape(-1, 6)
    return corners[:, :3], np.arange(len(corners)).reshape(-1, 3), corners[:, 3:]


def draw(model, shown, pose, section, backend="cpu", **options):
    with display.Renderer(shown, backend=backend, **options) as renderer:
        cut = display.select(model, shown, pose, tolerance=0, section=section)
        return renderer.render(cut, pose, alpha=True)


@pytest.mark.parametrize("shown", [QUILT, WALL], ids=["quilt", "wall"])
def test_the_views_are_ray_casts_of_the_sliced_mesh(torus, shown, backend):
    pose = display.fit(torus, shown, rotate=(10, -30, 0))
    images = draw(torus, shown, pose, SLANTED, backend, shading="unlit", samples=1)
    assert wrong_fraction(images, sliced(coloured_torus(), SLANTED), pose, shown, 3) < 0.005
    assert wrong_fraction(images, coloured_torus(), pose, shown, 3) > 0.5


@pytest.mark.parametrize("shown", [MONO, DOME], ids=["mono", "dome"])
def test_cameras_and_domes_show_what_a_model_of_the_sliced_mesh_does(torus, build, shown, backend):
    pose, (positions, triangles, colours) = (
        display.fit(torus, shown, rotate=(10, -30, 0)),
        sliced(coloured_torus(), SLANTED),
    )
    half = build((positions, triangles, colours.round().astype(np.uint8)))
    assert_alike(
        draw(torus, shown, pose, SLANTED, backend, shading="unlit"),
        draw(half, shown, pose, None, backend, shading="unlit"),
    )


def test_clipped_patches_meet_exactly_and_the_two_sides_add_up(torus):
    whole = [torus.read_patch(node) for node in tetrapuzzles.uniform_cut(torus).nodes]
    rng, area = np.random.default_rng(1), lambda p: areas(p.vertices[:, :3] * 1.0, p.triangles)
    for _ in range(3):
        plane = Section(rng.uniform(-0.2, 0.2, 3), rng.normal(size=3)).on_grid(torus.grid)
        kept, rest = ([clip_patch(patch, side) for patch in whole] for side in (plane, -plane))
        total = np.concatenate([*map(area, kept + rest)]).sum()
        assert total == pytest.approx(np.concatenate([*map(area, whole)]).sum(), rel=1e-6)
        corners = np.vstack([patch.vertices[patch.triangles.ravel(), :3] for patch in kept]) * 1.0
        rim = open_edges(corners, np.arange(len(corners)).reshape(-1, 3))
        assert len(rim) > 100 and np.abs(rim @ plane[:3] + plane[3]).max() < 1


def test_what_is_cut_away_is_not_read(shell):
    pose, middle = display.fit(shell, WALL), shell.bulk.mean(axis=0)
    section = Section(middle - [0.3 * np.ptp(shell.bulk[:, 0]), 0, 0], (1, 0, 0))
    whole, left = (
        display.select(shell, WALL, pose, tolerance=0, section=s) for s in (None, section)
    )
    assert left.section == section and 0 < left.triangles < whole.triangles / 2


def test_a_textured_surface_keeps_its_texture_up_to_the_plane(tmp_path, backend):
    source = write_gltf(tmp_path / "a.gltf", *shuffled_atlas(texels=40, waves=6))
    with tetrapuzzles.open(preprocess.build(source).output) as model:
        pose = display.fit(model, MONO)
        whole, half = (
            draw(model, MONO, pose, section, backend, shading="unlit", samples=1)[0]
            for section in (None, Section((0.51, 0.5, 0), (1, 0.3, 0)))
        )
    is_shown = half[..., 3] > 0
    assert is_shown.sum() / (whole[..., 3] > 0).sum() == pytest.approx(0.51, abs=0.01)
    assert np.abs(half[is_shown].astype(int) - whole[is_shown]).max() <= 2


def test_the_inside_is_lit_as_an_open_bowl_is_and_a_plane_may_move(build, backend):
    angles = np.linspace(0, np.pi, 25)
    profile = list(zip(np.sin(angles), -np.cos(angles), strict=True))
    ball, bowl = build(turned(profile)), build(turned(profile[:13]))
    pose, light = display.fit(ball, MONO), display.Light(azimuth=-50, elevation=0)
    with display.Renderer(MONO, backend=backend, light=light) as renderer:
        for height in (0.5, 0):
            cut = display.select(ball, MONO, pose, section=Section((0, 0, height), (0, 0, 1)))
            opened = renderer.render(cut, pose, alpha=True)[0].astype(int)
    expected = draw(bowl, MONO, pose, None, backend, light=replace(light, occlusion=1e-9))[0]
    assert np.abs(opened - expected)[expected[..., 3] > 0].mean() < 2
    shaded, lit = opened[67, [85, 150], 0]
    assert 95 <= shaded <= 123  # Stone in the ambient light alone, and with all the fill light.
    assert lit > 190


def test_a_floor_in_the_plane_stays_whole(build, backend):
    positions, triangles = shapes.sheet(12, wave=0)
    floor = build((positions + np.array([0, 0, 0.3]), triangles))
    pose = display.fit(floor, MONO, rotate=(20, -40, 0))
    whole, *others = (
        draw(floor, MONO, pose, section, backend, shading="unlit")
        for section in (None, *(Section((0, 0, 0.3), (0, 0, z)) for z in (1, -1)))
    )
    assert whole.any() and all(np.array_equal(whole, other) for other in others)


@pytest.mark.parametrize("section", [None, SLANTED])
def test_a_cluster_gets_the_plane(torus, section):
    pose = display.fit(torus, WALL)
    cut = display.select(torus, WALL, pose, section=section)
    received = scene_of(Sender(1 << 30).pack(cut, pose, display.Light()), torus.read_patch)
    with display.Renderer(WALL, backend="cpu", shading="unlit") as renderer:
        assert np.array_equal(received.clip_plane, renderer.scene(cut, pose).clip_plane)
    assert (received.clip_plane is None) == (section is None)


@pytest.mark.parametrize(
    ("text", "normal", "offset"),
    [
        ("z=0.1", (0, 0, 1), 0.1),
        (" -X = -0.5", (-1, 0, 0), 0.5),
        ("y", (0, 1, 0), 0),
        ("+z=25%", (0, 0, 1), -0.175),
        ("-z=25%", (0, 0, -1), 0.175),
        ("z=1,1,0.2", (0, 0, 1), 0.2),
        ("3,-4,0=1,0,0", (0.6, -0.8, 0), 0.6),
        ("3,-4,0=75%", (0.6, -0.8, 0), 0.945),
    ],
)
def test_the_forms_of_the_option(torus, text, normal, offset):
    section = parse_section(text).on(torus)
    assert section.normal == pytest.approx(normal)
    assert np.dot(section.point, normal) == pytest.approx(offset, abs=1e-3)


@pytest.mark.parametrize("text", ["", "w=1", "z=", "z=1,5", "z=nan", "0,0,0", "1,0,0=2", "z=%"])
def test_a_mistyped_option_is_explained(text):
    with pytest.raises(TetraPuzzlesError, match=r"as in z=1\.2"):
        parse_section(text)


def test_the_commands_take_the_section_and_focus_on_what_it_leaves(torus, run, tmp_path):
    picture, stats = tmp_path / "a.png", tmp_path / "stats.json"
    command = "render", torus.path, "-o", picture, "--backend=cpu", "--size", 240, 135

    run(*command, "--section", "-x=0", "--up=y", "--stats", stats)
    pose = np.array(json.loads(stats.read_text())["model_to_display"])
    assert posed(np.array([0.675, 0, 0]), pose)[:2] == pytest.approx([0, 0], abs=2)
    run(*command, "--section", "z=0", "--up=y", "--stats", stats)
    pose = np.array(json.loads(stats.read_text())["model_to_display"])
    assert pose[2, 3] / pose[2, 2] == pytest.approx(0.35 * np.sqrt(0.75), abs=0.02)

    by_option = np.array(Image.open(picture))
    write_pose_file(stats, pose, None, None, Look(), Section((0, 0, 0), (0, 0, 1)))
    run(*command, "--pose", stats)
    assert np.array_equal(Image.open(picture), by_option)
    assert "all of" in run(*command, "--section", "z=-2", code=2).err
    assert "z runs from -0.3" in run(*command, "--section", "z=2").err
