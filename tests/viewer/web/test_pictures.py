"""The page draws what the desktop does. Each case has a wrong picture that must match less well."""

import json
import threading
from dataclasses import astuple

import numpy as np
import pytest
from PIL import Image

import preprocess
import tetrapuzzles
from datasets.shell import write_shell
from datasets.vase import write_vase
from display import Light, Renderer, fit, load_profile, select
from display.core.pose import rotation
from display.kinds.looking_glass.native import NativeQuilt
from tests import shapes
from tests.display.kinds.looking_glass import stand_ins
from tests.viewer.web.browser import GzippedFiles
from tests.viewer.web.visitor import (
    Visitor,
    built,
    desktop_picture,
    link_to,
    psnr,
    published,
    screen_of,
)
from tetrapuzzles.geometry.section import Section

SIZE = 200, 150
MONO = screen_of(*SIZE)

# A stand-in for the Window Management API, which notes the monitor that the page asks to fill.
MONITORS = """() => {
    const screens = [[24, 32, 2, "the panel"], [48, 64, 2, "another"]].map(
        ([width, height, devicePixelRatio, label]) => ({ width, height, devicePixelRatio, label }));
    window.getScreenDetails = async () => ({ screens });
    Element.prototype.requestFullscreen = async ({ screen }) => { window.filled = screen.label; };
}"""


@pytest.fixture(scope="module")
def shell(tmp_path_factory):
    """A smaller shell than the other tests', since software WebGL is slow."""
    source = write_shell(tmp_path_factory.mktemp("shell") / "shell.ply", 16_000)
    with tetrapuzzles.open(preprocess.build(source).output) as model:
        yield model


@pytest.fixture(scope="module")
def visitor(new_shared_page, host, shell, tmp_path_factory):
    """At the shell, on Python's own server. Its close-ups would show any rounding of vertices."""
    site = published(shell.path, tmp_path_factory.mktemp("site"), precision=0)
    return Visitor(new_shared_page(*SIZE), host(site).url)


@pytest.fixture
def displays(visitor):
    """Opens the panel of displays, and afterwards goes back to the ordinary screen."""
    visitor.click("3D displays")
    yield
    visitor.page.set_viewport_size({"width": SIZE[0], "height": SIZE[1]})
    visitor.page.keyboard.press("Escape")
    visitor.page.keyboard.press("d")
    visitor.click("Ordinary screen")
    visitor.click("Close")


def check(seen, right, least, *wrong):
    assert psnr(seen, right) > least
    assert all(psnr(seen, other) < psnr(seen, right) - 2 for other in wrong)


def test_the_first_view_is_the_whole_model_above_the_toolbar(visitor):
    picture = visitor.picture()
    rows, columns = np.nonzero((picture != picture[0, 0]).any(axis=2))
    assert 0 < rows.min() < 0.1 * SIZE[1] and 0.75 < rows.max() / SIZE[1] < 0.85
    assert np.isclose(columns.min() + columns.max(), SIZE[0], rtol=0.1)


def test_colours_in_the_default_light(visitor, shell):
    pose = fit(shell, MONO, rotate=(30, 20, 0), zoom=1.3, focus="auto")
    visitor.follow(link_to(pose))
    right = desktop_picture(shell, MONO, pose)
    check(visitor.picture(), right, 36, np.roll(right, 1, axis=1))


def test_ambient_occlusion(visitor, shell):
    pose = fit(shell, MONO, zoom=3, focus="auto")
    visitor.follow(link_to(pose, light=(0, 0, 0, 0, 1, 0, 0), colour="off"))
    ambient = {"key": 0, "fill": 0, "ambient": 1, "highlight": 0}
    right, wrong = (
        desktop_picture(shell, MONO, pose, light=Light(**ambient, occlusion=one), colour=False)
        for one in (1, 0.8)
    )
    check(visitor.picture(), right, 33, wrong)


def test_a_close_up_in_raking_light_on_stone(visitor, shell):
    pose = fit(shell, MONO, zoom=12, focus="auto")
    visitor.follow(link_to(pose, light=(-75, 10), colour="off"))
    right, wrong = (
        desktop_picture(
            shell, MONO, pose, light=Light(azimuth=-75, elevation=10, shadows=shadows), colour=False
        )
        for shadows in (1, 0)
    )
    check(visitor.picture(), right, 38, wrong)


@pytest.mark.parametrize("shading", ["unlit", "flat"])
def test_other_shading_and_a_background(visitor, shell, shading):
    pose = fit(shell, MONO, zoom=12, focus="auto")
    visitor.follow(link_to(pose, shading=shading, background="navy", colour="off"))
    right, wrong = (
        desktop_picture(shell, MONO, pose, shading=one, background="navy", colour=False)
        for one in (shading, "smooth")
    )
    check(visitor.picture(), right, 33, wrong)


def test_what_a_section_cuts_away_is_not_drawn_and_hides_no_light(visitor, shell):
    pose, section = fit(shell, MONO), Section(tuple(shell.bulk.mean(axis=0)), (0.1, 0.2, 1))
    visitor.follow(link_to(pose, section=(*section.point, *section.normal)))
    right, wrong = (desktop_picture(shell, MONO, pose, one) for one in (section, None))
    check(visitor.picture(), right, 33, wrong)


@pytest.mark.parametrize(
    ("name", "layout", "columns"),
    [("Side by side", "side-by-side", 2), ("Red and cyan glasses", "anaglyph", 1)],
)
def test_stereo(visitor, displays, shell, name, layout, columns):
    stereo = screen_of(SIZE[0] // columns, SIZE[1], "stereo").replace(format=layout)
    pose = fit(shell, stereo, focus=-0.5)
    visitor.click(name)
    visitor.follow(link_to(pose))
    options = {"background": "black"} if layout == "anaglyph" else {}
    right, wrong = (
        desktop_picture(shell, stereo.replace(swap_eyes=swap), pose, **options)
        for swap in (False, True)
    )
    check(visitor.picture(), right, 33, wrong)


class BridgeForBrowsers(stand_ins.Handler):
    """Allows pages of other origins, as the real Bridge must for the maker's own web tools."""

    def do_OPTIONS(self):
        self.send_response(204)
        self.end_headers()

    def end_headers(self):
        for name in ("Origin", "Methods", "Headers"):
            self.send_header(f"Access-Control-Allow-{name}", "*")
        super().end_headers()


@pytest.fixture
def bridge():
    with stand_ins.Bridge() as server:
        server.RequestHandlerClass = BridgeForBrowsers
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


def native_picture(model, flat, tiles, pose, order=1, **options):
    """Interlace the desktop's views by the maker's published formula."""
    panel = flat["screenW"], flat["screenH"]
    quilt = load_profile("portrait").replace(
        panel=panel, dpi=flat["DPI"], cone=flat["viewCone"], tiles=tiles
    )
    with Renderer(native := NativeQuilt.of(quilt), backend="cpu", **options) as renderer:
        views = renderer.render(select(model, native, pose), pose)
    chosen = stand_ins.published_views(flat, quilt.views)
    return np.take_along_axis(views[::order], chosen[None], axis=0)[0]


def test_visual_json_gives_the_native_image(visitor, displays, shell, tmp_path):
    page, flat = visitor.page, stand_ins.PORTRAIT | {"screenW": 48, "screenH": 64}
    (damaged := tmp_path / "notes.json").write_text(json.dumps(flat | {"pitch": "<b>"}))
    page.locator("input[type=file]").set_input_files(damaged)
    page.get_by_text("notes.json is no Looking Glass calibration: its “pitch” is not").wait_for()
    page.locator("input[type=file]").set_input_files(stand_ins.save(flat, tmp_path / "visual.json"))
    page.get_by_text("the picture has 200 × 150 pixels and the display 48 × 64").wait_for()
    page.evaluate(MONITORS)
    visitor.click("Show on the Looking Glass")
    assert page.wait_for_function("window.filled").json_value() == "the panel"

    pose = fit(shell, load_profile("portrait").replace(panel=(48, 64)), zoom=1.3, focus=0.3)
    visitor.follow(link_to(pose, shading="unlit"))
    page.set_viewport_size({"width": 48, "height": 64})
    page.wait_for_selector(".native")
    right, wrong = (
        native_picture(shell, flat, (8, 6), pose, order, shading="unlit") for order in (1, -1)
    )
    check(visitor.picture(), right, 28, wrong)


def test_bridge_is_asked_only_on_request_and_gives_a_native_image_and_a_quilt(
    visitor, displays, bridge, shell
):
    visitor.follow(link_to(fit(shell, MONO), shading="unlit"))
    page, flat = visitor.page, stand_ins.SIXTEEN | {"screenW": SIZE[0], "screenH": SIZE[1]}
    page.get_by_text("Bridge is at another address").click()
    page.get_by_label("Address").fill(f"127.0.0.1:{bridge.server_port}")
    assert not bridge.calls
    visitor.click("Ask Bridge")
    page.get_by_text("Bridge finds no display").wait_for()
    bridge.faults["enter_orchestration"] = 200, ""
    visitor.click("Ask Bridge")
    page.get_by_text("refused enter_orchestration (an unreadable reply)").wait_for()
    bridge.faults.clear()
    bridge.devices.append(
        stand_ins.device(flat, "16_gen3_l", quiltX=602, quiltY=301, tileX=3, tileY=2)
    )
    visitor.click("Ask Bridge")
    page.wait_for_selector(".native")

    quilt = load_profile("16-landscape").replace(panel=SIZE, size=(602, 301), tiles=(3, 2))
    pose, light = fit(shell, quilt, focus="auto"), Light(shadows=0, occlusion=0)
    visitor.follow(link_to(pose, light=astuple(light)))
    right, other_cells, reversed_views = (
        native_picture(shell, flat | {"CellPatternMode": mode}, (3, 2), pose, order, light=light)
        for mode, order in [(2, 1), (4, 1), (2, -1)]
    )
    check(visitor.picture(), right, 35, other_cells)
    page.keyboard.press("d")
    page.get_by_label("Reverse the views").check()
    check(visitor.picture(), reversed_views, 35, right)

    with page.expect_download() as download:
        visitor.click("Download")
    assert download.value.suggested_filename == f"shell{quilt.suffix}.png"
    right = desktop_picture(shell, quilt, pose, background="black", light=light)
    seen = np.asarray(Image.open(download.value.path()).convert("RGB"))
    check(seen, right, 35, np.roll(right, 1, axis=0))


def test_textures_from_a_host_that_gzips(new_page, host, tmp_path):
    path = preprocess.build(write_vase(tmp_path / "vase.obj", 6000, 512)).output
    url = host(published(path, tmp_path / "site"), GzippedFiles).url
    with tetrapuzzles.open(path) as vase:
        pose = fit(vase, MONO, zoom=5, focus="auto", rotate=(0, 25, 0))
        right = desktop_picture(vase, MONO, pose)
    check(
        Visitor(new_page(*SIZE), url + link_to(pose)).picture(),
        right,
        34,
        np.roll(right, 1, axis=1),
    )


@pytest.mark.parametrize("name", ["glb_normal_map", "glb_alpha_mask"])
def test_normal_maps_and_cut_outs(new_page, host, shared, tmp_path, name):
    source = next((shared / "exports" / name).glob("*.glb"))
    path = preprocess.build(source, tmp_path / "scan.tpz").output
    url = host(published(path, tmp_path / "site")).url
    with tetrapuzzles.open(path) as model:
        pose = fit(model, MONO)
        right = desktop_picture(model, MONO, pose)
    check(
        Visitor(new_page(*SIZE), url + link_to(pose)).picture(),
        right,
        32,
        np.roll(right, 2, axis=1),
    )


def test_a_floor_of_two_triangles_and_a_box_get_shadows_and_occlusion(new_page, host, tmp_path):
    corners = np.array(list(np.ndindex(2, 2, 2))) * 0.6 - [0.3, 0.3, 0.4]
    faces = [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]]
    box = corners, np.array(faces)[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3)
    path = built(tmp_path, *shapes.combine(shapes.statue_on_a_floor(), box))
    url = host(published(path, tmp_path / "site")).url
    with tetrapuzzles.open(path) as model:
        pose = np.eye(4)
        pose[:3, :3] = 100 * rotation(0, -35, 20)
        right = desktop_picture(model, MONO, pose)
        wrong = [
            desktop_picture(model, MONO, pose, light=Light(**{off: 0}))
            for off in ("shadows", "occlusion")
        ]
    check(Visitor(new_page(*SIZE), url + link_to(pose)).picture(), right, 34, *wrong)
