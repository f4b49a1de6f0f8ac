"""Windows on desktops that are unlike Xvfb, with a stand-in for GLFW."""

import os
import subprocess
import sys
from types import SimpleNamespace

import pytest

from display.kinds.looking_glass.bridge import Head
from viewer.gl import glass_window, window

glfw = window.glfw
PANEL = SimpleNamespace(panel=(1536, 2048))


def monitor(name, size=(1920, 1080), position=(0, 0)):
    mode = SimpleNamespace(size=size, bits=(8, 8, 8), refresh_rate=60)
    return SimpleNamespace(name=name, mode=mode, position=position)


@pytest.fixture
def driver(monkeypatch):
    """A GLFW whose windows are their own arguments, and whose driver stops at `newest`."""
    state = SimpleNamespace(hints={}, newest=(4, 6), monitors=[])

    def create_window(width, height, title, monitor, share):
        version = state.hints[glfw.CONTEXT_VERSION_MAJOR], state.hints[glfw.CONTEXT_VERSION_MINOR]
        made = SimpleNamespace(size=(width, height), monitor=monitor, version=version)
        return made if version <= state.newest else None

    for name, function in {
        "default_window_hints": state.hints.clear,
        "window_hint": state.hints.__setitem__,
        "window_hint_string": state.hints.__setitem__,
        "create_window": create_window,
        "get_monitors": lambda: state.monitors,
        "get_monitor_name": lambda monitor: monitor.name,
        "get_monitor_pos": lambda monitor: monitor.position,
        "get_video_mode": lambda monitor: monitor.mode,
    }.items():
        monkeypatch.setattr(glfw, name, function)
    return state


@pytest.mark.parametrize(("newest", "expected"), [((4, 6), (4, 3)), ((4, 1), (4, 1))])
def test_a_window_asks_for_the_multi_draw_version_first(driver, newest, expected):
    driver.newest = newest
    assert window.create((64, 64), {}, None).version == expected


def test_the_looking_glass_window_is_full_screen_in_the_present_mode_and_stays_up(driver):
    glass = monitor("LKG-P00000", PANEL.panel)
    made = glass_window._create_full_screen(glass, SimpleNamespace(handle=None))
    assert (made.monitor, made.size) == (glass, PANEL.panel)
    assert (driver.hints[glfw.REFRESH_RATE], driver.hints[glfw.AUTO_ICONIFY]) == (60, False)


def test_the_right_one_of_several_monitors_is_found(driver):
    main, go = monitor("Laptop", PANEL.panel), monitor("LKG-E00000", (1440, 2560), (1536, 0))
    first, second = (monitor("LKG-P", PANEL.panel, (x, 0)) for x in (3000, 5000))
    driver.monitors = [main, go, first, second]
    assert glass_window.find_monitor(PANEL, None) is first
    assert glass_window.find_monitor(PANEL, Head(2, "", PANEL, {}, (5000, 0))) is second
    driver.monitors = [main]
    assert glass_window.find_monitor(PANEL, Head(2, "", PANEL, {}, (0, 0))) is None


@pytest.mark.parametrize(("display", "system", "copies"), [(":99", "X11", 1), (None, "Wayland", 2)])
def test_the_panel_loads_on_a_wayland_desktop(display, system, copies):
    """With XWayland there is one GLFW. Without it, ImGui still links to its own."""
    script = """
import viewer.gl, glfw, imgui_bundle
loaded = {line.split()[-1] for line in open("/proc/self/maps") if "libglfw" in line}
print(glfw.get_version_string().split()[1].decode(), len(loaded))"""
    names = os.environ.keys() - {"DISPLAY", "PYGLFW_LIBRARY"}
    environment = {name: os.environ[name] for name in names} | {"XDG_SESSION_TYPE": "wayland"}
    environment |= {"WAYLAND_DISPLAY": "none"} | ({"DISPLAY": display} if display else {})
    command = [sys.executable, "-c", script]
    result = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert result.stdout.split() == [system, str(copies)], result.stderr
