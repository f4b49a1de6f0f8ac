"""A patch as 32-bit words: strips, then each vertex as bit-packed differences from its anchor."""

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import allocating, inline, kernel
from tetrapuzzles.geometry.patch import COLOUR, NORMAL, VERTEX_COLUMNS, Patch, Patches

from .bits import GROUP, pack_groups, unpack_groups, unzigzag, zigzag
from .strips import Strips, follow_strips, make_strips

_CHANNELS = 8  # x, y, z, then the three bytes of the colour and the two of the normal.
_HEAD = 2 + VERTEX_COLUMNS  # Words: the numbers of codes and of far references; vertex 0.
_SPARE = 2


@inline
def most_bytes(vertices: int, triangles: int) -> int:
    """No payload of a patch of this size is longer."""
    return 256 + 34 * vertices + 16 * triangles


@inline
def _sections(codes: int, fars: int, vertices: int) -> tuple[int, int, int]:
    """The number of groups, and the words at which their widths and their bits begin."""
    groups = (fars + _CHANNELS * (vertices - 1) + GROUP - 1) // GROUP
    widths_at = _HEAD + (codes + 3) // 4
    return groups, widths_at, widths_at + (groups + 3) // 4


@inline
def _byte_difference(value: int, anchor: int, byte: int) -> int:
    return zigzag(int(np.int8((value >> 8 * byte) - (anchor >> 8 * byte))))


@inline
def _add_bytes(a: int, b: int) -> int:
    """Three sums at once, each of which wraps at 256."""
    return (a & 0x7F7F7F) + (b & 0x7F7F7F) ^ (a ^ b) & 0x808080


@inline
def _write_differences(vertices: Array, strips: Strips, channels: Array) -> None:
    for i in range(channels.shape[1]):
        v, anchor = strips.order[i + 1], strips.order[strips.anchors[i + 1]]
        for k in range(3):
            channels[k, i] = zigzag(vertices[v, k] - vertices[anchor, k])
            channels[3 + k, i] = _byte_difference(vertices[v, COLOUR], vertices[anchor, COLOUR], k)
        for k in range(2):
            channels[6 + k, i] = _byte_difference(vertices[v, NORMAL], vertices[anchor, NORMAL], k)


@inline
def _join_channels(channels: Array, first: int, count: int, joined: Array) -> None:
    """Undo the zigzag of some channels, and put them side by side, a byte apart."""
    for k in range(count):
        channel = channels[first + k]
        for i in range(len(joined)):
            joined[i] |= (unzigzag(channel[i]) & 255) << 8 * k


@inline
def _add_differences(channels: Array, joined: Array, anchors: Array, vertices: Array) -> None:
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
    """The uint32 payload of a patch with at least one triangle."""
    n, fars = len(strips.order), len(strips.far)
    groups, widths_at, bits_at = _sections(len(strips.codes), fars, n)
    values = np.zeros(groups * GROUP, np.uint32)
    _copy(strips.far, values)
    channels = values[fars : fars + _CHANNELS * (n - 1)].reshape(_CHANNELS, n - 1)
    _write_differences(vertices, strips, channels)

    words = np.zeros(bits_at + len(values) + _SPARE, np.uint32)
    words[0], words[1] = len(strips.codes), fars
    _copy(vertices[strips.order[0]], words[2:])
    _copy(strips.codes, words[_HEAD:].view(np.uint8))
    widths = words[widths_at:].view(np.uint8)
    used = pack_groups(values.reshape(groups, GROUP), widths, words[bits_at:])
    return words[: bits_at + used + _SPARE]


@kernel
def write_payloads(patches: Patches) -> tuple[Array, Array]:
    """The patches' uint32 payloads, end to end, and where each starts."""
    vertices, triangles, starts = patches
    room = most_bytes(len(vertices), len(triangles)) + len(starts) * most_bytes(0, 0)
    words = np.empty(room // 4, np.uint32)
    word_starts = np.zeros(len(starts), np.int64)
    for k in range(len(starts) - 1):
        own, faces = (
            vertices[starts[k, 0] : starts[k + 1, 0]],
            triangles[starts[k, 1] : starts[k + 1, 1]],
        )
        word_starts[k + 1] = word_starts[k]
        if len(faces):
            payload = _write_payload(own, make_strips(faces, len(own)))
            _copy(payload, words[word_starts[k] :])
            word_starts[k + 1] += len(payload)
    return words[: word_starts[-1]].copy(), word_starts


@allocating
def read_payloads(words: Array, starts: Array, places: Array, joined: Patch) -> bool:
    """Fill `joined` with patches, end to end; false if a payload is damaged.

    The steps of the (n + 1, 2) `places` are their numbers of vertices and of triangles.
    """
    base = first = 0
    for k in range(len(places) - 1):
        vertices = joined.vertices[base : places[k + 1, 0] - places[0, 0]]
        faces = joined.triangles[first : places[k + 1, 1] - places[0, 1]]
        if len(faces) and not read_payload(words[starts[k] : starts[k + 1]], vertices, faces):
            return False
        corners = faces.reshape(-1)
        for i in range(len(corners)):
            corners[i] += base
        base, first = base + len(vertices), first + len(faces)
    return True


@kernel
def read_payload(words: Array, vertices: Array, triangles: Array) -> bool:
    """Fill arrays of the patch's stated size, at least 1; false if `words` is no such patch."""
    if len(words) < _HEAD:
        return False
    n, codes, fars = len(vertices), words[0], words[1]
    groups, widths_at, bits_at = _sections(codes, fars, n)
    if bits_at > len(words):
        return False
    values, anchors = np.empty(groups * GROUP, np.uint32), np.empty(n + 1, np.uint32)
    widths = words[widths_at:].view(np.uint8)
    if not unpack_groups(widths, words[bits_at:], values.reshape(groups, GROUP)):
        return False
    if not follow_strips(words[_HEAD:].view(np.uint8)[:codes], values[:fars], triangles, anchors):
        return False
    _copy(words[2:_HEAD], vertices[0])
    channels = values[fars : fars + _CHANNELS * (n - 1)].reshape(_CHANNELS, n - 1)
    joined = np.zeros((2, n - 1), np.uint32)
    _join_channels(channels, 3, 3, joined[0])
    _join_channels(channels, 6, 2, joined[1])
    _add_differences(channels, joined, anchors, vertices)
    return True
