"""Reading a file as a stream of bytes, with gzip and text encodings handled transparently."""

import codecs
import gzip
import os
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Self

from tetrapuzzles.common.errors import TetraPuzzlesError
from tetrapuzzles.common.files import encoding_of, open_input, writing
from tetrapuzzles.common.progress import Progress, silent

BLOCK_BYTES = 1 << 20
DAMAGED = "The file is damaged; export it again."
CUT_SHORT = "The file is cut short; copy or export it again."

_GZIP_MAGIC = b"\x1f\x8b\x08"
_MAX_GZIP_RATIO = 1032
_END_OF_DOS_TEXT = b"\x1a"


class InputStream:
    """A forward-only byte stream that decompresses gzip and reports progress.

    After `start_text`, it also converts UTF-16 and UTF-32 to UTF-8.
    """

    def __init__(self, path: Path, progress: Progress = silent) -> None:
        self.path = path
        self.position = 0
        """The number of bytes consumed so far, including any UTF-8 byte-order mark."""
        self._progress = progress
        self._file = open_input(path)
        self.stored_size = os.fstat(self._file.fileno()).st_size
        self.is_gzipped = self._file.read(3) == _GZIP_MAGIC
        self._file.seek(0)
        self._stream = gzip.GzipFile(fileobj=self._file) if self.is_gzipped else self._file
        self._decoder: codecs.IncrementalDecoder | None = None
        self._lookahead = b""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._file.close()

    @property
    def is_verbatim(self) -> bool:
        """Whether the stream gives the bytes on disk, neither decompressed nor converted."""
        return not self.is_gzipped and self._decoder is None

    @property
    def max_bytes_left(self) -> int:
        """An upper bound on the bytes still to come, for checking the counts in a header."""
        growth = (_MAX_GZIP_RATIO if self.is_gzipped else 1) * (2 if self._decoder else 1)
        return self.stored_size * growth - self.position

    def start_text(self) -> None:
        """Skip any byte-order mark, and convert UTF-16 and UTF-32 from now on. Call it first."""
        while self.peek(3) == codecs.BOM_UTF8:
            self.read(3)
        if encoding := wide_encoding(self.peek(8)):
            self._decoder = codecs.getincrementaldecoder(encoding)("replace")
            self._lookahead = self._decoder.decode(self._lookahead).encode()

    def peek(self, size: int) -> bytes:
        """Return the next `size` bytes, or fewer at the end, without consuming them."""
        while len(self._lookahead) < size and (more := self._fetch(size - len(self._lookahead))):
            self._lookahead += self._decoder.decode(more).encode() if self._decoder else more
        return self._lookahead[:size]

    def read(self, size: int) -> bytes:
        data = self.peek(size)
        self._lookahead = self._lookahead[len(data) :]
        self.position += len(data)
        return data

    def text_blocks(self, *, whole_lines: bool) -> Iterator[tuple[int, bytes]]:
        """Yield the rest of the stream in blocks of up to a megabyte, as (position, text).

        Blocks end between lines. Unless `whole_lines` is set, a line that is longer than a block is
        split between words. A newline is appended to the last block.
        """
        while len(text := self.peek(BLOCK_BYTES)) == BLOCK_BYTES:
            end = _last_line_end(text)
            if not end and not whole_lines:
                end = max(text.rfind(b" "), text.rfind(b"\t")) + 1
            if not end:
                raise self.error_at(self.position, f"the line is over a megabyte long. {DAMAGED}")
            yield self.position, self.read(end)
        yield self.position, self.read(len(text)).removesuffix(_END_OF_DOS_TEXT) + b"\n"

    def as_plain_file(self, folder: Path) -> Path:
        """Return the file's path, for a library to read. If gzipped, it is copied to `folder`."""
        if not self.is_gzipped:
            return self.path
        # The copy is hidden, so that a search for input tiles does not find it.
        path = folder / f".unzipped.{self.path.name.lower().removesuffix('.gz')[-16:]}"
        with writing(path), path.open("wb") as file:
            while block := self.read(BLOCK_BYTES):
                file.write(block)
        return path

    def error(self, message: str) -> TetraPuzzlesError:
        """Return an error whose message starts with the file's path."""
        return TetraPuzzlesError(f"{self.path}: {message}")

    def error_at(self, position: int, message: str) -> TetraPuzzlesError:
        """Return an error that names the file and the line that contains `position`.

        The file is read again to count the lines, so that parsing need not count them.
        """
        line, last = 1, b""
        with InputStream(self.path) as again:
            again.start_text()
            while text := again.read(min(max(position - again.position, 0), BLOCK_BYTES)):
                line += text.count(b"\n") + text.count(b"\r") - (last + text).count(b"\r\n")
                last = text[-1:]
        return TetraPuzzlesError(f"{self.path}, line {line:,}: {message}")

    def _fetch(self, size: int) -> bytes:
        """Read more decompressed bytes from the file, and report the progress."""
        try:
            data = self._stream.read(max(size, 4096))
        except EOFError:
            raise self.error(f"the gzip data stops before its end. {CUT_SHORT}") from None
        except (OSError, zlib.error) as error:
            raise self.error(
                f"cannot read past byte {self.position:,} ({error}). Copy or export it again."
            ) from None
        self._progress(f"Reading {self.path.name}", self._file.tell() / max(self.stored_size, 1))
        return data


def wide_encoding(start: bytes) -> str | None:
    """Detect UTF-16 or UTF-32 from a file's first eight bytes. Returns the codec, or None.

    Both are known by their byte-order marks, and UTF-16 also by its alternating zero bytes.
    """
    if (marked := encoding_of(start)) != "utf-8-sig":
        return marked
    patterns = {"01010101": "utf-16-le", "10101010": "utf-16-be"}
    return patterns.get("".join("0" if byte else "1" for byte in start[:8]))


def quote(text: bytes) -> str:
    """Return the first line of `text`, shortened and in quotes, for an error message."""
    line = (text[:200].splitlines() or [b""])[0].decode(errors="replace").strip()
    return repr(line if len(line) <= 50 else line[:47] + "...")


def _last_line_end(text: bytes) -> int:
    """Return the offset just past the last complete line, or 0 if there is none.

    A line that ends in a backslash continues on the next, so the two are kept together if possible.
    """
    end = text.rfind(b"\n") + 1 or text.rfind(b"\r") + 1
    whole = end
    while whole and text[max(whole - 3, 0) : whole].rstrip(b"\r\n").endswith(b"\\"):
        whole = text.rfind(b"\n", 0, whole - 1) + 1
    return whole or end
