"""Parsing the tree of records that a binary or text FBX file consists of.

Large arrays are only located at first, and are decoded when they are asked for.
"""

import re
import struct
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from preprocess.readers.base.source import BLOCK_BYTES
from preprocess.readers.formats.scenes.common.array_store import ArrayStore
from preprocess.readers.formats.scenes.common.numbers import NumberList
from tetrapuzzles.common.arrays import Array

_MAGIC = b"Kaydara FBX Binary  \0"
_FIRST_WIDE_VERSION = 7500
_SCALARS = {"Y": "<h", "C": "<?", "B": "<?", "Z": "<b", "I": "<i", "F": "<f", "D": "<d", "L": "<q"}
_ELEMENTS = {"f": "<f4", "d": "<f8", "l": "<i8", "i": "<i4", "b": "u1", "c": "u1"}
_BYTES_PER_RECORD, _BYTES_PER_VALUE = 300, 60
_TOKEN = re.compile(
    rb"""[\s,]*+(?:;[^\r\n]*+|(?P<name>\w++):|"(?P<string>[^"]*+)"|(?P<brace>[{}])
    |\*\d++\s*+\{\s*+(?:a:)?(?P<array>[^}]*+)\}|(?P<word>[^\s,{}"]++)|\Z)""",
    re.VERBOSE,
)


@dataclass(slots=True)
class Record:
    """A named list of values, with nested records.

    A value is a number, bytes for a string, a memoryview for raw data, or a function that decodes
    an array.
    """

    name: str
    values: list[Any] = field(default_factory=list)
    children: list["Record"] = field(default_factory=list)

    def all(self, name: str) -> list["Record"]:
        return [child for child in self.children if child.name == name]

    def child(self, name: str) -> "Record":
        """Return the first nested record of this name, or an empty one."""
        return next((child for child in self.children if child.name == name), Record(name))

    def value(self, name: str, default: Any = None) -> Any:
        """Return the first value of a nested record."""
        return next(iter(self.child(name).values), default)

    def array(self, name: str, dtype: type) -> Array:
        """Decode the array in a nested record. It is empty if there is none."""
        decode: Callable[[type], Array] | None = self.value(name)
        return decode(dtype) if decode else np.empty(0, dtype)


def parse(store: ArrayStore, data: memoryview) -> Record:
    """Return a record that holds all those of a file. Raises ValueError if it is malformed."""
    if data[: len(_MAGIC)] != _MAGIC:
        return _parse_text(store, data)
    (version,) = struct.unpack_from("<I", data, 23)
    header = struct.Struct("<QQQB" if version >= _FIRST_WIDE_VERSION else "<IIIB")
    return Record("", [], _parse_binary(store, data, header, 27, len(data)))


def _parse_binary(
    store: ArrayStore, data: memoryview, header: struct.Struct, at: int, end: int
) -> list[Record]:
    """Parse the records from offset `at`, until a null record or `end`."""
    records = []
    while at < end:
        record_end, count, size, name_length = header.unpack_from(data, at)
        if not record_end:
            break
        at += header.size + name_length
        if not at + count <= at + size <= record_end <= end:
            raise ValueError(f"the record at byte {at:,} runs past its end")
        store.claim(_BYTES_PER_RECORD + count * _BYTES_PER_VALUE)
        name = str(data[at - name_length : at], "latin-1")
        values = list(_binary_values(store, data[at : at + size], count))
        children = _parse_binary(store, data, header, at + size, record_end)
        records.append(Record(name, values, children))
        at = record_end
    return records


def _binary_values(store: ArrayStore, data: memoryview, count: int) -> Iterator[Any]:
    at = 0
    for _ in range(count):
        kind, at = chr(data[at]), at + 1
        if kind in _SCALARS:
            yield struct.unpack_from(_SCALARS[kind], data, at)[0]
            at += struct.calcsize(_SCALARS[kind])
        elif kind in _ELEMENTS:
            length, is_deflated, size = struct.unpack_from("<III", data, at)
            stored, at = data[at + 12 : at + 12 + size], at + 12 + size
            yield partial(_decode_binary, store, stored, _ELEMENTS[kind], length, is_deflated)
        elif kind in "SR":
            (size,) = struct.unpack_from("<I", data, at)
            stored, at = data[at + 4 : at + 4 + size], at + 4 + size
            yield bytes(stored) if kind == "S" else stored
        else:
            raise ValueError(f"a value has the unknown type {kind!r}")


def _decode_binary(
    store: ArrayStore, data: memoryview, element: str, length: int, is_deflated: int, dtype: type
) -> Array:
    """Return a binary array. It keeps its own precision, but must be of `dtype`'s kind."""
    size = length * np.dtype(element).itemsize
    stored = store.keep(_inflate(data, size), np.uint8).data if is_deflated else data
    if len(stored) < size or not np.can_cast(element, dtype, "same_kind"):
        raise ValueError("an array is incomplete, or of the wrong type")
    return np.frombuffer(stored, element, length)


def _inflate(data: memoryview, size: int) -> Iterator[Array]:
    """Yield the bytes of a zlib stream in blocks, and stop soon after `size` of them."""
    stream = zlib.decompressobj()
    for first in range(0, len(data), BLOCK_BYTES):
        pending: bytes | memoryview = data[first : first + BLOCK_BYTES]
        while size > 0 and (block := stream.decompress(pending, BLOCK_BYTES)):
            yield np.frombuffer(block, np.uint8)
            pending, size = stream.unconsumed_tail, size - len(block)


def _parse_text(store: ArrayStore, data: memoryview) -> Record:
    """Parse a text file. A name starts a record, and takes the values up to the next one."""
    stack, record = [Record("")], Record("")
    at = 3 if data[:3] == b"\xef\xbb\xbf" else 0
    while at < len(data):
        if not (token := _TOKEN.match(data, at)):
            raise ValueError(f"the string at byte {at:,} does not end")
        at, kind = token.end(), token.lastgroup
        store.claim(_BYTES_PER_RECORD if kind == "name" else _BYTES_PER_VALUE)
        if kind == "name":
            stack[-1].children.append(record := Record(token[kind].decode()))
        elif kind == "array":
            record.values.append(partial(_decode_text, store, data[slice(*token.span(kind))]))
            store.release_pages()
        elif kind == "string":
            store.claim(token.end() - token.start())
            record.values.append(token[kind].replace(b"&quot;", b'"'))
        elif kind == "word":
            record.values.append(_as_number(token[kind]))
        elif kind and token[kind] == b"{":
            stack.append(record)
        elif kind and len(stack) > 1:
            stack.pop()
    if len(stack) > 1:
        raise ValueError("it stops within a record")
    return stack[0]


def _as_number(word: bytes) -> int | float | bytes:
    """Convert a word to a number, if it is one."""
    try:
        return int(word) if word.lstrip(b"-").isdigit() else float(word)
    except ValueError:
        return word


def _decode_text(store: ArrayStore, text: memoryview, dtype: type) -> Array:
    numbers = NumberList(store, dtype)
    for first in range(0, len(text), BLOCK_BYTES):
        numbers.feed(bytes(text[first : first + BLOCK_BYTES]).replace(b",", b" "))
    return numbers.finish()
