"""The colours of binary STL, which has five bits for each channel in a facet's attribute word.

Materialise Magics writes `COLOR=` and a default colour in the header. It puts red in the low bits,
and sets the top bit for a facet that has the default. VisCAM and SolidView put blue in the low
bits, and set the top bit for a facet that has a colour. MeshLab sets that bit in both conventions.
"""

import numpy as np

from preprocess.readers.base.indexed import CHANNELS, PLAIN_COLOUR, Table
from preprocess.readers.base.reading import ReadContext
from preprocess.readers.base.table_writer import TableWriter, named_columns
from tetrapuzzles.common.arrays import Array

_TOP_BIT = 0x8000
_WORDS = np.arange(1 << 16)


def with_colours(context: ReadContext, header: bytes, faces: Table) -> Table:
    """Return a copy of the face table with colours, or the table itself if it has none."""
    is_used = np.zeros(len(_WORDS), bool)
    for first, records in faces.batches():
        context.progress(f"Reading {context.path.name}", first / faces.rows)
        is_used[records["attribute"]] = True
    used = _WORDS[is_used]
    palette = _palette(header[:80], used)
    if palette is None:
        if len(used) > 1:
            context.warn("its facets' attribute words, in no known colour format, are left out.")
        return faces
    colours = np.unique(palette[used], axis=0)
    if len(colours) <= 1 and not np.ptp(colours, axis=1).any():  # One grey is a placeholder.
        return faces
    coloured = TableWriter(context.folder / "coloured-faces")
    for _, records in faces.batches():
        columns = named_columns(CHANNELS, palette[records["attribute"]])
        coloured.append({"points": records["points"]} | columns)
    return coloured.table


def _palette(header: bytes, used: Array) -> Array | None:
    """Return the (65536, 3) uint8 colour of each word, or None if the words are no colours."""
    palette = ((_WORDS[:, None] >> np.array([0, 5, 10]) & 31) * (255 / 31)).round().astype(np.uint8)
    _, is_magics, rest = header.partition(b"COLOR=")
    if not is_magics:
        palette[:_TOP_BIT] = PLAIN_COLOUR[::-1]
        return palette[:, ::-1] if (used >= _TOP_BIT).any() else None
    default = list(rest[:3].ljust(3, b"\xff"))
    if not used.any():  # The writer left the words empty.
        palette[0] = default
    is_from_meshlab = (used >= _TOP_BIT).all() and (len(used) > 1 or rest.startswith(b"\x7f" * 3))
    if not is_from_meshlab:
        palette[_TOP_BIT:] = default
    return palette
