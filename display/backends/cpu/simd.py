"""The SIMD operations that the compiler does not find by itself, for use inside kernels.

They are written in LLVM's vector types, so they work on every processor. None checks its bounds.
"""

from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic

ROWS_PER_TRANSPOSE = 8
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


@intrinsic(prefer_literal=True)
def transpose_rows(
    typing_context: Any, table: Any, width: Any, rows: Any, target: Any, stride: Any
) -> Any:
    """Copy ROWS_PER_TRANSPOSE rows of a float32 `table` into the flat `target`, transposed.

    `rows` starts with the rows' numbers. Column k goes to index `k * stride` of `target`. The
    table's `width` must be a constant, and a multiple of 4.
    """
    if not isinstance(width, numba.types.IntegerLiteral):
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values, _, numbers, result, step = arguments
        numbers = context.make_array(rows)(context, builder, numbers).data
        starts = [
            builder.mul(builder.zext(number, _BITS), _BITS(width.literal_value))
            for k in range(ROWS_PER_TRANSPOSE)
            for number in [builder.load(builder.gep(numbers, [_BITS(k)]))]
        ]
        for first in range(0, width.literal_value, _QUAD):
            places = (builder.add(start, _BITS(first)) for start in starts)
            quads = [_load(context, builder, table, values, at, _QUAD) for at in places]
            for k, column in enumerate(_columns_of(builder, quads)):
                at = builder.mul(step, _BITS(first + k))
                place = _address(context, builder, target, result, at, ROWS_PER_TRANSPOSE)
                builder.store(column, place, align=4)

    return numba.types.none(table, width, rows, target, _int), generate


def _columns_of(builder: Any, quads: list[Any]) -> list[Any]:
    """Return the four columns of the matrix whose rows are the vectors `quads`."""
    parts = quads
    while len(parts) > 2:
        both = range(2 * parts[0].type.count)
        parts = [_shuffle(builder, *parts[k : k + 2], both) for k in range(0, len(parts), 2)]
    return [_shuffle(builder, *parts, range(k, _QUAD * len(quads), _QUAD)) for k in range(_QUAD)]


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
    """Return a word whose bit i is set if `keys[first + i] <= key`, for KEYS_PER_COMPARISON keys."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        group = _load(context, builder, keys, arguments[0], arguments[1], KEYS_PER_COMPARISON)
        one = builder.insert_element(group.type(None), arguments[2], _INDEX(0))
        limit = _shuffle(builder, one, one, [0] * KEYS_PER_COMPARISON)
        return _as_bits(builder, builder.icmp_signed("<=", group, limit))

    return _uint(keys, _int, _uint), generate
