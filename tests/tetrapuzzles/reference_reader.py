"""A reader of format versions 1 and 2 that follows docs/format.md, and uses nothing of the
product."""

import io
import json
import struct
import zlib
from itertools import accumulate

import lz4.block
from PIL import Image


def leaf_triangles(data):
    """Every triangle at full resolution, as three of (x, y, z, red, green, blue)."""
    for _, vertices, triangles in _leaves(data):
        for triangle in triangles:
            yield [vertices[v] for v in triangle]


def metadata(data):
    size, offset, checksum = struct.unpack_from("<IQI", data, 220)
    return json.loads(_checked(data, offset, size, checksum) or "{}")


def section(data, name, layout):
    place = metadata(data).get("sections", {}).get(name)
    return list(struct.iter_unpack(layout, _checked(data, **place))) if place else []


def textured_centroids(data, level):
    """Each textured triangle's centroid, and its colour, normal offset and alpha there.

    They are sampled from one mipmap level, or from the last of a leaf that has fewer.
    """
    records = section(data, "texture_levels", "<if2HIQ2IQ2I")
    for node, vertices, triangles in _leaves(data):
        own = [record for record in records if record[0] == node]
        if not own:
            continue
        _, _, width, height, flags, *places = own[min(level, len(own) - 1)]
        mapping, stored = _column_table(_checked(data, *places[:3]), 4), _checked(data, *places[3:])
        starts = list(accumulate(struct.unpack_from("<4I", stored), initial=16))
        charts, *parts = (stored[starts[k] : starts[k + 1]] for k in range(4))
        charts = _column_table(charts, 5)
        images = [part and Image.open(io.BytesIO(part)).convert("RGB") for part in parts]
        assert images[0].size == (width, height)
        assert flags == bool(parts[1]) + 2 * bool(parts[2])
        for triangle in triangles:
            chart, us, vs, factors = zip(*(mapping[v] for v in triangle), strict=True)
            left, top, across, down, halvings = charts[chart[0]]
            x = left + min(max(sum(us) / 3 / 256 / 2**halvings, 0.5), across - 0.5)
            y = top + min(max(sum(vs) / 3 / 256 / 2**halvings, 0.5), down - 0.5)
            colour, offset, alpha = (image and _bilinear(image, x, y) for image in images)
            factor = [sum(one >> 8 * k & 255 for one in factors) / 3 / 255 for k in range(3)]
            yield (
                [sum(vertices[v][k] for v in triangle) / 3 for k in range(3)],
                [colour[k] * factor[k] for k in range(3)],
                [(value - 128) / 127 for value in offset or [128] * 3],
                alpha[0] if alpha else 255,
            )


def _bilinear(image, x, y):
    (column, across), (row, down) = divmod(x - 0.5, 1), divmod(y - 0.5, 1)
    taps = [
        (image.getpixel((int(column) + i, int(row) + j)), weight)
        for i in (0, 1)
        for j in (0, 1)
        if (weight := abs(1 - i - across) * abs(1 - j - down))
    ]
    return [sum(texel[k] * weight for texel, weight in taps) for k in range(3)]


def _column_table(stream, columns):
    planes = zlib.decompress(stream)
    n = len(planes) // (4 * columns)
    differences = (
        [_signed(int.from_bytes(planes[4 * n * c + r :][: 4 * n : n], "little")) for r in range(n)]
        for c in range(columns)
    )
    return list(zip(*map(accumulate, differences), strict=True))


def _checked(data, offset, size, checksum):
    assert zlib.crc32(data[offset : offset + size]) == checksum
    return data[offset : offset + size]


def _leaves(data):
    """Each leaf's node, its vertices as (x, y, z, red, green, blue), and its triangles."""
    assert data[:8] == b"\x89TPZ\r\n\x1a\n" and struct.unpack_from("<I", data, 8)[0] in (1, 2)
    _checked(data, 0, 252, *struct.unpack_from("<I", data, 252))
    nodes, diamonds, *origin, step = struct.unpack_from("<II4d", data, 40)
    start, checksum = struct.unpack_from("<QI", data, 240)
    tables = _checked(data, start, 112 * nodes + 20 * diamonds, checksum)
    for node in range(nodes):
        *place, n, m, _, _, _, _, _, diamond = struct.unpack_from("<Q4I2H4i", tables, 112 * node)
        if diamond == -1 and m:
            payload = lz4.block.decompress(_checked(data, *place), 256 + 34 * n + 16 * m)
            vertices, triangles = _decode(payload, n)
            placed = [(*(origin[k] + step * v[k] for k in range(3)), *v[3:6]) for v in vertices]
            yield node, placed, triangles


def _signed(number):
    return -(number + 1) // 2 if number % 2 else number // 2


def _decode(payload, n):
    steps, fars, *first = struct.unpack_from("<2I3i3Bx2B", payload)
    groups = -(-(fars + 8 * (n - 1)) // 32)
    widths_at = 28 + -(-steps // 4) * 4
    at, numbers = widths_at + -(-groups // 4) * 4, []
    for width in payload[widths_at : widths_at + groups]:
        bits, at = int.from_bytes(payload[at : at + 4 * width], "little"), at + 4 * width
        numbers += [bits >> i * width & (1 << width) - 1 for i in range(32)]

    far, vertices, triangles = iter(numbers), [], []
    a = b = tip = last_old = 0
    for code in payload[28 : 28 + steps]:
        turn, reference = code & 3, code >> 2
        if reference == 0:
            vertex = len(vertices)
            vertices.append(
                _new_vertex(vertices[tip], numbers, fars + vertex - 1, n) if vertex else first
            )
        elif reference == 63:
            vertex = last_old = len(vertices) - 1 - next(far)
        else:
            vertex = last_old = last_old + _signed(reference - 1)
        a, b, tip = (a, tip, vertex) if turn == 1 else (tip, b, vertex)
        if turn != 2:
            triangles.append((a, b, tip))
    return vertices, triangles


def _new_vertex(anchor, numbers, at, n):
    sums = [value + _signed(numbers[at + k * (n - 1)]) for k, value in enumerate(anchor)]
    return sums[:3] + [value % 256 for value in sums[3:]]
