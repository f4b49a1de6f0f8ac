"""Writing the .tpz file: the header, the tables, then the packs' patches from coarse to fine."""

import os
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from tetrapuzzles.arrays import Array
from tetrapuzzles.files import atomic_output
from tetrapuzzles.format import pack_header

from .packs import PACKS
from .parcels import starts_of
from .partition import Plan
from .tables import make_tables

_COPY_BYTES = 4 << 20


def assemble(
    scratch: Path, output: Path, plan: Plan, built: Array, strays: Array, **header: Any
) -> None:
    """The order of the patches, and so every byte, is the same however the work was divided."""
    tables, kept = make_tables(plan, built)
    inner = np.flatnonzero(plan.diamond >= 0)
    order = np.r_[inner[np.argsort(plan.diamond[inner], kind="stable")], plan.leaves()]
    senders, sizes = built["receipt"]["sender"][order], built["receipt"]["rows"][order, 0]
    starts = starts_of(sizes)
    offsets = np.empty(len(built), np.int64)
    offsets[order] = tables.end + starts[:-1]
    tables.nodes["offset"] = offsets[kept]

    firsts = np.flatnonzero(np.r_[True, senders[1:] != senders[:-1]])
    with atomic_output(output) as file:
        size, levels = tables.end + starts[-1] + strays.nbytes, tables.nodes["level"][-1] + 1
        header |= {"strays": len(strays), "strays_checksum": zlib.crc32(strays.tobytes())}
        file.write(pack_header(tables, file_size=size, levels=levels, **header))
        for table in tables:
            file.write(table.data)
        for sender, left in zip(senders[firsts], np.diff(starts[np.r_[firsts, -1]]), strict=True):
            with PACKS.path(scratch, sender).open("rb") as pack:
                for done in range(0, left, _COPY_BYTES):
                    file.write(pack.read(min(_COPY_BYTES, left - done)))
        file.write(strays.tobytes())
        file.flush()
        os.fsync(file.fileno())
