"""Encoding a leaf's texture coordinates, and each mipmap level of its texture atlas.

A leaf's triangles are grouped in *charts*, each a rectangle of the scan's own texels. The leaf has
one *mapping*, which gives each vertex a chart and a position in it. Each mipmap level is an atlas
of its own, in which every chart is reduced and placed anew. Sampling is clamped to the chart, so no
level needs gutters, and none mixes unrelated charts. docs/format.md specifies the bytes.
"""

import io
import struct
import zlib
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.geometry.patch import COLOUR, Patch, TexturedPatch

CHART_COLUMNS = 5
"""A chart in an atlas: left, top, width, height, and the number of times that it was halved."""
MAX_ATLAS_SIDE = 8192
UV_STEPS = 256
"""Texture coordinates are stored in this fraction of a texel of full resolution."""

_PART_SIZES = struct.Struct("<4I")


class Level(NamedTuple):
    """The stored parts of one mipmap level. The images are JPEG or PNG files, or empty."""

    charts: bytes
    colours: bytes
    normal_offsets: bytes
    alpha: bytes

    def to_bytes(self) -> bytes:
        return b"".join([_PART_SIZES.pack(*map(len, self)), *self])

    @classmethod
    def from_bytes(cls, data: bytes) -> "Level":
        sizes = _PART_SIZES.unpack_from(data) if len(data) >= _PART_SIZES.size else ()
        starts = list(accumulate(sizes, initial=_PART_SIZES.size))
        if starts[-1] != len(data):
            raise ValueError("its parts do not add up to its size")
        return cls(*(data[start:end] for start, end in pairwise(starts)))


def encode_columns(table: Array) -> bytes:
    """Compress an (n, k) table of 32-bit integers, in which neighbouring rows are alike."""
    differences: Array = np.diff(table.T.astype(np.int32), axis=1, prepend=np.int32(0))
    zigzag = np.ascontiguousarray(differences << 1 ^ differences >> 31, "<i4")
    return zlib.compress(zigzag[..., None].view(np.uint8).transpose(0, 2, 1).tobytes())


def decode_columns(data: bytes, columns: int, max_rows: int) -> Array:
    """Undo `encode_columns`, and return the (n, columns) int32 table."""
    try:
        planes = np.frombuffer(zlib.decompressobj().decompress(data, 4 * columns * max_rows), "u1")
    except zlib.error:
        raise ValueError("a table cannot be decompressed") from None
    if not len(planes) or len(planes) % (4 * columns):
        raise ValueError("a table is incomplete")
    zigzag = planes.reshape(columns, 4, -1).transpose(0, 2, 1).copy().view("<u4")[..., 0]
    return (zigzag >> 1 ^ -(zigzag & 1)).cumsum(axis=1, dtype=np.uint32).view(np.int32).T


def apply_texture(
    patch: Patch, mapping: bytes, level: bytes, size: tuple[int, int]
) -> TexturedPatch:
    """Decode a leaf's mapping and one level of the given width and height, and attach them.

    The patch's vertex colours are overwritten with the factors by which texels are multiplied.
    Raises ValueError if the data is damaged.
    """
    parts, count = Level.from_bytes(level), len(patch.vertices)
    vertices = decode_columns(mapping, 4, count)
    charts = decode_columns(parts.charts, CHART_COLUMNS, count).astype(np.int64)
    corners, sizes, halvings = charts[:, :2], charts[:, 2:4], charts[:, 4:]
    if not 0 < min(size) <= max(size) <= MAX_ATLAS_SIDE:
        raise ValueError("its size is impossible")
    if charts.min() < 0 or sizes.min() < 1 or halvings.max() > 31 or (corners + sizes > size).any():
        raise ValueError("a chart lies outside the atlas")
    chart_of = vertices[:, 0]
    if len(vertices) != count or chart_of.min() < 0 or chart_of.max() >= len(charts):
        raise ValueError("its mapping does not fit the patch")

    scaled = vertices[:, 1:3] * (1 / UV_STEPS / (1 << halvings)).take(chart_of, axis=0)
    uvs = (scaled + corners.take(chart_of, axis=0)).astype(np.float32)
    boxes = np.hstack([corners, corners + sizes - 1]).astype(np.uint16).take(chart_of, axis=0)
    patch.vertices[:, COLOUR] = vertices[:, 3]
    texels, offsets = _decode_image(parts.colours, size), np.empty((0, 0), np.uint32)
    if parts.alpha:
        texels = texels & 0xFFFFFF | _decode_image(parts.alpha, size) << 24
    if parts.normal_offsets:
        offsets = _decode_image(parts.normal_offsets, size)
    return TexturedPatch(*patch, uvs, boxes, texels, offsets, bool(parts.alpha))


def _decode_image(data: bytes, size: tuple[int, int]) -> Array:
    """Decode a JPEG or PNG file of the stated size to (height, width) uint32 opaque RGBA."""
    from PIL import JpegImagePlugin, PngImagePlugin  # Models without textures do without Pillow.

    is_png = data.startswith(b"\x89PNG")
    try:
        reader = PngImagePlugin.PngImageFile if is_png else JpegImagePlugin.JpegImageFile
        image = reader(io.BytesIO(data))
        if image.size != size:
            raise ValueError("its size is not the stated one")
        pixels = (image if image.mode == "RGB" else image.convert("RGB")).tobytes("raw", "RGBX")
    except (OSError, SyntaxError, EOFError, struct.error, IndexError):
        raise ValueError("it is no complete JPEG or PNG image") from None
    return np.frombuffer(pixels, "<u4").reshape(size[::-1])
