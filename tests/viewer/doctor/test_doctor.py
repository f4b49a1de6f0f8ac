import json
import os
from contextlib import closing
from importlib.util import find_spec

import numpy as np
import pytest
from PIL import Image

from benchmarks.wheels import PROJECT
from display.backends.gl import backend
from tests.display.kinds.looking_glass import stand_ins
from tests.viewer.ui.hidapi import Hidapi, report
from viewer.doctor import command, devices, self_test, software
from viewer.doctor.findings import Finding
from viewer.doctor.isolation import isolated


def crash():
    yield Finding("ok", "Driver", "So far so good.")
    os._exit(3)


def test_the_whole_report_on_a_desktop_with_devices(run, desktop, monkeypatch):
    monkeypatch.setenv("DISPLAY", desktop.name)
    monkeypatch.setattr(software, "check_extras", tuple)  # Importing them all is slow.
    Hidapi(monkeypatch).plug_in(name="SpaceMouse Compact")
    with stand_ins.running_bridge(monkeypatch) as bridge:
        bridge.devices.append(stand_ins.device(stand_ins.SIXTEEN, "16_gen3_l", tileX=8, tileY=6))
        printed = run("doctor", "--json", code=1)
    findings = [Finding(**one) for one in json.loads(printed.out)]
    assert [one.detail for one in findings if one.status == "fault"] == [
        "No monitor looks like LKG-J00000."
    ]
    assert "faults in: Looking Glass." in printed.err
    assert [one.status for one in findings if one.subject == "Self-test"] == ["ok"] * 3
    text = " ".join(" ".join(map(str, findings)).split())
    for words in (
        "ok OpenGL 4.",
        "ok Window OpenGL 4.",
        "ok Monitor 0 screen: 640 x 480",
        "LKG-J00000: --display 16-landscape",
        "quilt tiles 8 x 6",
        "--test-card",
        "Connected: SpaceMouse Compact",
        "dome: gl and cpu differ in 0.",
    ):
        assert words in text


def test_the_self_test_notices_a_driver_that_draws_wrongly(monkeypatch):
    draw = backend.GlBackend.draw

    def swap_red_and_blue(*arguments):
        frame = draw(*arguments)
        return frame._replace(colours=frame.colours.take([2, 1, 0, 3], axis=-1))

    monkeypatch.setattr(backend.GlBackend, "draw", swap_red_and_blue)
    with closing(self_test.check_rendering()) as findings:
        finding = next(findings)
    assert finding.status == "fault" and "--backend cpu" in finding.remedy


def test_a_crash_is_a_finding_and_loses_no_other():
    before, after = isolated("Driver", crash)
    assert (before.status, after.status) == ("ok", "fault") and "code 3" in after.detail


def test_what_is_absent_has_a_remedy_and_is_no_failure(run, monkeypatch):
    Hidapi(monkeypatch)
    monkeypatch.setattr("display.device_discovery._drives", list)
    monkeypatch.setattr(software, "EXTRAS", {"video": ("Writing video", "no_such_module")})
    checks = devices.check_looking_glass, devices.check_space_mouse, software.check_extras
    monkeypatch.setattr(command, "_check", lambda _: [one for each in checks for one in each()])
    text = " ".join(run("doctor").out.split())
    assert text.count("absent") == 4
    assert all(one.remedy for one in command._check(None) if one.status == "absent")
    assert all(words in text for words in ("Unset it", "cables", "plug it in", '".[video]"'))


def test_every_extra_is_checked():
    assert set(software.EXTRAS) == set(PROJECT["optional-dependencies"]) - {"all", "test", "bench"}
    assert all(find_spec(name) for _, *names in software.EXTRAS.values() for name in names)


def test_listening_names_each_motion(run, monkeypatch):
    """The device's x points right, y towards the user and z down, and it is right-handed."""
    mouse = Hidapi(monkeypatch).plug_in()
    assert "sent nothing" in run("doctor", "--listen", 0.01, code=1).out
    mouse.reports.extend(report(1, *axes) for axes in 300 * np.eye(6, dtype=int).repeat(2, axis=0))
    mouse.reports.extend([bytes([3, 2, 0]), bytes([3, 0, 0])])
    _, *findings = json.loads(run("doctor", "--listen", 0.3, "--json").out)
    assert [one["detail"] for one in findings] == [
        *("slide right", "pull towards you", "press down"),
        *("tilt towards you", "tilt left", "twist clockwise", "button 1"),
    ]


@pytest.mark.parametrize("truth", ["unity", "webxr"])
def test_the_test_card_is_strongest_in_the_band_of_the_true_pattern(run, tmp_path, truth):
    cells = stand_ins.cells(
        (-0.25, -0.31, -0.25, 0.28, 0.25, 0), (0.25, -0.31, 0.25, 0.28, -0.25, 0)
    )
    unit = stand_ins.SMALL | {"CellPatternMode": 4, "subpixelCells": cells}
    file = stand_ins.save(unit, tmp_path / "visual.json")
    run("doctor", "--test-card", tmp_path / "card.png", "--calibration", file)
    card, views = (
        np.array(Image.open(tmp_path / "card.png")),
        stand_ins.published_views(unit, 48, truth),
    )

    def contrast(rows):
        return np.ptp([card[rows][views[rows] == view].mean() for view in range(48)]) / 255

    contrasts = {"unity": contrast(slice(130, 213)), "webxr": contrast(slice(236, 320))}
    assert contrasts.pop(truth) > 0.95 and contrasts.popitem()[1] < 0.6


@pytest.mark.parametrize(
    ("options", "told"),
    [
        ("--listen 0", "above 0"),
        ("--calibration visual.json", "--test-card"),
        ("--test-card card.jpg", ".png"),
        ("--test-card card.png --json", "--json"),
        ("--test-card card.png", "own calibration"),
    ],
)
def test_wrong_usage(run, monkeypatch, options, told):
    monkeypatch.setattr("display.device_discovery._drives", list)
    assert told in run("doctor", *options.split(), code=2).err
