"""A visitor to a published page, and the desktop's pictures to compare with what they see."""

from urllib.parse import parse_qsl

import numpy as np

import preprocess
import tetrapuzzles
import viewer
from datasets.ply import write_mesh
from display import Renderer, load_profile, select
from tests.viewer.web.browser import pixels_of, wait_for_state

BACKGROUND = "17191d"
SHORTER_SIDE, DISTANCE = 298.125, 700


def built(folder, positions, triangles, **options):
    """Return the path of the model of a mesh."""
    source = write_mesh(folder / "scan.ply", positions, triangles, doubles=True)
    return preprocess.build(source, **options).output


def published(path, folder, **options):
    with tetrapuzzles.open(path) as model:
        return viewer.publish(model, folder, **options).parent


def screen_of(width, height, profile="mono"):
    """Return the desktop's display that is a page of this many pixels."""
    pixel = SHORTER_SIDE / min(width, height)
    return load_profile(profile).replace(
        size=(width, height), screen=(width * pixel, height * pixel)
    )


def link_to(pose, **fields):
    """Return the fragment for a pose, as docs/web-viewer.md specifies it."""
    fields = {"at": np.linalg.inv(pose)[:3, 3], "axes": pose[:3, :3].ravel()} | fields
    texts = {name: ",".join(map(str, np.ravel(value))) for name, value in fields.items()}
    return "#" + "&".join(f"{name}={text}" for name, text in texts.items()).replace("+", "")


def desktop_picture(model, display, pose, section=None, **options):
    with Renderer(display, backend="cpu", **{"background": BACKGROUND} | options) as renderer:
        return display.picture(renderer.render(select(model, display, pose, section=section), pose))


def psnr(a, b):
    return 10 * np.log10(255**2 / max(np.square(a.astype(float) - b).mean(), 1e-9))


class Visitor:
    def __init__(self, page, url):
        self.page = page
        page.goto(url)
        self.settle()

    def settle(self):
        state = wait_for_state(self.page, "settled")
        assert state == "settled", self.page.locator(".message").inner_text()

    def follow(self, fragment):
        """Go to a link of this page, and wait for its picture."""
        self.page.evaluate(
            """fragment => new Promise(resolve => {
                addEventListener("hashchange", resolve, { once: true });
                history.replaceState(null, "", "#elsewhere");
                location.hash = fragment;
            })""",
            fragment,
        )
        self.settle()

    def click(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()

    def picture(self):
        """Return the settled picture, without the caption and the tools."""
        self.settle()
        bare = ".stage > :not(canvas) { display: none } canvas { outline: 0 !important }"
        return pixels_of(self.page.screenshot(style=bare))

    def link(self):
        """Return the fields of the page's address, once the view has come to rest."""
        self.settle()
        return dict(parse_qsl(self.page.evaluate("location.hash")[1:]))

    def pose(self):
        fields, pose = self.link(), np.eye(4)
        pose[:3, :3] = np.array(fields["axes"].split(","), float).reshape(3, 3)
        pose[:3, 3] = -pose[:3, :3] @ np.array(fields["at"].split(","), float)
        return pose
