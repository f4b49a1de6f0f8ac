"""The decoder of KTX 2 textures that hold Basis Universal data, as those of glTF do."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from PIL import Image

from preprocess.readers.base.reading import ReadContext
from tetrapuzzles.common.errors import TetraPuzzlesError

from .info import ImageInfo, check_size, strip_rows

MAGIC = b"\xabKTX 20\xbb\r\n\x1a\n"

_BYTES_PER_PIXEL = 6  # The RGBA pixels, and the blocks that they are transcoded from.


def describe(path: str) -> ImageInfo:
    texture = _open(path)
    needed = _BYTES_PER_PIXEL * texture.width * texture.height + Path(path).stat().st_size
    return ImageInfo((texture.width, texture.height), texture.has_alpha, [], needed + (16 << 20))


def strips(
    context: ReadContext, path: str, factor: int, is_colour: bool
) -> Iterator[tuple[Image.Image, int]]:
    texture = _open(path)
    pixels = texture.transcode("rgba8").data[:, :, : 4 if texture.has_alpha else 3]
    rows = strip_rows(texture.width, factor)
    for top in range(0, len(pixels), rows):
        yield Image.fromarray(pixels[top : top + rows]), factor


def _open(path: str) -> Any:
    try:
        import opengl_basisu
    except ImportError:
        raise TetraPuzzlesError(
            f"{path}: this KTX2 texture needs opengl-basisu, which is left out of the install "
            "on Linux for ARM. With a C++ compiler, run: pip install --pre opengl-basisu"
        ) from None
    texture = opengl_basisu.open(path)
    check_size(texture.width, texture.height)
    return texture
