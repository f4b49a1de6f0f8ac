"""The few OpenGL calls that moderngl lacks. Importing PyOpenGL for them would delay the start."""

import ctypes
from typing import Any

import glfw

_PROTOTYPE: Any = getattr(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE)

_TEXTURE_2D, _RGBA, _BGRA, _UNSIGNED_BYTE = 0x0DE1, 0x1908, 0x80E1, 0x1401
_BACK_LEFT, _BACK_RIGHT, _BACK = 0x0402, 0x0403, 0x0405
_READ_FRAMEBUFFER, _DRAW_FRAMEBUFFER = 0x8CA8, 0x8CA9
_COLOUR_BUFFER, _NEAREST = 0x4000, 0x2600


def choose_eye(eye: int | None) -> None:
    """Draw in the left (0) or the right (1) buffer of a stereo window, or in both."""
    _call("glDrawBuffer", _BACK if eye is None else (_BACK_LEFT, _BACK_RIGHT)[eye])


def store_as_window_does(texture: Any) -> None:
    """Empty a texture, and have it keep blue first. Its uses do not change.

    Mesa's software driver has fast paths for textures in the window's own byte order.
    """
    texture.use()
    format = _BGRA, _UNSIGNED_BYTE
    _call("glTexImage2D", _TEXTURE_2D, 0, _RGBA, *texture.size, 0, *format, ctypes.c_void_p())


def copy_to_window(source: Any, screen: Any, left: int, top: int) -> None:
    """Copy a framebuffer whose top row is first, pixel for pixel."""
    (width, height), upper = source.size, screen.viewport[3] - top
    _blit(
        _READ_FRAMEBUFFER,
        source,
        (0, 0, width, height),
        (left, upper, left + width, upper - height),
    )


def copy_from_window(target: Any, screen: Any) -> None:
    """Fill a framebuffer, top row first, from the window's top left corner."""
    (width, height), upper = target.size, screen.viewport[3]
    _blit(_DRAW_FRAMEBUFFER, target, (0, upper, width, upper - height), (0, 0, width, height))


def _blit(role: int, other: Any, source: tuple[int, ...], place: tuple[int, ...]) -> None:
    """Between the window, which must be in use, and another framebuffer."""
    _call("glBindFramebuffer", role, other.glo)
    _call("glBlitFramebuffer", *source, *place, _COLOUR_BUFFER, _NEAREST)
    _call("glBindFramebuffer", role, 0)


def _call(name: str, *arguments: int | ctypes.c_void_p) -> None:
    types = (ctypes.c_int if isinstance(one, int) else ctypes.c_void_p for one in arguments)
    _PROTOTYPE(None, *types)(glfw.get_proc_address(name))(*arguments)
