"""ZBrush's polypaint: vertex colours in `#MRGB` comments, as eight hexadecimal digits each."""

import re

import numpy as np

from preprocess.readers.base.indexed import CHANNELS, Table
from preprocess.readers.base.reading import ReadContext
from preprocess.readers.base.table_writer import TableWriter, named_columns

_COMMENT = re.compile(rb"#MRGB[ \t]+((?:[0-9a-fA-F]{8})+)(?![0-9a-zA-Z])")


class Polypaint:
    """Collects the colours from the blocks of an OBJ file, in the order of its vertices."""

    def __init__(self, context: ReadContext) -> None:
        self._context = context
        self._colours = TableWriter(context.folder / "polypaint")

    def add_block(self, text: bytes) -> None:
        if b"#" in text and (digits := b"".join(_COMMENT.findall(text))):
            values = np.frombuffer(bytes.fromhex(digits.decode()), np.uint8).reshape(-1, 4)
            self._colours.append(named_columns(CHANNELS, values[:, 1:]))  # The first is a mask.

    def painted(self, vertices: Table) -> Table:
        """Return the vertex table with the colours, if there is one for each vertex."""
        colours = self._colours.table
        if colours.rows != vertices.rows or not colours.rows:
            if colours.rows:
                self._context.warn(
                    f"its polypaint is left out, since it has {colours.rows:,} colours for "
                    f"{vertices.rows:,} vertices. Export it again, with every subtool painted."
                )
            return vertices
        painted = TableWriter(self._context.folder / "painted-vertices")
        for (_, points), (_, paint) in zip(vertices.batches(), colours.batches(), strict=True):
            painted.append({axis: points[axis] for axis in "xyz"} | {c: paint[c] for c in CHANNELS})
        return painted.table
