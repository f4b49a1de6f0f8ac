"""The reader of text point clouds, XYZ and PTS: a point on each line, with x, y and z first.

No standard says what the other columns are. A header line may name them. Otherwise three columns
of unit vectors are normals, three from 0 to 1 or of whole numbers are a colour, and one that is
left over after z is an intensity.
"""

import re
from typing import NamedTuple

import numpy as np

from preprocess.readers.base.colours import mesh_from_tables
from preprocess.readers.base.indexed import AXES, CHANNELS, NO_TABLE, Table, columns_of
from preprocess.readers.base.inputs import format_of
from preprocess.readers.base.materials import MaterialMesh
from preprocess.readers.base.points import NORMALS, check_point_cloud
from preprocess.readers.base.reading import ReadContext
from preprocess.readers.base.source import DAMAGED, InputStream, quote
from preprocess.readers.base.table_writer import TableWriter, as_float32
from preprocess.readers.parsing.text import numeric_lines
from tetrapuzzles.common.arrays import Array

_MAX_COLUMNS = 16
_PEEKED_BYTES = 1 << 16
_PLAIN_NUMBERS = "Export it with a plain number in every column."
_LINE = re.compile(rb"[^\r\n]+")
_WORD = re.compile(rb'[^\s,;"]+')
_NUMBER = re.compile(rb"[-+]?(?:\.?\d[\d.]*(?:e[-+]?\d+)?|nan)", re.IGNORECASE)
_MISLEADING = re.compile(rb'[,;\t] *[,;\t] *[-+"\d]|"[-+]?\d+,[\d.,]+",')
"""An empty cell, or a comma in a number between commas. Either would shift the columns."""
_COLUMN_NAMES = {
    **{name: name for name in (*AXES, *CHANNELS, *NORMALS, "intensity")},
    **dict(zip(("r", "g", "b", "rf", "gf", "bf"), 2 * CHANNELS, strict=True)),
    **dict(zip(("normalx", "normaly", "normalz"), NORMALS, strict=True)),
    **{"easting": "x", "northing": "y", "elevation": "z", "height": "z"},
    **{"i": "intensity", "scalarintensity": "intensity"},
}


class _Layout(NamedTuple):
    translation: bytes
    """The table for `bytes.translate` that leaves spaces between numbers, and decimal points."""
    names: list[str]
    """What the header calls each column, as a field of the vertex table; empty without one."""
    declared: int
    """The number of points that the header promises, or 0."""


def read(context: ReadContext, source: InputStream) -> MaterialMesh:
    """Stream the points into a vertex table. A line with one number starts a scan, as in PTS."""
    check_point_cloud(context)
    layout = _read_header(source)
    axes = [layout.names.index(axis) for axis in AXES] if layout.names else [0, 1, 2]
    vertices, width, declared = TableWriter(context.folder / "vertices"), 0, layout.declared
    for lines in numeric_lines(source, whole_lines=True, translation=layout.translation):
        starts, lengths = lines.starts[:-1], np.diff(lines.starts)
        firsts = lines.values[starts]
        is_count = (lengths == 1) & (firsts >= 0) & (firsts < 1e15) & (np.floor(firsts) == firsts)
        declared += int(firsts[is_count].sum())
        if is_count.all():
            continue
        width = width or max(int(lengths[is_count.argmin()]), max(axes) + 1)
        if (is_ragged := ~is_count & (lengths != width)).any():
            position = int(lines.positions[is_ragged.argmax()])
            message = f"a point needs {width} numbers here. {_PLAIN_NUMBERS} It may be cut short."
            raise source.error_at(position, message)
        kept = range(min(width, max(_MAX_COLUMNS, len(layout.names))))
        columns = ((k, lines.values[starts[~is_count] + k]) for k in kept)
        vertices.append({f"_{k}": each if k in axes else as_float32(each) for k, each in columns})
    table = vertices.table
    if table.rows < declared:
        context.warn(
            f"it declares {declared:,} points, but has {table.rows:,}. It may be cut short."
        )
    names = layout.names or _guess_names(context, table)
    table = table.renamed({f"_{k}": name for k, name in enumerate(names) if name})
    for group in CHANNELS, NORMALS:
        if not all(map(table.has, group)):
            table = table.renamed({name: f"_{name}" for name in group})
    return MaterialMesh(mesh_from_tables(context, table, NO_TABLE))


def _read_header(source: InputStream) -> _Layout:
    """Pass over whatever comes before the first point, and find out how the columns are written."""
    source.start_text()
    text = source.peek(_PEEKED_BYTES)
    if not (point := next(filter(_is_point, _LINE.finditer(text)), None)):
        raise source.error(
            f"expected lines of 'x y z', but it starts with {quote(text)}. {DAMAGED}"
        )
    if _MISLEADING.search(point[0].strip().replace(b"\t\t", b" ")):
        message = f"the columns of {quote(point[0])} are unclear. {_PLAIN_NUMBERS}"
        raise source.error_at(source.position + point.start(), message)
    header = source.read(point.start())
    is_spaced = re.search(rb'[\d"][ \t]+[-+"\d]|;', point[0])
    if is_spaced and b"." not in text[point.start() :]:
        translation = bytes.maketrans(b',;"', b".  ")
    else:  # Beside other separators, a comma groups thousands, and is left to be refused.
        separators = b';"' if is_spaced else b',;"'
        translation = bytes.maketrans(separators, b" " * len(separators))
    counts = re.findall(rb"(?<![^\r\n])[ \t]*(\d{1,15})[ \t,;]*[\r\n]", header)
    names = next(filter(None, map(_column_names, reversed(header.splitlines()))), [])
    return _Layout(translation, names, int(counts[-1]) if counts else 0)


def _is_point(line: re.Match[bytes]) -> bool:
    """Return whether a line is mostly numbers, so that a faulty point is not taken for a header."""
    words = _WORD.findall(line[0])
    numbers = len(list(filter(_NUMBER.fullmatch, words)))
    return len(words) >= 3 and 2 * numbers > len(words) and not words[0].startswith((b"#", b"/"))


def _column_names(line: bytes) -> list[str]:
    """Return the field that a header line gives each column, or none if it lacks x, y or z."""
    text = re.sub(r"\(.*?\)|\[.*?\]", "", line.decode("latin-1").lower()).strip("/# \t")
    words = re.split(r"[,;\t]" if re.search(r"[,;\t]", text) else r"\s+", text)
    names = [_COLUMN_NAMES.get(re.sub(r"[^a-z]", "", word), "") for word in words]
    names = [name if name not in names[:k] else "" for k, name in enumerate(names)]
    return names if set(AXES) <= set(names) else []


def _guess_names(context: ReadContext, table: Table) -> list[str]:
    """Return the field for each column of a file with no header, or "" for one that is not used."""
    names = [*AXES] + [""] * (len(table.fields) - 3)
    if len(names) == 3:
        return names
    values = columns_of(table.sample(), tuple(name for name, *_ in table.fields))
    values = np.nan_to_num(values[np.isfinite(values[:, 3])], posinf=0, neginf=0)

    def free_triples() -> dict[int, Array]:
        starts = range(3, len(names) - 2)
        return {k: values[:, k : k + 3] for k in starts if not any(names[k : k + 3])}

    normals = [k for k, triple in free_triples().items() if _are_normals(triple)]
    if normals and (format_of(context.path) != "xyzrgb" or len(names) > 8):
        names[normals[-1] : normals[-1] + 3] = NORMALS
    colours = [k for k, triple in free_triples().items() if _are_colours(triple)]
    if colours:
        # As in PTS, a colour follows the intensity, unless that would end in a constant alpha.
        has_intensity = 4 in colours and (3 not in colours or np.ptp(values[:, 6]) > 0)
        first = 4 if has_intensity or (4 in colours and np.ptp(values[:, 3]) == 0) else colours[0]
        names[first : first + 3] = CHANNELS
        if len(colours) > 1 and format_of(context.path) != "pts":
            context.warn(
                f"its columns {first + 1} to {first + 3} were taken for red, green and blue. If "
                "they are not, name the columns in a first line, such as 'x y z r g b intensity'."
            )
    elif free_triples():
        context.warn(
            "its columns after x, y and z are neither colours nor normals that we recognise. "
            "Name them in a first line, such as 'x y z intensity r g b'."
        )
    names[3] = names[3] or "intensity"
    return names


def _are_normals(values: Array) -> bool:
    lengths = np.linalg.norm(values, axis=1)
    return bool(lengths.any() and (np.abs(lengths[lengths > 0] - 1) < 0.02).mean() > 0.95)


def _are_colours(values: Array) -> bool:
    """Return whether three columns share a scale of colour: 1, or whole numbers to 255 or 65535."""
    if not len(values) or values.min() < 0:
        return False
    tops = values.max(axis=0)
    is_whole = (values == np.floor(values)).all() and tops.max() < 65536
    return bool(np.quantile(values, 0.99) <= 1 or (is_whole and (tops > 255).sum() != 1))
