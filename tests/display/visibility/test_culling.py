"""Occlusion culling changes no pixel on any display, and reads nothing that it culls."""

import json
from dataclasses import replace

import numpy as np
import pytest

import preprocess
import tetrapuzzles
from datasets.ply import write_mesh
from display import Light, Renderer, fit, load_profile, select
from tests import shapes
from tests.display.beam_casting import wrong_fraction

QUILT = load_profile("portrait").replace(tiles=(3, 2), size=(360, 320))
WALL = load_profile("holovizio").replace(projectors=8, spacing=200, size=(128, 96), pixel=9.36)
MONO = load_profile("mono").replace(size=(320, 180))
DISPLAYS = {
    "quilt": QUILT,
    "wall": WALL,
    "mono": MONO,
    "stereo": load_profile("stereo").replace(size=(240, 135)),
    "oblique": load_profile("oblique"),
    "dome": load_profile("dome").replace(size=(200, 200)),
}


def moved(mesh, scale, shift):
    return mesh[0] * scale + shift, mesh[1]


def coloured(*meshes):
    positions, triangles = shapes.combine(*meshes)
    colours = 140 + 100 * np.sin(positions / np.ptp(positions, axis=0).max() * 9 + [0, 2, 4])
    return positions, triangles, colours.astype(np.uint8)


@pytest.fixture(scope="module")
def heap(tmp_path_factory):
    """Thick rings in five layers, which hide most of each other but leave many small gaps."""
    rng, ring = np.random.default_rng(0), shapes.torus(60, 40, thickness=0.85)
    places = np.indices((3, 3, 5)).reshape(3, -1).T * 2.6 + rng.normal(size=(45, 3)) * 0.5
    mesh = coloured(*(moved(ring, 1, place) for place in places))
    path = write_mesh(tmp_path_factory.mktemp("heap") / "heap.ply", *mesh)
    with tetrapuzzles.open(preprocess.build(path).output) as model:
        yield model, mesh


def culled_and_whole(model, display, pose, tolerance=0, section=None, **options):
    """Return the images with and without occlusion culling, and the part of the cut that is
    left."""
    cut = select(model, display, pose, tolerance=tolerance, section=section)
    with Renderer(display, **{"backend": "cpu", "shading": "unlit"} | options) as renderer:
        culled, drawn = renderer.render(cut, pose, alpha=True), renderer.drawn(cut)
        whole = renderer.render(replace(cut, is_culled=False), pose, alpha=True)
    assert whole[..., 3].any()
    return culled, whole, drawn, cut


@pytest.mark.parametrize("name", DISPLAYS)
def test_no_pixel_changes_in_any_pose(heap, name, monkeypatch):
    monkeypatch.setattr("display.visibility.sweep._MIN_HIDDEN_FRACTION", 0)  # Always sweep.
    rng, display, fractions = np.random.default_rng(1), DISPLAYS[name], []
    for trial in range(2 if name == "oblique" else 6):
        pose = fit(heap[0], display, rotate=rng.normal(size=3) * 25, zoom=rng.uniform(1, 4))
        pose[:3, :3] *= rng.choice([1, 1, -1], 3) if trial % 3 == 2 else 1
        pose[:3, 3] = display.fit_volume.centre - pose[:3, :3] @ heap[0].bulk.mean(axis=0)
        options = {"tolerance": trial % 2 * 0.3, "samples": [None, 1, 3][trial % 3]}
        culled, whole, drawn, cut = culled_and_whole(heap[0], display, pose, **options)
        assert np.array_equal(culled, whole)
        fractions.append(drawn.triangles / cut.triangles)
    assert min(fractions) < (0.95 if name == "wall" else 0.8)  # A wall sees round much.


def test_opengl_gains_too(heap):
    pose = fit(heap[0], MONO, zoom=2.5)
    culled, whole, drawn, cut = culled_and_whole(heap[0], MONO, pose, backend="gl")
    assert np.array_equal(culled, whole)
    assert drawn.triangles < 0.6 * cut.triangles


@pytest.mark.parametrize("display", [QUILT, WALL], ids=["quilt", "wall"])
def test_the_culled_views_match_a_ray_cast(heap, display):
    pose = fit(heap[0], display, rotate=(10, 5, 0), zoom=2)
    culled, *_ = culled_and_whole(heap[0], display, pose, samples=1)
    assert wrong_fraction(culled, heap[1], pose, display, 4) < 0.002


def test_hidden_patches_are_not_read(heap, monkeypatch):
    model, read, original = heap[0], [], heap[0].read_compressed
    pose = fit(model, MONO, zoom=2.5)
    monkeypatch.setattr(model, "read_compressed", lambda node: read.append(node) or original(node))
    cut = select(model, MONO, pose, tolerance=0)
    with Renderer(MONO, backend="cpu", shading="unlit", cache=1) as renderer:
        for _ in range(2):
            renderer.render(cut, pose)
        assert sorted(read) == renderer.drawn(cut).nodes.tolist()
    assert len(read) < 0.6 * len(cut.nodes)


def triangles_behind(cut, z):
    positions, triangles, _ = cut.mesh()
    return int((positions[triangles[:, 0], 2] < z).sum())


@pytest.mark.parametrize("axis", [0, 1], ids=["upright", "level"])
@pytest.mark.parametrize("display", [QUILT, MONO], ids=["quilt", "mono"])
def test_what_shows_through_a_slit_of_a_third_of_a_pixel_is_kept(build, display, axis):
    height, ring = display.fit_volume.height, shapes.torus(400, 200, thickness=0.9)
    pixel = display.resolution.voxel_size(np.zeros((1, 3)))[0]
    drawn_of_ring = {}
    for gap in (pixel / 3, -pixel):
        step = np.eye(3)[axis] * (2 * height + gap / 2)
        screens = (moved(shapes.sheet(90, 0), 2 * height, side * step) for side in (1, -1))
        model = build(coloured(*screens, moved(ring, height / 8, (0, 0, -height))))
        culled, whole, drawn, _ = culled_and_whole(model, display, np.eye(4))
        assert np.array_equal(culled, whole)
        drawn_of_ring[gap > 0] = triangles_behind(drawn, -height / 2)
    assert drawn_of_ring[False] < drawn_of_ring[True] < len(ring[1])
    assert drawn_of_ring[False] < len(ring[1]) / 4


def test_what_only_a_mirrored_beam_sees_is_kept(build):
    """A screen hides the ring from every direct beam, but not from those that a mirror folds."""
    ring = moved(shapes.torus(400, 200, thickness=0.9), 25, (745, 0, -500))
    screen = moved(shapes.sheet(120, 0), (800, 900, 1), (0, 0, 0))
    screen[0][:, 0] = np.interp(screen[0][:, 0], (-800, 800), (600, 3000))
    model, seen = build(coloured(screen, ring)), {}
    for mirrors in (True, False):
        wall = WALL.replace(mirrors=mirrors)
        culled, whole, drawn, _ = culled_and_whole(model, wall, np.eye(4))
        assert np.array_equal(culled, whole)
        seen[mirrors] = triangles_behind(drawn, -300) / len(ring[1])
    assert 2 * seen[False] < seen[True]


def test_what_a_section_or_the_near_plane_cuts_away_hides_nothing(heap):
    model = heap[0]
    section = tetrapuzzles.Section(tuple(model.bulk.mean(axis=0)), (0.2, 0.1, 1))
    for display in (QUILT, MONO):
        pose = fit(model, display, zoom=2)
        assert np.array_equal(*culled_and_whole(model, display, pose, section=section)[:2])
        pose[2, 3] += display.projection.central_ray[1][2]
        assert np.array_equal(*culled_and_whole(model, display, pose)[:2])


def test_back_faces_are_culled_only_inside_solids(build):
    """One ring of a closed model is inside out, so its back faces are the ones that show."""
    ring = shapes.torus(200, 100)
    model = build(
        coloured(ring, moved(ring, 1, (0, 3, 0)), moved((ring[0], ring[1][:, ::-1]), 1, (0, 6, 0)))
    )
    assert model.info()["closed"]
    pose = fit(model, QUILT, rotate=(30, 20, 0))
    for light in (Light(), Light(shadows=0, occlusion=0)):
        culled, whole, *_ = culled_and_whole(model, QUILT, pose, 0.2, shading="smooth", light=light)
        assert (culled != whole).any(axis=-1).mean() < 1e-4


@pytest.mark.parametrize("light", [Light(), Light(shadows=0, occlusion=0)])
def test_a_part_that_is_inside_out_in_a_hollow_keeps_its_back_faces(shell, light):
    """The shell's tube passes through its own axis, and shows its inside beside the mouth."""
    pose = fit(shell, QUILT, zoom=2)
    culled, whole, *_ = culled_and_whole(shell, QUILT, pose, 0.5, shading="smooth", light=light)
    assert (np.abs(culled.astype(int) - whole).max(axis=-1) > 32).mean() < 5e-5


def test_the_commands_count_the_hidden_triangles_unless_told_not_to_cull(heap, run, tmp_path):
    counts = []
    for options in ([], ["--no-cull"]):
        options += ["--display", "mono", "--size", 160, 90, "--zoom", 2.5, "--tolerance", 0]
        run("render", heap[0].path, "-o", tmp_path / "a.png", "--stats", tmp_path / "s", *options)
        stats = json.loads((tmp_path / "s").read_text())
        counts.append((stats["triangles"], stats["hidden_triangles"]))
    assert 0 < counts[0][0] < 2 * counts[0][1]
    assert counts[1] == (heap[0].triangles, 0)
