"""Interpreting the colours of vertex and face tables, where the file leaves their meaning open."""

import numpy as np

from tetrapuzzles.common.arrays import Array

from .indexed import CHANNELS, IndexedMesh, Table, columns_of
from .reading import ReadContext

_MAX_OUTLIERS = 0.01  # The fraction of the colours that may be brighter than their scale allows.


def mesh_from_tables(context: ReadContext, vertices: Table, faces: Table) -> IndexedMesh:
    """Make a mesh of these tables, choosing between their colours and inferring the scale.

    Vertex colours take precedence over face colours, unless they are only a placeholder.
    """
    if vertices.has("red") and faces.has("red"):
        if is_placeholder(vertices) and not is_placeholder(faces):
            vertices = without_colours(vertices)
        elif _single_colour(faces) is None:
            context.warn("it has both vertex and face colours. The face colours are left out.")
    white = _full_intensity(vertices if vertices.has("red") else faces)
    return IndexedMesh(str(context.path), vertices, faces, white)


def is_placeholder(table: Table) -> bool:
    """Return whether all the records have the same white, grey or black, as exporters fill in."""
    colour = _single_colour(table)
    return colour is not None and min(colour) == max(colour)


def without_colours(table: Table) -> Table:
    """Return the same records, with their colour fields hidden."""
    return table.renamed({channel: f"_{channel}" for channel in CHANNELS})


def warn_if_translucent(context: ReadContext, alpha: Array) -> None:
    """Warn if these alpha values are not all opaque. Those that are all 0 were never filled in."""
    with np.errstate(invalid="ignore"):
        top = alpha.max()
        if top > 0 and alpha.min() < 0.98 * (1 if top <= 1 else 255 if top <= 255 else 65535):
            context.warn("the alpha of its colours is left out, so it is drawn opaque.")


def _single_colour(table: Table) -> list[float] | None:
    """Return the colour that all the records have, or None if they differ."""
    first = np.nan_to_num(columns_of(table.read(0, 1), CHANNELS))
    for _, records in table.batches():
        if (np.nan_to_num(columns_of(records, CHANNELS)) != first).any():
            return None
    return [float(value) for value in first.ravel()] or None


def _full_intensity(table: Table) -> float:
    """Return 1, 255 or 65535: the smallest scale that holds all the colours but for highlights."""
    if not table.has("red") or table.dtype["red"].itemsize == 1:
        return 255
    lit = over_one = over_byte = 0
    has_fractions = False
    for _, records in table.batches():
        peaks = np.fmax(np.fmax(records["red"], records["green"]), records["blue"])
        with np.errstate(invalid="ignore"):
            lit += int(np.count_nonzero(peaks > 0))
            over_one += int(np.count_nonzero(peaks >= 2))
            over_byte += int(np.count_nonzero(peaks >= 257))
            has_fractions = has_fractions or bool(((peaks > 0) & (peaks < 1)).any())

    def are_few(count: int) -> bool:
        return not count or (2 * count < lit and count <= max(_MAX_OUTLIERS * lit, 1))

    is_float = table.dtype["red"].kind == "f"
    if is_float and (are_few(over_one) or (has_fractions and 2 * over_one < lit)):
        return 1
    return 255 if are_few(over_byte) else 65535
