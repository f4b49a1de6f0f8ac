"""The `preprocess` command."""

import sys
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from tetrapuzzles.common.progress import progress_on_stderr

from .building import build


def preprocess(
    *inputs: Path,
    output: Annotated[Path | None, Parameter(alias="-o")] = None,
    memory: str = "2G",
    jobs: int | None = None,
    scheduler: str | None = None,
    scratch: Path | None = None,
    texture_detail: float | None = None,
    reconstruct: bool = False,
    up: Annotated[str | None, Parameter(allow_leading_hyphen=True)] = None,
    unit: str | None = None,
) -> None:
    """Convert a scan to a multiresolution .tpz model. Repeat the command to resume a stopped run.

    Args:
        inputs: Mesh files (PLY, OBJ, STL, OFF, glTF ...), point clouds, zip archives or folders.
        output: The model to write. By default, the first input's name with .tpz.
        memory: The most memory to use, such as 2G or 800M.
        jobs: The number of threads. By default, one per core.
        scheduler: Run on the Dask cluster at this address. Its workers must share this file system.
        scratch: The folder for working files. By default, beside the output.
        texture_detail: Bake textures to vertex colours instead of keeping them, with up to this
            many times the triangles (small models may grow more). 0 adds no triangles.
        reconstruct: Reconstruct a surface if the input is a point cloud.
        up: The scan's up axis, such as z or -y. It is kept in the model.
        unit: The scan's unit, such as mm. It is kept in the model.
    """
    with progress_on_stderr() as progress:
        summary = build(
            inputs,
            output,
            memory=memory,
            jobs=jobs,
            scheduler=scheduler,
            scratch=scratch,
            texture_detail=texture_detail,
            reconstruct=reconstruct,
            up=up,
            unit=unit,
            progress=progress,
        )
    print(summary, file=sys.stderr)
    print(summary.output)
