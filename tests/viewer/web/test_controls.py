"""A visitor's mouse, fingers, keys and tools, on a plate at georeferenced coordinates."""

import re
import struct

import numpy as np
import pytest

import tetrapuzzles
from display import Light, fit, load_profile
from display.core.named_views import NamedView, save_view, views_path
from display.core.pose_file import Look, SavedPose
from tests import shapes
from tests.viewer.web.browser import wait_for_state
from tests.viewer.web.visitor import (
    DISTANCE,
    SHORTER_SIDE,
    Visitor,
    built,
    desktop_picture,
    link_to,
    psnr,
    published,
    screen_of,
)
from tetrapuzzles.geometry.section import Section

SIZE = WIDTH, HEIGHT = 600, 240
"""The panels and the toolbar leave the top left part of this free."""
PIXEL = SHORTER_SIDE / HEIGHT
CENTRE = np.array([500_000.0, 4_000_000.0, 12.0])
FRONT = np.diag([120.0, 120, 120, 1])
FRONT[:3, 3] = -120 * CENTRE
NO_SHADOWS = 0, 0, 1, 0, 0, 0, 0
MARKUP = "<img src=x onerror=alert(1)> & <b>Łódź</b>"
TITLE, CREDIT, NAME, NOTE = (f"{part} {MARKUP}" for part in ("Title", "Credit", "Name", "Note\n"))
SECTION = Section(tuple(CENTRE), (1, 1, 0))

# A stand-in for WebHID, and a counter of the frames that are drawn.
INSTRUMENTS = """
window.mouse = Object.assign(new EventTarget(), {
    vendorId: 0x256f, productName: "SpaceMouse", collections: [{ usagePage: 1, usage: 8 }],
    async open() { this.opened = true; },
    send(reportId, bytes) {
        const data = new DataView(Uint8Array.from(bytes).buffer);
        this.dispatchEvent(Object.assign(new Event("inputreport"), { reportId, data }));
    },
});
const hid = { getDevices: async () => [], requestDevice: async () => [mouse] };
Object.defineProperty(navigator, "hid", { value: Object.assign(new EventTarget(), hid),
configurable: true }); window.gamepads = []; navigator.getGamepads = () => gamepads; window.draws =
0; const { drawElements } = WebGL2RenderingContext.prototype;
WebGL2RenderingContext.prototype.drawElements = function (...all) { draws++;
drawElements.apply(this, all); }; window.afterFrames = async (count) => { while (count--) await new
Promise(requestAnimationFrame); };
"""


def height_of(x, y):
    return 0.05 * np.sin(9 * x) * np.cos(7 * y)


@pytest.fixture(scope="module")
def plate(tmp_path_factory):
    positions, triangles = shapes.sheet(60)
    path = built(tmp_path_factory.mktemp("plate"), positions + CENTRE, triangles, up="y", unit="m")
    with tetrapuzzles.open(path) as model:
        portrait = load_profile("portrait")
        pose = fit(model, portrait, rotate=(20, 10, 0))
        saved = SavedPose(
            pose, portrait.fit_volume, Light(azimuth=60), Look(background="402010"), SECTION
        )
        save_view(views_path(path), NamedView(NAME, NOTE, saved))
        yield model


@pytest.fixture(scope="module")
def site(plate, tmp_path_factory):
    return published(
        plate.path, tmp_path_factory.mktemp("host") / "scans" / "plate", title=TITLE, credit=CREDIT
    )


@pytest.fixture(scope="module")
def url(host, site):
    return host(site.parent.parent).url + "scans/plate/"


@pytest.fixture(scope="module")
def shared_visitor(new_shared_page, url):
    clipboard = ["clipboard-read", "clipboard-write"]
    # Half the device pixels are a quarter of the work for software WebGL.
    page = new_shared_page(*SIZE, device_scale_factor=0.5, has_touch=True, permissions=clipboard)
    page.add_init_script(INSTRUMENTS)
    return Visitor(page, url)


@pytest.fixture
def visitor(shared_visitor):
    """Facing the plate, with no panel open."""
    shared_visitor.page.keyboard.press("Escape")
    shared_visitor.follow(link_to(FRONT, light=NO_SHADOWS))
    return shared_visitor


def pixel_of(pose, point):
    x, y, z, _ = pose @ [*point, 1]
    return np.array(SIZE) / 2 + np.array([x, -y]) * DISTANCE / (DISTANCE - z) / PIXEL


def on_plate(x, y):
    return CENTRE + np.array([x, y, height_of(x, y)])


def drag(page, start, end, button="left"):
    page.mouse.move(*start)
    page.mouse.down(button=button)
    page.mouse.move(*end)
    page.mouse.up(button=button)


def scale_of(pose):
    return np.cbrt(np.linalg.det(pose))


def test_dragging_turns_the_model_about_its_centre_and_keeps_it_upright(visitor):
    drag(visitor.page, (250, 120), (290, 120))
    drag(visitor.page, (250, 100), (250, 140))
    drag(visitor.page, (250, 120), (270, 120))
    pose = visitor.pose()
    assert np.allclose(pixel_of(pose, CENTRE), np.array(SIZE) / 2, atol=0.1)
    assert np.allclose(pose[:3, 1] / 120, [0, np.cos(np.pi / 6), 0.5], atol=1e-4)
    assert np.isclose(pose[0, 2] / 120, np.sin(np.pi / 4), atol=1e-4)


def test_the_surface_stays_under_the_pointer_as_it_pans_and_zooms(visitor):
    page, point = visitor.page, on_plate(-0.5, 0.45)
    start = pixel_of(FRONT, point).round()
    drag(page, start, start + np.array([30, 20]), "right")
    page.mouse.wheel(0, -200)
    page.wait_for_function("!location.hash.includes('axes=120')")
    pose = visitor.pose()
    assert scale_of(pose) > 150
    assert np.allclose(pixel_of(pose, point), start + np.array([30, 20]), atol=1.5)


def test_a_double_click_brings_a_point_to_the_middle_of_the_screen_plane(visitor):
    point = on_plate(-0.5, 0.45)
    visitor.page.mouse.dblclick(*pixel_of(FRONT, point))
    assert np.allclose(visitor.pose() @ [*point, 1], [0, 0, 0, 1], atol=3)


def test_two_fingers_pinch_and_pan(visitor):
    session, point = visitor.page.context.new_cdp_session(visitor.page), on_plate(0.2, 0.1)
    x, y = pixel_of(FRONT, point)
    for kind, fingers in (("Start", [x - 30, x + 30]), ("Move", [x - 80, x + 40]), ("End", [])):
        points = [{"x": across, "y": y, "id": k} for k, across in enumerate(fingers)]
        session.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})
    pose = visitor.pose()
    assert np.isclose(scale_of(pose), 240, rtol=1e-3)
    assert np.allclose(pixel_of(pose, point), [x - 20, y], atol=0.5)


def test_the_keys_turn_move_zoom_and_start_again(visitor):
    for key in ("ArrowRight", "+", "Shift+ArrowUp"):
        visitor.page.keyboard.press(key)
    pose = visitor.pose()
    assert np.isclose(pose[0, 2], 144 * np.sin(np.radians(5)))
    assert np.isclose((pose @ [*CENTRE, 1])[1], 0.04 * SHORTER_SIDE, atol=0.01)
    visitor.page.keyboard.press("Home")
    visitor.page.wait_for_function("!location.hash")


def test_tab_reaches_every_button(visitor):
    page, names = visitor.page, []
    page.locator("canvas").focus()
    for _ in range(page.locator(".toolbar button").count()):
        page.keyboard.press("Tab")
        names.append(page.locator("button:focus").get_attribute("aria-label"))
    assert names == [
        "Start again",
        "Views",
        "Light",
        "Measure",
        "3D displays",
        "Link to this view",
        "Full screen",
        "Help",
    ]


def test_dragging_the_light_leaves_the_model_still(visitor):
    visitor.click("Light")
    drag(visitor.page, (60, 140), (140, 100))
    assert visitor.link()["light"].startswith("60,30,")
    assert np.allclose(visitor.pose(), FRONT)


def test_a_path_is_measured_on_the_full_resolution_surface(visitor):
    page, pose = visitor.page, FRONT.copy()
    pose[0, 3] -= 250
    visitor.follow(link_to(pose, light=NO_SHADOWS))
    visitor.click("Measure")
    points = [on_plate(x, y) for x, y in [(-0.8, 0.1), (0.5, -0.3), (0.8, 0.2)]]
    for number, point in enumerate(points, 1):
        page.mouse.click(*pixel_of(pose, point))
        text = page.get_by_text(f"Point {number} is at").inner_text()
        assert np.allclose(
            np.array(re.findall(r"\d+\.\d+", text)[:3], float), point, rtol=0, atol=0.004
        )
    legs = np.linalg.norm(np.diff(points, axis=0), axis=1)
    length, unit = page.locator(".result").inner_text().split()
    assert unit == "m" and abs(float(length) - legs.sum()) < 0.006
    page.mouse.click(240, 100)
    page.get_by_text("There is no surface there.").wait_for()
    visitor.click("Undo")
    page.get_by_text("Point 2 is at").wait_for()
    assert abs(float(page.locator(".result").inner_text().split()[0]) - legs[0]) < 0.006


def test_a_named_view_has_its_note_and_the_desktops_picture_and_its_link_restores_it(
    visitor, plate
):
    page, mono = visitor.page, screen_of(WIDTH // 2, HEIGHT // 2)
    visitor.click("Views")
    visitor.click(NAME)
    assert page.locator(".note").text_content() == NOTE
    picture, portrait = visitor.picture(), load_profile("portrait")
    pose = SavedPose(fit(plate, portrait, rotate=(20, 10, 0)), portrait.fit_volume).on(plate, mono)
    assert (
        psnr(
            picture,
            desktop_picture(
                plate, mono, pose, SECTION, light=Light(azimuth=60), background="402010"
            ),
        )
        > 34
    )

    visitor.click("Link to this view")
    page.get_by_text("The link has been copied.").wait_for()
    link = page.evaluate("navigator.clipboard.readText()")
    page.goto("about:blank")
    page.goto(link)
    assert psnr(visitor.picture(), picture) > 50


def test_users_text_stays_text(visitor):
    page = visitor.page
    assert [page.locator(part).text_content() for part in (".title", ".credit")] == [TITLE, CREDIT]
    assert page.locator("img, b").count() == 0


@pytest.mark.parametrize("fragment", ["#at=1,2", "#at=0,0,0&axes=0,0,0,0,0,0,0,0,0", "#at=1,nan,3"])
def test_a_damaged_link_says_so_and_changes_nothing(visitor, fragment):
    visitor.follow(fragment)
    assert "This link is damaged" in visitor.page.locator(".notice").inner_text()
    visitor.page.keyboard.press("Shift+ArrowUp")
    assert np.allclose(visitor.pose()[:3, :3], FRONT[:3, :3])


def test_nothing_is_drawn_while_nothing_changes(visitor):
    before, after = visitor.page.evaluate("async () => [draws, await afterFrames(20) ?? draws]")
    assert before == after > 0


def test_full_screen(visitor):
    visitor.click("Full screen")
    visitor.page.wait_for_selector("tetra-puzzles:fullscreen")
    visitor.click("Full screen")
    visitor.page.wait_for_selector("tetra-puzzles:not(:fullscreen)")


def test_a_3d_mouse_moves_the_model_as_its_cap_moves(visitor):
    page = visitor.page

    def hold(press, release):
        """Return the motion in display space from deflecting the cap for a few frames."""
        before = visitor.pose()
        page.evaluate(
            f"async () => {{ {press}; await afterFrames(4); {release}; await afterFrames(2) }}"
        )
        return visitor.pose() @ np.linalg.inv(before)

    def reports(*axes):
        return (f"mouse.send(1, {list(struct.pack('<6h', *one))})" for one in (axes, [0] * 6))

    visitor.click("Help")
    visitor.click("Connect a 3D mouse")
    page.get_by_text("Connected: SpaceMouse.").wait_for()
    x, y, z = hold(*reports(350, 0, -350, 20, 0, 0))[:3, 3]  # To the right and up, with crosstalk.
    assert x > 1 and np.isclose(x, y, atol=0.01) and abs(z) < 0.01
    assert hold(*reports(0, 0, 0, 0, 0, -350))[0, 2] > 0.01  # Anticlockwise, from above.
    assert np.allclose(hold(*reports(20, 0, 0, 0, 0, 0))[:3, :3], np.eye(3))

    page.evaluate("delete navigator.hid; delete Navigator.prototype.hid")
    page.evaluate("gamepads.push({ id: '256f-c635-SpaceMouse Compact', axes: [], buttons: [] })")
    visitor.click("Connect a 3D mouse")
    assert scale_of(hold("gamepads[0].axes = [0, 1, 0, 0, 0, 0]", "gamepads.pop()")) > 1.01


def test_the_picture_returns_after_a_lost_context(visitor):
    page = visitor.page
    visitor.follow(link_to(FRONT))
    before = visitor.picture()
    lose = """canvas => {
        window.loss = canvas.getContext("webgl2").getExtension("WEBGL_lose_context");
        loss.loseContext();
    }"""
    page.locator("canvas").evaluate(lose)
    page.get_by_text("The graphics were reset").wait_for()
    page.evaluate("loss.restoreContext()")
    page.wait_for_selector("[state=settled]")
    assert (visitor.picture() == before).all()

    page.locator("canvas").evaluate(lose)  # This time the browser does not restore it.
    visitor.click("Try again")
    assert psnr(visitor.picture(), before) > 50


def test_the_light_recovers_if_the_connection_drops(new_page, host, shell, tmp_path):
    page, url = new_page(120, 90), host(published(shell.path, tmp_path)).url
    far_and_unlit = link_to(fit(shell, screen_of(120, 90), zoom=0.05), shading="unlit")
    page.goto(url + far_and_unlit)  # It needs none of the patches for the occlusion maps.
    assert wait_for_state(page, "settled") == "settled"
    page.route("**/*.bin", lambda route: route.abort())
    page.evaluate("location.hash = location.hash.replace('unlit', 'smooth')")
    assert wait_for_state(page) == "error" and page.locator(".message").inner_text()
    page.unroute("**/*.bin")
    page.wait_for_selector("[state=settled]")


def test_without_webgl_2_the_page_says_so(new_page, url):
    page = new_page()
    page.add_init_script("HTMLCanvasElement.prototype.getContext = () => null")
    page.goto(url)
    assert wait_for_state(page) == "error"
    assert "needs WebGL 2" in page.get_by_role("status").inner_text()


def test_a_page_opened_as_a_file_says_how_to_serve_it(new_page, site):
    page = new_page()
    page.goto((site / "index.html").as_uri())
    page.get_by_text("python -m http.server -b 127.0.0.1").wait_for()


def test_any_page_can_embed_it_and_keeps_its_address_wheel_and_keys(new_page, site, url):
    (site.parent / "article.html").write_text(
        '<script type="module" src="plate/tetra-puzzles.js"></script><body style="height: 9000px">'
        '<tetra-puzzles src="plate/model.json" style="width: 280px"></tetra-puzzles>'
    )
    page, failures = new_page(device_scale_factor=0.5), []
    # The first attempt to download the tools fails.
    page.route("**/*-more.js", lambda route: (failures.append(route), route.abort()), times=1)
    page.goto(article := url.replace("plate/", "article.html"))
    page.wait_for_selector("[state=settled]")
    assert failures and page.locator("canvas").bounding_box()["height"] == 210
    page.mouse.move(150, 120)
    page.mouse.wheel(0, 20)
    page.wait_for_function("scrollY > 0")
    page.keyboard.press("l")
    assert page.locator(".panel").is_hidden()

    drag(page, (150, 100), (170, 100))
    page.get_by_role("button", name="Link to this view").click()
    assert (
        page.get_by_role("textbox").input_value().startswith(f"{url}#at=") and page.url == article
    )

    element = page.locator("tetra-puzzles")
    element.evaluate("element => element.setAttribute('src', 'missing/model.json')")
    assert (
        wait_for_state(page) == "error"
        and "missing/model.json" in page.locator(".message").inner_text()
    )
