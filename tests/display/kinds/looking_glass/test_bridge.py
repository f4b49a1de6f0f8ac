import json
import socket

import pytest
from PIL import Image

from display.device_discovery import find_unit
from tests.display.kinds.looking_glass.stand_ins import (
    SIXTEEN,
    SMALL,
    TWO_CELLS,
    device,
    node,
    running_bridge,
    save,
)

LAYOUT = {"quiltX": 320, "quiltY": 300, "tileX": 4, "tileY": 3, "quiltAspect": 0.75}
REFUSAL = json.dumps({"status": node("Failure"), "payload": node({"message": "no such file"})})


@pytest.fixture
def bridge(monkeypatch):
    with running_bridge(monkeypatch) as server:
        server.devices.append(device(SMALL, "portrait", **LAYOUT))
        yield server


def test_cast_plays_the_file_in_the_units_own_layout(bridge, run, shell_tpz, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run("quilt", shell_tpz, "-o", "bust.png", "--cast")
    path = tmp_path.resolve() / "bust_qs4x3a0.75.png"
    assert Image.open(path).size == (320, 300)
    endpoints, bodies = zip(*bridge.calls[-4:], strict=True)
    assert endpoints == (
        "show_window",
        "instance_playlist",
        "insert_playlist_entry",
        "play_playlist",
    )
    entry = {"uri": str(path), "cols": 4, "rows": 3, "view_count": 12, "aspect": 0.75, "isRGBD": 0}
    assert entry.items() <= bodies[2].items()
    assert bodies[0]["head_index"] == bodies[3]["head_index"] == 1
    assert bodies[1]["name"] == bodies[2]["name"] == bodies[3]["name"]

    run("quilt", shell_tpz, "-o", "depth.png", "--cast", "--rgbd")
    again = bridge.calls[-2][1]
    assert (again["isRGBD"], again["depth_loc"], again["aspect"]) == (1, 2, 0.75)
    assert again["name"] != bodies[2]["name"]


def test_the_unit_outranks_its_preset_but_no_other_profile(bridge, tmp_path):
    layout = {"quiltWidth": 5999, "quiltHeight": 5999, "columns": 7, "rows": 7}
    bridge.devices.append(device(SIXTEEN | {"viewCone": 53, "serial": "1"}, "16_gen3_l", **layout))
    display, calibration, head = find_unit("16-landscape")
    assert (display.size, display.tiles, display.cone) == ((5999, 5999), (7, 7), 53)
    assert (calibration.panel, head.number, head.corner) == ((3840, 2160), 2, (1920, 0))
    assert find_unit("go").calibration is None

    (tmp_path / "own.toml").write_text('base = "16-landscape"\ntiles = [3, 3]')
    own = find_unit(str(tmp_path / "own.toml"))
    assert (own.display.tiles, own.display.cone, own.calibration) == ((3, 3), 50, calibration)


def test_cast_goes_to_the_unit_that_the_calibration_names(bridge, run, shell_tpz, tmp_path):
    second, absent = (SMALL | {"serial": serial} for serial in ("LKG-P2", "LKG-P3"))
    bridge.devices.append(device(second, "portrait", **LAYOUT))
    command = "quilt", shell_tpz, "-o", tmp_path, "--size", 80, 60, "--cast", "--calibration"
    run(*command, save(second, tmp_path / "second.json"))
    assert bridge.calls[-1][1]["head_index"] == 2
    assert find_unit(None, tmp_path / "second.json").head.number == 2  # For the viewer's window.

    message = run(*command, save(absent, tmp_path / "absent.json"), code=1).err
    assert all(serial in message for serial in ("LKG-P00000", "LKG-P2", "LKG-P3"))
    bridge.devices.pop()
    assert "another display" in run(*command, tmp_path / "absent.json").err
    assert bridge.calls[-1][1]["head_index"] == 1


def test_an_unknown_model_keeps_the_layout_that_bridge_reports(bridge, tmp_path, caplog):
    unknown = SMALL | {"serial": "LKG-Z1"}
    bridge.devices[1] = device(unknown, "new", **LAYOUT)
    for file in (None, save(unknown, tmp_path / "visual.json")):
        assert find_unit(None, file).display.tiles == (4, 3)
    assert find_unit("portrait").calibration is None
    assert "no known model" not in caplog.text


def test_the_cell_pattern_changes_the_native_image(bridge, run, shell_tpz, tmp_path):
    cells = {"CellPatternMode": 2, "subpixelCells": TWO_CELLS}
    bridge.devices[1] = device(SMALL | cells, "portrait", **LAYOUT)
    options, images = (shell_tpz, "-o", tmp_path / "a.png", "--tolerance", 8, "--tiles", 3, 2), []
    for choice in ([], ["--cell-pattern", "webxr"]):
        run("quilt", *options, "--native", *choice)
        images.append((tmp_path / "a.png").read_bytes())
    assert images[0] != images[1]
    assert "--native" in run("quilt", *options, "--cell-pattern", "webxr", code=2).err


def test_native_takes_the_calibration_from_bridge(bridge, run, shell_tpz, tmp_path):
    run("quilt", shell_tpz, "-o", tmp_path / "panel.png", "--native", "--tolerance", 8)
    assert Image.open(tmp_path / "panel.png").size == (240, 320)


@pytest.mark.parametrize(
    ("endpoint", "fault", "told"),
    [
        ("enter_orchestration", (200, ""), "empty reply to enter_orchestration"),
        ("insert_playlist_entry", (200, ""), "empty reply to insert_playlist_entry"),
        ("show_window", (408, ""), "HTTP status 408"),
        ("instance_playlist", (200, "<html>"), "unreadable reply"),
        ("play_playlist", (200, REFUSAL), "refused play_playlist (no such file)"),
        ("available_output_devices", (200, '{"status": "Pending", "payload": [1]}'), "unknown way"),
    ],
)
def test_a_failed_cast_says_why(bridge, run, shell_tpz, tmp_path, endpoint, fault, told):
    bridge.faults[endpoint] = fault
    printed = run("quilt", shell_tpz, "-o", tmp_path, "--cast", "--tolerance", 8, code=1)
    assert told in printed.err.splitlines()[-1]


def test_casting_to_no_display_fails_before_drawing(bridge, run, shell_tpz, tmp_path):
    bridge.devices.clear()
    assert "no display" in run("quilt", shell_tpz, "-o", tmp_path, "--cast", code=1).err
    assert not list(tmp_path.iterdir())


def test_a_broken_bridge_does_not_stop_a_quilt(bridge, run, shell_tpz, tmp_path):
    bridge.faults["enter_orchestration"] = 200, ""
    printed = run("quilt", shell_tpz, "-o", tmp_path, "--size", 160, 120)
    assert "Going on without it" in printed.err
    assert printed.out.strip().endswith("shell_qs8x6a0.75.png")


def test_without_bridge_only_casting_fails(run, shell_tpz, tmp_path, monkeypatch):
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        monkeypatch.setenv("TETRAPUZZLES_BRIDGE", f"127.0.0.1:{unheard.getsockname()[1]}")
        assert "Bridge" not in run("quilt", shell_tpz, "-o", tmp_path, "--size", 160, 120).err
        assert "not running" in run("quilt", shell_tpz, "-o", tmp_path, "--cast", code=1).err
    monkeypatch.setenv("TETRAPUZZLES_BRIDGE", "127.0.0.1:port")
    assert "host:port" in run("quilt", shell_tpz, "-o", tmp_path, code=2).err
