"""The viewer's modules that draw nothing, imported from their sources into a blank page."""

import json

import numpy as np
import pytest

from display import load_profile
from display.core.pose import rotation
from display.kinds.looking_glass.calibration import parse_calibration
from display.kinds.looking_glass.display import Quilt
from display.profile import profile_names
from tests.display.kinds.looking_glass import stand_ins
from viewer.web.scripts import STATIC


@pytest.fixture(scope="module")
def evaluate(new_shared_page, host):
    """Evaluates an expression in `module` and `argument`."""
    page = new_shared_page()
    page.goto(host(STATIC).url)
    return lambda path, expression, argument=None: page.evaluate(
        f"argument => import('./{path}').then(module => {expression})", argument
    )


def test_the_page_knows_the_desktops_looking_glass_models(evaluate):
    listed = evaluate("light_field/profiles.js", "module.PROFILES")
    quilts = [one for one in map(load_profile, profile_names()) if isinstance(one, Quilt)]
    fields = "hardware", "serial", "panel", "dpi", "size", "tiles", "cone"
    assert {f"Looking Glass {one['name']}": [one[name] for name in fields] for one in listed} == {
        one.description: json.loads(json.dumps([getattr(one, name) for name in fields]))
        for one in quilts
    }
    assert {one.field_of_view for one in quilts} == {14}


@pytest.mark.parametrize("flips", [{}, {"flipImageX": 1}, {"flipSubp": 1}])
@pytest.mark.parametrize("unit", [stand_ins.ORIGINAL, stand_ins.SIXTEEN])
def test_a_calibration_has_the_desktops_phases(evaluate, unit, flips):
    text = json.dumps(stand_ins.wrapped(unit | flips))
    found = evaluate("light_field/calibration.js", "module.parseCalibration(argument, '')", text)
    expected = parse_calibration(text, "")
    assert np.allclose(found["cellPhases"], expected.cell_phases())
    assert np.allclose(found["lensesPerPixel"], expected.lenses_per_pixel)


@pytest.mark.parametrize(
    "change",
    [{"slope": 0}, {"DPI": None}, {"screenW": 1e9}, {"center": []}, {"subpixelCells": [3]}],
)
def test_a_damaged_calibration_is_refused(evaluate, change):
    with pytest.raises(Exception, match=r"a\.json is no Looking Glass calibration: it.* “"):
        text = json.dumps(stand_ins.PORTRAIT | change)
        evaluate("light_field/calibration.js", "module.parseCalibration(argument, 'a.json')", text)


def test_a_link_keeps_any_pose_to_a_hundredth_of_a_millimetre(evaluate):
    random = np.random.default_rng(1)
    look = evaluate("view/view.js", "module.DEFAULT_LOOK")
    for _ in range(40):
        centre = random.normal(size=3) * 10 ** random.uniform(-3, 7)
        pose = np.eye(4)
        pose[:3, :3] = 10 ** random.uniform(-4, 5) * rotation(*random.uniform(0, 360, 3))
        pose[:3, 3] = -pose[:3, :3] @ centre
        given = [look | {"pose": pose.ravel().tolist()}, {"width": 4, "height": 3, "distance": 7}]
        found = evaluate("view/link.js", "module.parseLink(module.formatLink(...argument))", given)
        corner = np.linalg.solve(pose, [200, 150, 100, 1])
        assert np.allclose(
            np.reshape(found["pose"], (4, 4)) @ corner, [200, 150, 100, 1], atol=0.01
        )


def test_a_link_of_the_first_release_keeps_its_meaning(evaluate):
    link = (
        "#at=1,2,3&axes=0,2,0,-2,0,0,0,0,2&screen=400,300,700&light=-80,10,1&shading=flat"
        "&colour=off&background=%23102030&section=0,0,1.5,0,0,1&later=1"
    )
    others = {"fill": 0.12, "ambient": 0.17, "highlight": 0.06, "shadows": 1, "occlusion": 1}
    assert evaluate("view/link.js", "module.parseLink(argument)", link) == {
        "pose": [0, 2, 0, -4, -2, 0, 0, 2, 0, 0, 2, -6, 0, 0, 0, 1],
        "screen": {"width": 400, "height": 300, "distance": 700},
        "light": {"azimuth": -80, "elevation": 10, "key": 1} | others,
        "shading": "flat",
        "colour": False,
        "background": "#102030",
        "section": {"point": [0, 0, 1.5], "normal": [0, 0, 1]},
    }
