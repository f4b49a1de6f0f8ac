"""Parsing long lists of numbers from text that arrives in pieces."""

import numpy as np
from numpy.typing import DTypeLike

from preprocess.readers.base.source import quote
from preprocess.readers.parsing.numbers import SPACE, parse_number, peek
from preprocess.readers.parsing.text import NO_ERROR
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import kernel

from .array_store import ArrayStore, ArrayWriter

_MAX_WORD_LENGTH = 400


class NumberList:
    """Converts numbers that are separated by white space to an array of a store."""

    def __init__(self, store: ArrayStore, dtype: DTypeLike) -> None:
        self._writer, self._rest = ArrayWriter(store, dtype), b""

    def feed(self, text: bytes) -> None:
        """Parse more text, which may start or end within a number."""
        text = self._rest + text
        end = max(map(text.rfind, b" \t\r\n")) + 1
        values = np.empty(end // 2)
        count, fault = _parse_words(np.frombuffer(text, np.uint8, end), values)
        if fault != NO_ERROR or len(text) - end > _MAX_WORD_LENGTH:
            word = text[end if fault == NO_ERROR else fault :].split(maxsplit=1)[0]
            raise ValueError(f"{quote(word)} is no number")
        self._writer.append(values[:count])
        self._rest = text[end:]

    def finish(self) -> Array:
        self.feed(b" ")
        return self._writer.finish()


@kernel
def _parse_words(text: Array, values: Array) -> tuple[int, int]:
    """Fill `values`. Returns their number, and the offset of the first bad word or `NO_ERROR`."""
    at = count = 0
    while at < len(text):
        if peek(text, at) > SPACE:
            value, end = parse_number(text, at)
            if peek(text, end) > SPACE:
                return count, at
            values[count], count, at = value, count + 1, end
        at += 1
    return count, NO_ERROR
