"""The workflow for other platforms, and what the install leaves out on each."""

import importlib.metadata
import re
import subprocess
import sys
from pathlib import Path

import packaging.markers
import pytest

from benchmarks.wheels import PLATFORMS, PROJECT, requirements_on
from tetrapuzzles import TetraPuzzlesError
from tetrapuzzles.common.extras import require

ROOT = Path(__file__).parent.parent
WORKFLOW = ROOT / ".github/workflows/platforms.yml"
LEFT_OUT = {
    "windows": {"mpich"},
    "macos-arm": set(),
    "macos-intel": {"open3d", "pye57"},
    "macos-12-arm": {"imgui-bundle", "av"},
    "macos-12-intel": {"imgui-bundle", "open3d", "pye57"},
    "linux-x86": set(),
    "linux-arm": {"moderngl", "opengl-basisu", "pye57"},
}


def lint(workflow):
    command = [Path(sys.executable).with_name("actionlint"), "-"]
    return subprocess.run(command, input=workflow, capture_output=True, encoding="utf-8")


def installed_on(name):
    return {one.name for one in requirements_on(PLATFORMS[name].environment("3.13"), "all")}


def test_actionlint_accepts_the_workflow_and_would_notice_a_mistake():
    workflow = WORKFLOW.read_text("utf-8")
    assert (result := lint(workflow)).returncode == 0, result.stdout + result.stderr
    assert "pyton" in lint(workflow.replace("matrix.python", "matrix.pyton")).stdout


def test_the_workflows_tests_exist():
    paths = re.findall(r"tests/\S+", WORKFLOW.read_text("utf-8"))
    assert paths and [path for path in paths if not (ROOT / path).exists()] == []


@pytest.mark.parametrize("name", PLATFORMS)
def test_each_platform_lacks_what_the_manual_says(name):
    assert installed_on("linux-x86") - installed_on(name) == LEFT_OUT[name]
    manual = (ROOT / "docs/computers.md").read_text("utf-8")
    assert all(f"`{package}`" in manual for package in LEFT_OUT[name])


@pytest.mark.parametrize(
    ("name", "module", "extra", "told"),
    [
        ("linux-arm", "moderngl", None, "left out of the install"),
        ("macos-12-intel", "imgui_bundle", None, "left out .* pip install imgui-bundle"),
        ("macos-intel", "open3d", "open3d", "left out of the install"),
        ("macos-intel", "imgui_bundle", None, "Run: pip install imgui-bundle"),
        ("windows", "open3d", "open3d", r'pip install "\.\[open3d\]"'),
    ],
)
def test_using_what_is_left_out_says_why(monkeypatch, name, module, extra, told):
    (open3d,) = PROJECT["optional-dependencies"]["open3d"]
    lines = [*PROJECT["dependencies"], open3d.replace("; ", "; extra == 'open3d' and (") + ")"]
    environment = packaging.markers.default_environment() | PLATFORMS[name].environment("3.13")
    monkeypatch.setattr(importlib.metadata, "requires", lambda _: lines)
    monkeypatch.setattr(packaging.markers, "default_environment", environment.copy)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(TetraPuzzlesError, match=f"Drawing needs {module}.*{told}"):
        require(module, extra=extra, purpose="Drawing")


def test_a_quilt_needs_none_of_the_viewers_libraries(run, shell_tpz, tmp_path, monkeypatch):
    for module in ("moderngl", "glfw", "imgui_bundle"):
        monkeypatch.setitem(sys.modules, module, None)
    monkeypatch.setattr("display.backends.gl.context._LINUX_GPU_DEVICES", ["null"])
    command = "quilt", shell_tpz, "-o", tmp_path, "--size", 80, 60, "--shading", "unlit"
    assert Path(run(*command).out.strip()).exists()
    assert "needs moderngl" in run(*command, "--backend", "gl", code=1).err


def test_the_viewer_keeps_time_with_the_fine_clock():
    """On Windows before Python 3.13, `time.monotonic` ticks only every 15.6 ms."""
    files = (ROOT / "viewer").rglob("*.py")
    assert [file.name for file in files if "time.monotonic" in file.read_text("utf-8")] == []
