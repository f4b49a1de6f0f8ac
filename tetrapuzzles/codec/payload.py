"""A patch's payload: its strip codes and delta-coded vertices, as 32-bit words.

Each vertex is predicted by its anchor, the vertex that the strip visited just before it. The
differences are zigzag coded and bit-packed one channel after another, so that numbers of like size
share a group. docs/format.md gives the layout.
"""

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import allocating, inline, kernel
from tetrapuzzles.geometry.patch import COLOUR, NORMAL, VERTEX_COLUMNS, Patch, Patches

from .bits import GROUP, pack_groups, unpack_groups, unzigzag, zigzag
from .strips import Strips, decode_strips, encode_strips

_CHANNELS = 8  # x, y, z, then the three bytes of the colour and the two of the normal.
_HEADER_WORDS = 2 + VERTEX_COLUMNS  # The numbers of codes and of far references, then vertex 0.
_SPARE_WORDS = 2


@inline
def max_payload_bytes(vertices: int, triangles: int) -> int:
    """Return an upper bound on the payload's size for a patch with these counts."""
    return 256 + 34 * vertices + 16 * triangles


@inline
def _sections(codes: int, far_count: int, vertices: int) -> tuple[int, int, int]:
    """Return the number of bit-packed groups, and the word offsets of their widths and bits."""
    groups = (far_count + _CHANNELS * (vertices - 1) + GROUP - 1) // GROUP
    widths_at = _HEADER_WORDS + (codes + 3) // 4
    return groups, widths_at, widths_at + (groups + 3) // 4


@inline
def _byte_difference(value: int, anchor: int, byte: int) -> int:
    """Return the zigzag-coded difference, modulo 256, in one byte of two packed attributes."""
    return zigzag(int(np.int8((value >> 8 * byte) - (anchor >> 8 * byte))))


@inline
def _add_bytes(a: int, b: int) -> int:
    """Add the three low bytes of `a` and `b` separately, each modulo 256."""
    return (a & 0x7F7F7F) + (b & 0x7F7F7F) ^ (a ^ b) & 0x808080


@inline
def _write_differences(vertices: Array, strips: Strips, channels: Array) -> None:
    """Fill (8, n - 1) `channels` with each vertex's zigzag-coded differences from its anchor."""
    for i in range(channels.shape[1]):
        v, anchor = strips.order[i + 1], strips.order[strips.anchors[i + 1]]
        for k in range(3):
            channels[k, i] = zigzag(vertices[v, k] - vertices[anchor, k])
            channels[3 + k, i] = _byte_difference(vertices[v, COLOUR], vertices[anchor, COLOUR], k)
        for k in range(2):
            channels[6 + k, i] = _byte_difference(vertices[v, NORMAL], vertices[anchor, NORMAL], k)


@inline
def _pack_byte_channels(channels: Array, first: int, count: int, joined: Array) -> None:
    """Undo the zigzag of `count` channels from `first` on, and OR them into bytes of `joined`."""
    for k in range(count):
        channel = channels[first + k]
        for i in range(len(joined)):
            joined[i] |= (unzigzag(channel[i]) & 255) << 8 * k


@inline
def _add_differences(channels: Array, joined: Array, anchors: Array, vertices: Array) -> None:
    """Reconstruct the vertices after the first, by adding their differences to their anchors.

    `joined` is (2, n - 1): the packed differences of the colours and of the normals.
    """
    for i in range(channels.shape[1]):
        anchor = anchors[i + 1]
        for k in range(3):
            vertices[i + 1, k] = vertices[anchor, k] + unzigzag(channels[k, i])
        vertices[i + 1, COLOUR] = _add_bytes(vertices[anchor, COLOUR], joined[0, i])
        vertices[i + 1, NORMAL] = _add_bytes(vertices[anchor, NORMAL], joined[1, i])


@inline
def _copy(source: Array, target: Array) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@allocating
def _write_payload(vertices: Array, strips: Strips) -> Array:
    """Return the uint32 payload of a patch that has at least one triangle."""
    n, far_count = len(strips.order), len(strips.far)
    groups, widths_at, bits_at = _sections(len(strips.codes), far_count, n)
    values = np.zeros(groups * GROUP, np.uint32)
    _copy(strips.far, values)
    channels = values[far_count : far_count + _CHANNELS * (n - 1)].reshape(_CHANNELS, n - 1)
    _write_differences(vertices, strips, channels)

    words = np.zeros(bits_at + len(values) + _SPARE_WORDS, np.uint32)
    words[0], words[1] = len(strips.codes), far_count
    _copy(vertices[strips.order[0]], words[2:])
    _copy(strips.codes, words[_HEADER_WORDS:].view(np.uint8))
    widths = words[widths_at:].view(np.uint8)
    used = pack_groups(values.reshape(groups, GROUP), widths, words[bits_at:])
    return words[: bits_at + used + _SPARE_WORDS]


@kernel
def write_payloads(patches: Patches) -> tuple[Array, Array]:
    """Encode n patches. Return their concatenated uint32 payloads and (n + 1,) word offsets."""
    vertices, triangles, starts = patches
    capacity = max_payload_bytes(len(vertices), len(triangles)) + len(starts) * max_payload_bytes(
        0, 0
    )
    words = np.empty(capacity // 4, np.uint32)
    word_starts = np.zeros(len(starts), np.int64)
    for k in range(len(starts) - 1):
        patch_vertices, faces = (
            vertices[starts[k, 0] : starts[k + 1, 0]],
            triangles[starts[k, 1] : starts[k + 1, 1]],
        )
        word_starts[k + 1] = word_starts[k]
        if len(faces):
            payload = _write_payload(patch_vertices, encode_strips(faces, len(patch_vertices)))
            _copy(payload, words[word_starts[k] :])
            word_starts[k + 1] += len(payload)
    return words[: word_starts[-1]].copy(), word_starts


@allocating
def read_payloads(words: Array, starts: Array, element_starts: Array, joined: Patch) -> bool:
    """Decode n payloads into the single mesh `joined`, and return False if one is damaged.

    `starts` has the payloads' offsets in `words`. `element_starts` is (n + 1, 2): running totals of
    the patches' vertices and triangles, which need not begin at zero.
    """
    base = first = 0
    for k in range(len(element_starts) - 1):
        vertices = joined.vertices[base : element_starts[k + 1, 0] - element_starts[0, 0]]
        faces = joined.triangles[first : element_starts[k + 1, 1] - element_starts[0, 1]]
        if len(faces) and not read_payload(words[starts[k] : starts[k + 1]], vertices, faces):
            return False
        corners = faces.reshape(-1)
        for i in range(len(corners)):
            corners[i] += base
        base, first = base + len(vertices), first + len(faces)
    return True


@allocating
def read_payload(words: Array, vertices: Array, triangles: Array) -> bool:
    """Decode one non-empty patch into `vertices` and `triangles`, which have its stated sizes.

    Returns False if `words` is damaged or does not match those sizes.
    """
    if len(words) < _HEADER_WORDS:
        return False
    n, codes, far_count = len(vertices), words[0], words[1]
    groups, widths_at, bits_at = _sections(codes, far_count, n)
    if bits_at > len(words):
        return False
    values, anchors = np.empty(groups * GROUP, np.uint32), np.empty(n + 1, np.uint32)
    widths = words[widths_at:].view(np.uint8)
    if not unpack_groups(widths, words[bits_at:], values.reshape(groups, GROUP)):
        return False
    if not decode_strips(
        words[_HEADER_WORDS:].view(np.uint8)[:codes], values[:far_count], triangles, anchors
    ):
        return False
    _copy(words[2:_HEADER_WORDS], vertices[0])
    channels = values[far_count : far_count + _CHANNELS * (n - 1)].reshape(_CHANNELS, n - 1)
    joined = np.zeros((2, n - 1), np.uint32)
    _pack_byte_channels(channels, 3, 3, joined[0])
    _pack_byte_channels(channels, 6, 2, joined[1])
    _add_differences(channels, joined, anchors, vertices)
    return True
