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
) -> None:
    """Turn a scan into a .tpz model. If it is stopped, the same command resumes.

    Args:
        inputs: Mesh files (PLY, OBJ, STL, OFF, glTF ...) or folders of tiles.
        output: The model to write. By default, the first input's name with .tpz.
        memory: The most memory to use.
        jobs: Threads. By default one a core.
        scheduler: The address of a Dask scheduler whose workers share this file system.
        scratch: Where to keep working files. By default, beside the output.
        texture_detail: How many times the triangles may grow to show a texture (default 8; small
            models may grow more). 0 never divides them.
        reconstruct: Make a surface from a point cloud.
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
            progress=progress,
        )
    print(summary, file=sys.stderr)
    print(summary.output)
