"""The parts of the viewer that need no window."""

import threading

import numpy as np
import pytest

import display
import tetrapuzzles
from display.device_discovery import Unit
from display.options import Drawing
from tests import measures
from viewer.render.slices import slices_of
from viewer.render.tints import edges_in_voxels
from viewer.render.wireframes import tetrahedra_of, volume_edges
from viewer.state.modes import buffers_of, shows_screen
from viewer.state.navigation import carried, refitted, scaled
from viewer.state.options import Setup, Showing
from viewer.state.session import Session
from viewer.streaming.pacing import Pacer
from viewer.streaming.stream import Stream

PORTRAIT = display.load_profile("portrait")


def shot_of(model, **placing):
    return Session(model, Unit(PORTRAIT), display.fit(model, PORTRAIT, **placing), Setup()).shot


@pytest.mark.parametrize(("shading", "budget"), [("smooth", 3 << 20), ("flat", 9 << 20)])
def test_streaming_keeps_its_budget_off_the_render_thread(shell, monkeypatch, shading, budget):
    readers, read = set(), shell.read_patch
    monkeypatch.setattr(
        shell, "read_patch", lambda n: readers.add(threading.get_ident()) or read(n)
    )
    random, loaded, exact = np.random.default_rng(4), threading.Event(), []
    placings = [
        {"rotate": random.uniform(-180, 180, 3), "zoom": 2.0 ** (k % 8 - 3)} for k in range(24)
    ]
    shots = [shot_of(shell, **placing, focus=1) for placing in placings]
    stream = Stream(shell, budget, Drawing(shading=shading))
    readers.clear()
    with stream.store.loading(loaded.set):
        for shot in shots:
            stream.aim(shot)
            while not stream.settled:
                loaded.wait(0.005)
                loaded.clear()
                stream.advance(seconds=0)
                patches = dict(stream.store.patches)
                assert sum(patch.nbytes for patch in patches.values()) <= budget
                assert set(stream.cut.nodes) <= set(patches)
            wanted = sorted(display.select(shell, PORTRAIT, shot.pose).nodes)
            exact.append(stream.is_exact)
            assert stream.is_exact == (stream.cut.nodes.tolist() == wanted)
    assert any(exact) and not all(exact)
    assert readers and threading.get_ident() not in readers


@pytest.mark.parametrize(
    ("triangles_a_second", "pixel_seconds", "keeps_its_pixels"),
    [(1e9, 0.001, True), (5e6, 0.005, True), (5e6, 0.04, False)],
)
def test_the_pacer_finds_the_frame_rate(triangles_a_second, pixel_seconds, keeps_its_pixels):
    pacer, random, frames = Pacer(30), np.random.default_rng(5), []
    for _ in range(300):
        seconds = pacer.triangles / triangles_a_second + pixel_seconds * pacer.scale**2
        frames.append((seconds * random.uniform(0.9, 1.1), pacer.scale))
        pacer.learn(frames[-1][0], int(pacer.triangles))
    seconds, scales = np.transpose(frames[50:])
    assert 30 <= 1 / np.median(seconds) < 45
    assert (scales == 1).all() == keeps_its_pixels
    assert np.count_nonzero(np.diff(scales)) <= 6


@pytest.mark.parametrize("name", ["portrait", "holovizio"])
def test_slices_add_up_to_the_whole_frame_with_less_than_all_patches_each(shell, name):
    profile = display.load_profile(name)
    pose, beams = display.fit(shell, profile, rotate=(20, 30, 40)), profile.projection.only([0, 30])
    cut = tetrapuzzles.uniform_cut(shell)
    with display.Renderer(profile, backend="cpu", samples=4) as renderer:
        scene = renderer.scene(cut, pose)
        slices = list(slices_of(scene, shell.tables.nodes["sphere"][cut.nodes], beams, 8))
        parts = [renderer.draw(own, part).colours for _, own, part in slices]
        assert (np.concatenate(parts, axis=1) != renderer.draw(scene, beams).colours).mean() < 1e-4
    assert 4 < len(slices) <= 8
    assert np.mean([len(own.nodes) for _, own, _ in slices]) < 0.6 * len(cut.nodes)


def test_a_small_model_earns_no_budget_that_it_has_not_tried():
    pacer = Pacer(30)
    for _ in range(100):
        pacer.learn(0.001, 5000)
    assert pacer.scale == 1 and pacer.triangles < 200_000


@pytest.mark.parametrize("rotate", [(0, 0, 0), (40, -90, 0), (10, 90, 70), (-130, 25, 160)])
def test_fitting_keeps_the_turn(shell, rotate):
    astray = display.fit(shell, PORTRAIT, rotate=rotate, zoom=7, focus=1)
    assert np.allclose(
        refitted(astray, shell, PORTRAIT), display.fit(shell, PORTRAIT, rotate=rotate)
    )


def test_fitting_keeps_a_mirrored_model_mirrored(shell):
    astray = display.fit(shell, PORTRAIT, rotate=(40, 10, 0), zoom=7) @ np.diag([1, -1, 1, 1])
    fitted = refitted(astray, shell, PORTRAIT)
    ratio = fitted[0, 0] / astray[0, 0]
    assert 0.1 < ratio < 0.2 and np.allclose(fitted[:3, :3], ratio * astray[:3, :3])
    assert np.allclose(measures.posed(shell.bulk, fitted).mean(axis=0), 0)


def test_a_profile_may_share_its_name_with_a_built_in_one(shell):
    upright = display.load_profile("mono").replace(name="portrait")
    session = Session(shell, Unit(upright), display.fit(shell, upright), Setup())
    session.set_mode("quilt")
    assert session.shot.display == PORTRAIT
    session.set_mode("picture")
    assert session.shot.display == upright


def test_a_tracked_display_comes_back_with_its_eye_at_rest(shell):
    """Otherwise the tracker would add the head's offset a second time."""
    mono = display.load_profile("mono")
    session = Session(shell, Unit(mono), pose := display.fit(shell, mono), Setup())
    session.change(unit=Unit(mono.replace(eye=(200, 0, 300))))
    session.reset()
    assert np.allclose(session.shot.pose, pose)
    session.set_mode("quilt")
    session.set_mode("picture")
    assert session.shot.display == mono and np.allclose(session.shot.pose, pose)


def test_doing_without_quad_buffers_leaves_another_mode_its_display(shell):
    stereo = display.load_profile("stereo").replace(format="quad-buffer")
    setup = Setup(showing=Showing(mode="quilt"))
    session = Session(shell, Unit(stereo), display.fit(shell, stereo), setup)
    session.give_up_quad_buffers()
    assert session.shot.display == PORTRAIT
    session.set_mode("picture")
    assert session.shot.display.format == "side-by-side"


@pytest.mark.parametrize("swap", [False, True])
def test_two_buffers_get_the_eyes_as_the_profile_orders_them(swap):
    stereo = display.load_profile("stereo").replace(format="quad-buffer", swap_eyes=swap)
    images = np.arange(48).reshape(2, 2, 3, 4)
    assert np.array_equal(buffers_of(stereo, images, True), images[::-1] if swap else images)
    assert buffers_of(stereo, images, False).shape == (1, 2, 6, 4)


@pytest.mark.parametrize(
    ("name", "changes", "is_the_screen"),
    [
        ("mono", {}, True),
        ("stereo", {"format": "anaglyph"}, True),
        ("stereo", {}, False),
        ("stereo", {"size": (960, 1080)}, False),
        ("oblique", {"format": "composite"}, True),
        ("foveated", {}, False),
        ("dome", {}, False),
    ],
)
def test_the_cursor_picks_only_in_pictures_of_the_screen(shell, name, changes, is_the_screen):
    shown = display.load_profile(name).replace(**changes)
    shot = Session(shell, Unit(shown), display.fit(shell, shown), Setup()).shot
    assert shows_screen(shot) == is_the_screen
    assert shows_screen(shot._replace(mode="central"))


@pytest.mark.parametrize("name", ["holovizio", "stereo", "dome"])
def test_a_fitted_model_stays_fitted_on_another_display(shell, name):
    other = display.load_profile(name)
    assert np.allclose(
        carried(display.fit(shell, PORTRAIT), shell, PORTRAIT, other), display.fit(shell, other)
    )


@pytest.mark.parametrize("factor", [0.1, 10])
def test_endless_zooming_stops_at_a_usable_pose(shell, factor):
    session = Session(shell, Unit(PORTRAIT), display.fit(shell, PORTRAIT), Setup())
    for _ in range(400):
        session.move_to(scaled(session.shot.pose, factor, (0, 0, 0)))
    assert 1e-4 < session.shot.pose[0, 0] / display.fit(shell, PORTRAIT)[0, 0] < 1e7


def test_each_leaf_lies_in_its_drawn_tetrahedron(shell):
    cut = tetrapuzzles.uniform_cut(shell)
    for node, corners in zip(cut.nodes, tetrahedra_of(cut), strict=True):
        mesh = tetrapuzzles.Cut(shell, np.array([node])).mesh()
        centroids = mesh.positions[mesh.triangles].mean(axis=1)
        weights = np.linalg.solve((corners[1:] - corners[0]).T, (centroids - corners[0]).T)
        assert weights.min() > -1e-4 and weights.sum(axis=0).max() < 1 + 1e-4


def test_the_volume_is_drawn_through_the_screens_corners():
    ends = volume_edges(display.load_profile("holovizio")).reshape(-1, 3)
    assert set(ends[:, 2].round()) >= {-1000, 0, 1000}
    assert np.abs(ends[np.abs(ends[:, 2]) < 1e-6, :2]) == pytest.approx(
        np.tile((800, 449.3), (24, 1)), abs=1
    )


def test_the_edge_overlay_tells_real_lengths(shell):
    shot = shot_of(shell)
    for cut in (tetrapuzzles.uniform_cut(shell), tetrapuzzles.uniform_cut(shell, 40_000)):
        patches, measured = {int(node): shell.read_patch(node) for node in cut.nodes}, []
        for node in cut.nodes:
            mesh = tetrapuzzles.Cut(shell, np.array([node])).mesh()
            corners = measures.posed(mesh.positions, shot.pose)[mesh.triangles]
            edges = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2)
            measured.append(edges.mean() / measures.portrait_voxel(corners[..., 2].mean()))
        assert np.median(edges_in_voxels(cut, shot, patches) / measured) == pytest.approx(
            1, abs=0.2
        )
