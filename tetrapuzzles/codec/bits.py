"""Bit packing: each group of 32 numbers is stored with as many bits each as its largest needs."""

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import inline

GROUP = 32


@inline
def zigzag(signed: int) -> int:
    """Map a signed integer to an unsigned one: 0, -1, 1, -2 ... become 0, 1, 2, 3 ..."""
    return signed << 1 ^ signed >> 63


@inline
def unzigzag(unsigned: int) -> int:
    return unsigned >> 1 ^ -(unsigned & 1)


@inline
def pack_groups(groups: Array, widths: Array, words: Array) -> int:
    """Pack (n, 32) uint32 `groups` into uint32 `words`, and return the number of words used.

    Each group's width in bits is written to the (n,) uint8 `widths`.
    """
    at = 0
    for group in range(len(groups)):
        union = 0
        for i in range(GROUP):
            union |= groups[group, i]
        width = 0
        while union >> width:
            width += 1
        widths[group] = width
        pending = filled = 0
        for i in range(GROUP):
            pending |= int(np.int64(groups[group, i])) << filled
            filled += width
            words[np.uint32(at)] = pending
            at += filled >> 5
            pending >>= filled & 32
            filled &= 31
    return at


@inline
def _unpack_group(words: Array, width: int, per_load: int, group: Array) -> None:
    """Unpack the 32 numbers of one group, extracting `per_load` of them from each 64-bit load.

    `per_load` should be a constant, so that the compiler unrolls the loops.
    """
    mask = (1 << width) - 1
    for run in range(GROUP // per_load):
        bit = run * per_load * width
        word = np.uint32(bit >> 5)
        bits = (np.int64(words[word]) | np.int64(words[word + 1]) << 32) >> (bit & 31)
        for i in range(per_load):
            group[run * per_load + i] = bits & mask
            bits >>= width


@inline
def unpack_groups(widths: Array, words: Array, groups: Array) -> bool:
    """Undo `pack_groups`, and return False if the data is damaged.

    `words` must end with two spare words, because loads read past the last group.
    """
    at = 0
    for group in range(len(groups)):
        width = int(np.int64(widths[group]))
        if width > 32 or at + width + 2 > len(words):
            return False
        if width <= 8:
            _unpack_group(words[at:], width, 4, groups[group])
        elif width <= 16:
            _unpack_group(words[at:], width, 2, groups[group])
        else:
            _unpack_group(words[at:], width, 1, groups[group])
        at += width
    return True
