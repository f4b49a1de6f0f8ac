"""Streaming texture levels within the memory budget."""

import threading

import numpy as np
import pytest
from PIL import Image

import display
import preprocess
import tetrapuzzles
from display.core.texture_detail import drawables_for
from display.options import RenderOptions
from tests.textured import shuffled_atlas, write_gltf
from tests.viewer.sessions import session_of
from viewer.streaming.stream import CutStream

PORTRAIT = display.load_profile("portrait")


@pytest.fixture(scope="module")
def wall(tmp_path_factory):
    source = write_gltf(tmp_path_factory.mktemp("wall") / "a.gltf", *shuffled_atlas(8, 10, 256))
    with tetrapuzzles.open(preprocess.build(source).output) as model:
        yield model


@pytest.mark.parametrize(("budget", "is_enough"), [(200 << 20, True), (4 << 20, False)])
def test_textures_arrive_within_the_budget(wall, budget, is_enough):
    options = RenderOptions(shading="unlit")  # Occlusion would tessellate this coarse mesh.
    stream, loaded, exact = CutStream(wall, budget, options), threading.Event(), []
    with stream.store.loading(loaded.set):
        for zoom in 1, 8, 0.3, 3, 20, 2:
            pose = display.fit(wall, PORTRAIT, zoom=zoom, rotate=(20, 10, 0))
            stream.set_target(session_of(wall, PORTRAIT, pose).state)
            while not stream.settled:
                loaded.wait(0.005)
                loaded.clear()
                stream.advance(seconds=0)
                patches = dict(stream.store.patches)
                assert sum(patch.nbytes for patch in patches.values()) <= budget
                assert set(stream.drawables(stream.cut)) <= set(patches)
            shown, best = stream.drawables(stream.cut), drawables_for(stream.cut, pose, PORTRAIT)
            exact.append(stream.is_exact)
            assert np.array_equal(shown, best) or not stream.is_exact
            assert zoom < 1 or (shown >= len(wall.tables.nodes)).all()
    assert all(exact) == is_enough


@pytest.mark.parametrize("backend", ["cpu", "gl"])
def test_the_window_shows_what_the_command_writes(desktop, run, wall, tmp_path, backend):
    (tmp_path / "own.toml").write_text(
        'base = "portrait"\npanel = [640, 480]\nsize = [640, 480]\ntiles = [2, 2]'
    )
    options = wall.path, "--display", tmp_path / "own.toml", "--backend", backend
    viewer = desktop.view(*options, "--no-panel", "--zoom", 5)
    viewer.rest("plus", "2")
    shown, pose = viewer.picture(), viewer.saved("p")
    written = np.array(
        Image.open(run("quilt", *options, "--pose", pose, "-o", tmp_path / "q").out.strip()), int
    )
    assert written.std() > 20 and (np.abs(shown - written) > 2).mean() < 1e-3
