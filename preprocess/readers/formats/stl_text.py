"""The text form of STL, with any number of solids."""

import numpy as np

from preprocess.readers.base.indexed import Table
from preprocess.readers.base.reading import Job
from preprocess.readers.base.source import CUT_SHORT, Source
from preprocess.readers.base.spill import Spill
from preprocess.readers.parsing.numbers import (
    SPACE,
    letter,
    parse_number,
    peek,
    skip_blanks,
    skip_line,
    skip_space,
)
from preprocess.readers.parsing.text import NO_FAULT, bad_line
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import inline, kernel

_D, _E, _F, _N, _S, _V, _X = b"defnsvx"
_SHORTEST_VERTEX = len("vertex 0 0 0")
_IN_FACET, _AFTER_FACET, _AFTER_SOLID = range(3)
_STAGE, _CORNERS = range(2)  # The parts of the state that goes from block to block.


def stream_text(job: Job, source: Source) -> Table:
    source.start_text()
    faces, waiting, state = Spill(job.folder / "faces"), np.empty(0), np.array([_IN_FACET, 0])
    for position, text in source.text_blocks(whole_lines=True):
        values = np.empty(len(waiting) + 3 * (len(text) // _SHORTEST_VERTEX + 1))
        values[: len(waiting)] = waiting
        count, fault = _parse(np.frombuffer(text, np.uint8), state, values, len(waiting))
        if fault != NO_FAULT:
            raise bad_line(source, position, text, fault, "three lines of 'vertex x y z' a facet")
        whole = count - count % 9
        faces.append({"points": values[:whole].reshape(-1, 9)})
        waiting = values[whole:count]
    if state[_STAGE] == _IN_FACET:
        message = f"the data ends within facet {faces.table.rows:,}. {CUT_SHORT}"
        raise source.error_at(source.position, message)
    if state[_STAGE] == _AFTER_FACET:
        job.warn(f"no 'endsolid' follows its {faces.table.rows:,} facets. It may be cut short.")
    return faces.table


@inline
def _parse_point(text: Array, at: int, values: Array, count: int) -> int:
    """Store three numbers; return where they end, or -1 if they are not there."""
    for k in range(3):
        start = skip_blanks(text, at)
        values[count + k], at = parse_number(text, start)
        if at == start or peek(text, at) > SPACE:
            return -1
    return at


@kernel
def _parse(text: Array, state: Array, values: Array, count: int) -> tuple[int, int]:
    """Append coordinates to `values`; return their new count, and where the text is at fault."""
    at = skip_space(text, 0)
    while at < len(text):
        start, initial = at, letter(text, at)
        if initial == _V and letter(text, at + 5) == _X:
            at = _parse_point(text, at + 6, values, count)
            if at < 0 or state[_CORNERS] == 3:
                return count, start
            count += 3
            state[_CORNERS] += 1
        elif initial == _E and letter(text, at + 1) == _N and letter(text, at + 2) == _D:
            ended = letter(text, skip_blanks(text, at + 3))
            if state[_CORNERS] != 0 and state[_CORNERS] != 3:
                return count, start
            state[_CORNERS] = 0
            state[_STAGE] = (
                _AFTER_SOLID if ended == _S else _AFTER_FACET if ended == _F else _IN_FACET
            )
        elif initial == _F:
            state[_STAGE] = _IN_FACET
        at = skip_space(text, skip_line(text, at))
    return count, NO_FAULT
