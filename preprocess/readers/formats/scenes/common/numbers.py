"""Parsing long lists of numbers from text that arrives in pieces."""

import re

import numpy as np
from numpy.typing import DTypeLike

from tetrapuzzles.common.arrays import Array

from .array_store import ArrayStore, ArrayWriter

_MAX_WORD_LENGTH = 400
_WINDOWS_NAN = re.compile(r"-?1\.#\w+|-?nan\(ind\)")


class NumberList:
    """Converts numbers that are separated by white space to an array of a store."""

    def __init__(self, store: ArrayStore, dtype: DTypeLike) -> None:
        self._writer, self._rest = ArrayWriter(store, dtype), ""

    def feed(self, text: str) -> None:
        """Parse more text, which may start or end within a number."""
        text = self._rest + text
        words = text.split()
        self._rest = words.pop() if words and not text[-1].isspace() else ""
        if len(self._rest) > _MAX_WORD_LENGTH:
            raise ValueError("a list of numbers holds other text")
        if "#" in text or "(" in text:
            words = [_WINDOWS_NAN.sub("nan", word) for word in words]
        try:
            self._writer.append(np.array(words, np.float64))
        except ValueError as error:
            raise ValueError(str(error)[:90]) from None

    def finish(self) -> Array:
        self.feed(" ")
        return self._writer.finish()
