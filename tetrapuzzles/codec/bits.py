"""Bit packing: each group of 32 numbers is stored at the width of its largest."""

import numpy as np

from ..arrays import Array
from ..kernels import inline

GROUP = 32


@inline
def zigzag(signed: int) -> int:
    """0, -1, 1, -2 ... become 0, 1, 2, 3 ..."""
    return signed << 1 ^ signed >> 63


@inline
def unzigzag(unsigned: int) -> int:
    return unsigned >> 1 ^ -(unsigned & 1)


@inline
def pack_groups(groups: Array, widths: Array, words: Array) -> int:
    """Pack (n, 32) uint32 `groups` into uint8 `widths` and uint32 `words`; count the words."""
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
def unpack_groups(widths: Array, words: Array, groups: Array) -> bool:
    """Undo `pack_groups`; false if the data is damaged. `words` ends with two spare words."""
    at = 0
    for group in range(len(groups)):
        width = int(np.int64(widths[group]))
        if width > 32 or at + width + 2 > len(words):
            return False
        mask = (1 << width) - 1
        for i in range(GROUP):
            word = at + (i * width >> 5)
            pair = np.int64(words[np.uint32(word)]) | np.int64(words[np.uint32(word + 1)]) << 32
            groups[group, i] = pair >> (i * width & 31) & mask
        at += width
    return True
