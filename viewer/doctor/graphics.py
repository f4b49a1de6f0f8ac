"""Checks of OpenGL, of windows and of the monitors."""

import os
from collections.abc import Iterator
from typing import Any

from display.backends.gl.context import INSTALL_OPENGL, MULTI_DRAW_VERSION, headless_context, is_gpu
from display.device_discovery import connected_units
from display.kinds.looking_glass.bridge import Head
from display.kinds.looking_glass.calibration import Calibration
from tetrapuzzles.common.errors import TetraPuzzlesError
from tetrapuzzles.common.extras import require

from .findings import Finding


def check_opengl() -> Iterator[Finding]:
    """Yield the version of the OpenGL that the commands draw with, and whether it has a GPU."""
    try:
        context = headless_context()
    except TetraPuzzlesError as error:
        yield Finding.of_error("absent", "OpenGL", error)
        return
    info, has_gpu, version = context.info, is_gpu(context), context.version_code
    calls = "one draw call a frame" if version >= MULTI_DRAW_VERSION else "one draw call a patch"
    limits = f"textures of {info['GL_MAX_TEXTURE_SIZE']} pixels, {context.max_samples} samples"
    context.release()
    yield Finding("ok", "OpenGL", f"{info['GL_VERSION']}: {limits}, {calls}.")
    driver = f"{info['GL_RENDERER']}, by {info['GL_VENDOR']}"
    if has_gpu:
        yield Finding("ok", "GPU", f"{driver}.")
    else:
        detail = f"The driver draws in software ({driver}), so the faster cpu back end is used."
        yield Finding("absent", "GPU", detail, "If the computer has a GPU, install its driver.")


def check_desktop() -> Iterator[Finding]:
    """Open a hidden window, and yield its driver, the monitors, and whether the panel loads."""
    try:
        from viewer.gl.window import Window, create, glfw, name_of  # The import can fail.
    except TetraPuzzlesError as error:
        yield Finding.of_error("absent", "Window", error)
        return
    errors = ["no reason is given"]
    glfw.set_error_callback(lambda _, text: errors.append(os.fsdecode(text)))
    try:
        if not glfw.init():
            remedy = "The viewer needs a desktop, or `ssh -X`. The other commands do not."
            yield Finding("absent", "Window", f"There is no desktop ({errors[-1]}).", remedy)
            return
        if handle := create((64, 64), {glfw.VISIBLE: False}, None):
            info = Window(handle).context.info
            system = os.fsdecode(glfw.get_version_string()).split()[:2]
            detail = (
                f"OpenGL {info['GL_VERSION']} on {info['GL_RENDERER']}, GLFW {' '.join(system)}."
            )
            yield Finding("ok", "Window", detail)
        else:
            detail = f"No window with OpenGL 4.1 opens ({errors[-1]})."
            yield Finding("absent", "Window", detail, INSTALL_OPENGL)
        yield _check_panel()
        for number, monitor in enumerate(glfw.get_monitors()):
            yield Finding("ok", f"Monitor {number}", f"{name_of(monitor)}: {_describe(monitor)}.")
        for unit in connected_units():
            yield _check_monitor_of(*unit)
    finally:
        glfw.terminate()


def _check_panel() -> Finding:
    try:
        require("imgui_bundle", purpose="The viewer's panel")
    except TetraPuzzlesError as error:
        return Finding.of_error("absent", "Panel", error)
    return Finding("ok", "Panel", "Dear ImGui loads.")


def _describe(monitor: Any) -> str:
    import glfw

    mode, scale = glfw.get_video_mode(monitor), glfw.get_monitor_content_scale(monitor)[0]
    size, position = "{} x {}".format(*mode.size), glfw.get_monitor_pos(monitor)
    return f"{size} at {position}, {mode.refresh_rate} Hz, scale {scale:.0%}"


def _check_monitor_of(calibration: Calibration, head: Head | None) -> Finding:
    """Return whether a Looking Glass is a monitor of the desktop, at its own resolution."""
    from viewer.gl.glass_window import find_monitor, glfw, name_of

    name, panel = calibration.serial or "The display", "{} x {}".format(*calibration.panel)
    if (monitor := find_monitor(calibration, head)) is None:
        remedy = "Check its video cable, and extend the desktop onto it. Or give `view` --monitor."
        return Finding("fault", "Looking Glass", f"No monitor looks like {name}.", remedy)
    detail = f"{name} is the monitor {name_of(monitor)}: {_describe(monitor)}."
    if tuple(glfw.get_video_mode(monitor).size) != calibration.panel:
        return Finding("fault", "Looking Glass", detail, f"Set it to {panel}, at 100 % scale.")
    return Finding("ok", "Looking Glass", detail)
