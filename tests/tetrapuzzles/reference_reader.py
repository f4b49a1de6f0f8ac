"""A reader of format version 1 that follows docs/format.md, and uses nothing of the product."""

import struct
import zlib

import lz4.block


def leaf_triangles(data):
    """Every triangle at full resolution, as three of (x, y, z, red, green, blue)."""
    assert data[:8] == b"\x89TPZ\r\n\x1a\n" and struct.unpack_from("<I", data, 8)[0] in (1, 2)
    assert struct.unpack_from("<I", data, 252)[0] == zlib.crc32(data[:252])
    nodes, diamonds, *origin, step = struct.unpack_from("<II4d", data, 40)
    (start,) = struct.unpack_from("<Q", data, 240)
    tables = data[start : start + 112 * nodes + 20 * diamonds]
    assert struct.unpack_from("<I", data, 248)[0] == zlib.crc32(tables)
    for node in range(nodes):
        offset, size, checksum, n, m, *_, diamond = struct.unpack_from(
            "<Q4I2H4i", tables, 112 * node
        )
        if diamond == -1 and m:
            assert zlib.crc32(data[offset : offset + size]) == checksum
            payload = lz4.block.decompress(data[offset : offset + size], 256 + 34 * n + 16 * m)
            for corners in _decode(payload, n):
                yield [
                    (*(o + step * c for o, c in zip(origin, v, strict=False)), *v[3:6])
                    for v in corners
                ]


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

    far, vertices = iter(numbers), []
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
            yield vertices[a], vertices[b], vertices[tip]


def _new_vertex(anchor, numbers, at, n):
    sums = [value + _signed(numbers[at + k * (n - 1)]) for k, value in enumerate(anchor)]
    return sums[:3] + [value % 256 for value in sums[3:]]
