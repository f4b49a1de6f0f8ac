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
    """Direct drawing to a stereo window's left buffer (0), right buffer (1), or both (None)."""
    _call("glDrawBuffer", _BACK if eye is None else (_BACK_LEFT, _BACK_RIGHT)[eye])


def store_as_bgra(texture: Any) -> None:
    """Reallocate a texture in BGRA byte order, which discards its contents.

    Code that uses the texture sees no difference. Mesa's software driver has fast paths for
    textures in the window's own byte order.
    """
    texture.use()
    format = _BGRA, _UNSIGNED_BYTE
    _call("glTexImage2D", _TEXTURE_2D, 0, _RGBA, *texture.size, 0, *format, ctypes.c_void_p())


def copy_to_window(source: Any, screen: Any, left: int, top: int) -> None:
    """Copy a framebuffer, stored top row first, unscaled to (left, top) in the window."""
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


def _blit(role: int, other: Any, source: tuple[int, ...], destination: tuple[int, ...]) -> None:
    """Copy a rectangle between the window, which must be bound, and another framebuffer.

    `role` says whether the other one is read or drawn. Rectangles are (x0, y0, x1, y1).
    """
    _call("glBindFramebuffer", role, other.glo)
    _call("glBlitFramebuffer", *source, *destination, _COLOUR_BUFFER, _NEAREST)
    _call("glBindFramebuffer", role, 0)


def _call(name: str, *arguments: int | ctypes.c_void_p) -> None:
    """Call an OpenGL function that takes integers and pointers, and returns nothing."""
    types = (ctypes.c_int if isinstance(one, int) else ctypes.c_void_p for one in arguments)
    _PROTOTYPE(None, *types)(glfw.get_proc_address(name))(*arguments)
