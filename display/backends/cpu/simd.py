"""The SIMD operations that the compiler does not find by itself, for use inside kernels.

They are written in LLVM's vector types, so they work on every processor. None checks its bounds.
"""

from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic

TRIANGLES_PER_GATHER = 8
KEYS_PER_COMPARISON = 32

_QUAD = 4
_INDEX, _BITS = ir.IntType(32), ir.IntType(64)
_int, _uint = numba.types.int64, numba.types.uint64


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any, lanes: int) -> Any:
    """Return a pointer to the vector that starts at a flat `index` of a contiguous array."""
    data = context.make_array(kind)(context, builder, array).data
    vector = ir.VectorType(context.get_data_type(kind.dtype), lanes)
    return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())


def _load(context: Any, builder: Any, kind: Any, array: Any, index: Any, lanes: int) -> Any:
    return builder.load(_address(context, builder, kind, array, index, lanes), align=4)


def _shuffle(builder: Any, one: Any, other: Any, lanes: range | list[int]) -> Any:
    return builder.shuffle_vector(one, other, ir.VectorType(_INDEX, len(lanes))(list(lanes)))


def _as_bits(builder: Any, truths: Any) -> Any:
    """Return a 64-bit word with a bit for each lane of a comparison's result."""
    return builder.zext(builder.bitcast(truths, ir.IntType(truths.type.count)), _BITS)


@intrinsic
def gather_corners(
    typing_context: Any, vertices: Any, triangles: Any, numbers: Any, target: Any, stride: Any
) -> Any:
    """Copy the corners of TRIANGLES_PER_GATHER triangles into `target`, as a structure of arrays.

    `numbers` starts with their uint32 rows in the (m, 3) `triangles`. Column k of the (n, 4)
    float32 `vertices` goes, for corner c, to the run of `target` from `(4 c + k) * stride`.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def index_at(kind: Any, array: Any, at: Any, factor: int) -> Any:
            data = context.make_array(kind)(context, builder, array).data
            index = builder.zext(builder.load(builder.gep(data, [at])), _BITS)
            return builder.mul(index, _BITS(factor))

        table, indices, chosen, result, step = arguments
        rows = [index_at(numbers, chosen, _BITS(k), 3) for k in range(TRIANGLES_PER_GATHER)]
        for corner in range(3):
            places = (builder.add(row, _BITS(corner)) for row in rows)
            starts = [index_at(triangles, indices, place, _QUAD) for place in places]
            quads = [_load(context, builder, vertices, table, at, _QUAD) for at in starts]
            for k, column in enumerate(_columns_of(builder, quads), _QUAD * corner):
                at = builder.mul(step, _BITS(k))
                place = _address(context, builder, target, result, at, TRIANGLES_PER_GATHER)
                builder.store(column, place, align=4)

    return numba.types.none(vertices, triangles, numbers, target, _int), generate


def _columns_of(builder: Any, quads: list[Any]) -> list[Any]:
    """Return the four columns of the matrix whose rows are the vectors `quads`."""
    parts = quads
    while len(parts) > 2:
        both = range(2 * parts[0].type.count)
        parts = [_shuffle(builder, parts[k], parts[k + 1], both) for k in range(0, len(parts), 2)]
    (one, other), end = parts, _QUAD * len(quads)
    return [_shuffle(builder, one, other, range(k, end, _QUAD)) for k in range(_QUAD)]


@intrinsic(prefer_literal=True)
def non_negative_bits(typing_context: Any, numbers: Any, count: Any) -> Any:
    """Return a word whose bit i is set if `numbers[i] >= 0`, for a constant `count` of integers."""
    if not isinstance(count, numba.types.IntegerLiteral):
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = _load(context, builder, numbers, arguments[0], _BITS(0), count.literal_value)
        return _as_bits(builder, builder.icmp_signed(">=", vector, vector.type(None)))

    return _uint(numbers, count), generate


@intrinsic
def bits_up_to(typing_context: Any, keys: Any, first: Any, key: Any) -> Any:
    """Return KEYS_PER_COMPARISON bits, of which bit i is set if `keys[first + i] <= key`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        group = _load(context, builder, keys, arguments[0], arguments[1], KEYS_PER_COMPARISON)
        one = builder.insert_element(group.type(None), arguments[2], _INDEX(0))
        limit = _shuffle(builder, one, one, [0] * KEYS_PER_COMPARISON)
        return _as_bits(builder, builder.icmp_signed("<=", group, limit))

    return _uint(keys, _int, _uint), generate
