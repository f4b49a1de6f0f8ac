"""Reading rows of a glTF accessor on demand, whether it is interleaved, quantised or sparse."""

from typing import Any, NamedTuple

import numpy as np

from tetrapuzzles.common.arrays import Array

from .document import Document

_COMPONENTS = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
_WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4, "MAT4": 16}


class Sparse(NamedTuple):
    """The ascending numbers of the rows that a sparse accessor replaces, and their values."""

    rows: Array
    values: Array


class Accessor:
    """A (count, width) array, indexed by a slice or by an array of row numbers.

    Normalised integers are returned as floats.
    """

    def __init__(self, stored: Array, is_normalised: bool, sparse: Sparse | None = None) -> None:
        self._stored, self._sparse = stored, sparse
        self._is_normalised = is_normalised and stored.dtype.kind in "iu"
        self.width = stored.shape[1]

    def __len__(self) -> int:
        return len(self._stored)

    def __getitem__(self, rows: Any) -> Array:
        values = self._stored[rows]
        if self._sparse:
            numbers = np.arange(*rows.indices(len(self))) if isinstance(rows, slice) else rows
            known = self._sparse.rows
            places = known.searchsorted(numbers.astype(known.dtype)).clip(max=len(known) - 1)
            is_replaced = (known[places] == numbers)[..., None]
            values = np.where(is_replaced, self._sparse.values[places], values)
        if self._is_normalised:
            return np.maximum(values / np.iinfo(values.dtype).max, -1)
        return values


def open_accessor(document: Document, number: int, is_normalised: bool = False) -> Accessor:
    """Return an accessor of the document, without reading its data."""
    entry = document.json["accessors"][number]
    dtype, shape = _COMPONENTS[entry["componentType"]], (entry["count"], _WIDTHS[entry["type"]])
    if "bufferView" in entry:
        stored = _array(document, entry, dtype, shape, number)
    else:
        stored = np.broadcast_to(np.zeros(1, dtype), shape)
    sparse = None
    if count := entry.get("sparse", {}).get("count"):
        indices, values = entry["sparse"]["indices"], entry["sparse"]["values"]
        rows = _array(document, indices, _COMPONENTS[indices["componentType"]], (count, 1), number)
        sparse = Sparse(rows[:, 0], _array(document, values, dtype, (count, shape[1]), number))
    return Accessor(stored, is_normalised or entry.get("normalized", False), sparse)


def _array(document: Document, entry: Any, kind: str, shape: tuple[int, int], number: int) -> Array:
    """Return the strided array at the `bufferView` and `byteOffset` that an entry names."""
    data, dtype = document.view(entry["bufferView"]), np.dtype(kind)
    size, offset = shape[1] * dtype.itemsize, entry.get("byteOffset", 0)
    stride = max(document.json["bufferViews"][entry["bufferView"]].get("byteStride", 0), size)
    if offset < 0 or offset + (shape[0] - 1) * stride + size > len(data):
        raise ValueError(f"accessor {number} runs past the end of its buffer")
    return np.ndarray(shape, dtype, data, offset, (stride, dtype.itemsize))
