"""Decoding texture images, a strip at a time and in bounded memory.

A file's first bytes choose its decoder, since embedded images have no extension. `ordinary` reads
what Pillow can, `ktx2` reads Basis Universal textures, and `exr` and `float_tiff` read
floating-point images, which `tone_mapping` brings to 8 bits. Each decoder has the functions
`describe(path)` and `strips(context, path, factor, is_colour)`. The second yields Pillow images,
each with the factor by which it has still to be reduced.
"""

import struct
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import ModuleType

import numpy as np
from PIL import Image

from preprocess.readers.base.materials import MaterialMesh
from preprocess.readers.base.reading import ReadContext
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import NoRoomError
from tetrapuzzles.common.sizes import format_size

from . import exr, float_tiff, ktx2, ordinary
from .info import ImageInfo, as_texels
from .ordinary import IN_MEMORY_PIXELS

__all__ = [
    "IN_MEMORY_PIXELS",
    "ImageInfo",
    "UnreadableImageError",
    "decode_strips",
    "describe_image",
    "is_normal_map",
    "without_false_normal_maps",
]

_DECODING_ERRORS = (
    OSError,
    ValueError,
    SyntaxError,
    EOFError,
    RuntimeError,
    LookupError,
    TypeError,
    ArithmeticError,
    struct.error,
    Image.DecompressionBombError,
)


class UnreadableImageError(Exception):
    """An image cannot be decoded. The message is the warning for the user."""

    def __init__(self, path: str, error: Exception) -> None:
        is_unknown = isinstance(error, Image.UnidentifiedImageError)
        super().__init__(
            f"its texture {path} cannot be read "
            f"({'it is no image that we know' if is_unknown else error}), so that part of the "
            "model is left plain. Save the image again as JPEG or PNG."
        )


def describe_image(context: ReadContext, path: str) -> ImageInfo | None:
    """Read an image's header, or warn and return None if it cannot be opened."""
    try:
        return _decoder_for(path).describe(path)
    except _DECODING_ERRORS as error:
        context.warn(str(UnreadableImageError(path, error)))
        return None


def decode_strips(
    context: ReadContext,
    path: str,
    factor: int = 1,
    grey_as_alpha: bool = False,
    *,
    is_colour: bool = True,
) -> Iterator[Array]:
    """Yield an image from top to bottom, as (rows, width) uint32 strips of sRGB and alpha.

    All strips but the last have a multiple of `TILE` rows. The width and the height are divided by
    `factor`, a power of two. With `grey_as_alpha` the alpha is the image's brightness. Unless
    `is_colour` is set, floating-point values are data, such as normals, and are not encoded as
    sRGB. Raises UnreadableImageError before the first strip if the image is damaged.
    """
    try:
        decoder = _decoder_for(path)
        _check_memory(context, path, decoder.describe(path))
        for strip, rest in decoder.strips(context, path, factor, is_colour and not grey_as_alpha):
            yield as_texels(strip, rest, grey_as_alpha)
    except _DECODING_ERRORS as error:
        raise UnreadableImageError(path, error) from None


def is_normal_map(context: ReadContext, path: str) -> bool:
    """Return whether an image holds tangent-space normals, and not heights or anything else.

    Most of such a map's texels are unit vectors that point out of the surface. Grey ones do not
    count, since they may be the background between charts. Raises UnreadableImageError.
    """
    coloured = outward = 0
    for strip in decode_strips(context, path, is_colour=False):
        texels = np.ascontiguousarray(strip[::4, ::4]).view(np.uint8).reshape(-1, 4)[:, :3]
        x, y, z = (texels[np.ptp(texels, axis=1) > 16] / 127.5 - 1).T
        coloured += len(z)
        outward += int(((np.abs(x * x + y * y + z * z - 1) < 0.4) & (z > 0.3)).sum())
    return outward > 0.75 * coloured


def without_false_normal_maps(context: ReadContext, material_mesh: MaterialMesh) -> MaterialMesh:
    """Drop the normal maps that are none, with a warning. MTL names height maps in the same way."""
    dropped = set()
    for path in dict.fromkeys(material.normal_map for material in material_mesh.materials):
        with suppress(UnreadableImageError):  # It is reported with the other images.
            if path and not is_normal_map(context, path):
                context.warn(
                    f"its bump map {path} is no tangent-space normal map, and is left out."
                )
                dropped.add(path)
    materials = (
        material._replace(normal_map=None) if material.normal_map in dropped else material
        for material in material_mesh.materials
    )
    return material_mesh._replace(materials=tuple(materials))


def _decoder_for(path: str) -> ModuleType:
    with Path(path).open("rb") as file:
        start = file.read(16)
    if start.startswith(exr.MAGIC):
        return exr
    if start.startswith(ktx2.MAGIC):
        return ktx2
    return float_tiff if float_tiff.is_float_tiff(path, start) else ordinary


def _check_memory(context: ReadContext, path: str, info: ImageInfo) -> None:
    """Raise `NoRoomError` if decoding the image would exceed the memory budget."""
    if info.decoding_bytes > max(context.options.memory, 96 << 20):
        raise NoRoomError(
            f"{path}: decoding this {info.size[0]} x {info.size[1]} image takes "
            f"{format_size(info.decoding_bytes)}, and --memory leaves "
            f"{format_size(context.options.memory)}. Give more, or save it as PNG or as JPEG that "
            "is not progressive, which need none."
        )
