"""Parsing a COLLADA file into a tree of elements, with its long lists of numbers as arrays."""

from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote
from xml.etree.ElementTree import Element, TreeBuilder

import numpy as np

from preprocess.readers.base.reading import ReadContext
from preprocess.readers.base.source import BLOCK_BYTES, InputStream
from preprocess.readers.formats.scenes.common.array_store import ArrayStore
from preprocess.readers.formats.scenes.common.numbers import NumberList
from preprocess.readers.formats.scenes.common.xml_stream import local_name, parse_xml
from tetrapuzzles.common.arrays import Array

_LISTS = {"float_array": np.float64, "int_array": np.float64, "p": np.int32, "vcount": np.int32}
_BYTES_PER_ELEMENT = 600


class Document:
    """The elements of a file. `arrays` holds the content of those that are lists of numbers."""

    def __init__(self, context: ReadContext, path: Path) -> None:
        self.context, self.store = context, ArrayStore(context)
        self.arrays: dict[Element, Array] = {}
        self._tree = TreeBuilder()
        self._by_id: dict[tuple[str, str], Element] = {}
        self._numbers: NumberList | None = None
        parse_xml(self._blocks(path), self._start, self._end, self._text)
        self.root = self._tree.close()
        if self.root.tag != "COLLADA":
            raise ValueError(f"its root element is <{self.root.tag}>")

    def find(self, url: str | None, *tags: str) -> Element | None:
        """Return the element with one of these tags that a URL or a bare identifier names."""
        name = (url or "").strip().removeprefix("#")
        keys = ((tag, spelling) for spelling in (name, unquote(name)) for tag in tags)
        return next((self._by_id[key] for key in keys if key in self._by_id), None)

    def require(self, url: str | None, *tags: str) -> Element:
        """Like `find`, but raise ValueError if there is none."""
        if (found := self.find(url, *tags)) is None:
            raise ValueError(f"it lacks the {tags[0]} {url!r}")
        return found

    def _blocks(self, path: Path) -> Iterator[bytes]:
        with InputStream(path, self.context.progress) as source:
            while block := source.read(BLOCK_BYTES):
                yield block

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self.store.claim(_BYTES_PER_ELEMENT)
        element = self._tree.start(tag := local_name(name), attributes)
        if "id" in attributes:
            self._by_id.setdefault((tag, attributes["id"]), element)
        self._numbers = NumberList(self.store, _LISTS[tag]) if tag in _LISTS else None

    def _text(self, text: str) -> None:
        if self._numbers:
            # Some exporters write decimal commas.
            self._numbers.feed(text.replace(",", ".").encode())
        elif not text.isspace():
            self.store.claim(len(text))
            self._tree.data(text)

    def _end(self, name: str) -> None:
        element = self._tree.end(local_name(name))
        if self._numbers:
            self.arrays[element], self._numbers = self._numbers.finish(), None


def numbers_in(element: Element) -> Array:
    """Return the few numbers in an element's text."""
    return np.array((element.text or "").replace(",", ".").split(), np.float64)
