"""Reading the members of a 3MF file's zip archive, without extracting any by its name."""

import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Self
from urllib.parse import unquote

from preprocess.readers.base.reading import ReadContext
from preprocess.readers.base.source import BLOCK_BYTES
from preprocess.readers.formats.scenes.common.xml_stream import parse_xml
from preprocess.runtime.disk import check_disk

_USUAL_MODEL = "/3D/3dmodel.model"
_RELATIONSHIPS = "/_rels/.rels"
_METHODS = zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED  # The only ones that 3MF allows.
_ZIP_ERRORS = zipfile.BadZipFile, EOFError, OSError, RuntimeError


class Package:
    """An open 3MF file. Any fault in the archive raises ValueError."""

    def __init__(self, context: ReadContext, path: Path) -> None:
        self._context = context
        try:
            self._archive = zipfile.ZipFile(path)
        except _ZIP_ERRORS as error:
            raise ValueError(f"its zip archive cannot be opened: {error}") from None
        self._members = {normalise(each.filename): each for each in self._archive.infolist()}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._archive.close()

    def has(self, name: str) -> bool:
        return normalise(name) in self._members

    def root_model(self) -> str:
        """Return the name of the member that holds the build."""
        targets = []

        def note_target(tag: str, attributes: dict[str, str]) -> None:
            if attributes.get("Type", "").endswith("/3dmodel"):
                targets.append(attributes["Target"])

        if self.has(_RELATIONSHIPS):
            parse_xml(self.blocks(_RELATIONSHIPS), note_target)
        return normalise(targets[0] if targets else _USUAL_MODEL)

    def blocks(self, name: str) -> Iterator[bytes]:
        """Yield a member's bytes, which stop at its declared size, and report the progress."""
        member = self._members[normalise(name)]
        if member.compress_type not in _METHODS:
            raise ValueError(f"{name} is compressed by a method other than deflate")
        check_disk(self._context.folder, member.file_size)
        try:
            with self._archive.open(member) as file:
                while block := file.read(BLOCK_BYTES):
                    yield block
                    if member.file_size > BLOCK_BYTES:
                        label = f"Reading {self._context.path.name}"
                        self._context.progress(label, file.tell() / member.file_size)
        except _ZIP_ERRORS as error:
            raise ValueError(f"{name} cannot be unpacked: {error}") from None


def normalise(name: str) -> str:
    """Return the form in which the names of members are compared."""
    return unquote(name).replace("\\", "/").lstrip("/").lower()
