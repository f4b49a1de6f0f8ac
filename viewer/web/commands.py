"""The commands `publish` and `serve`."""

import logging
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from tetrapuzzles.common.progress import progress_on_stderr
from tetrapuzzles.storage.opening import open_model_or_mesh

from . import api


def publish(
    model: Path,
    /,
    *,
    output: Annotated[Path | None, Parameter(alias="-o")] = None,
    title: str | None = None,
    credit: str = "",
    precision: float | None = None,
) -> None:
    """Write a static web site that shows a model in any browser.

    Args:
        model: A .tpz file, or a mesh, which is preprocessed the first time.
        output: The site's folder; by default NAME_site, in the current folder. An earlier site
            there is replaced, and other files are kept.
        title: The page's title. By default, the model's file name.
        credit: A line to show with the model, such as its owner and licence.
        precision: How far a vertex may move, in the model's units. By default a tenth of the
            median edge; 0 keeps positions, normals and colours exactly.
    """
    with open_model_or_mesh(model) as opened, progress_on_stderr() as progress:
        folder = output or Path(f"{opened.path.stem}_site")
        page = api.publish(
            opened, folder, title=title, credit=credit, precision=precision, progress=progress
        )
    print(page)
    logging.getLogger("tetrapuzzles").info(
        "Copy the folder to any web host. To try it here:\n"
        f'python -m http.server -b {api.LOOPBACK} -d "{folder}"'
    )


def serve(
    model: Path,
    /,
    *,
    host: str = api.LOOPBACK,
    port: int | None = None,
    title: str | None = None,
    credit: str = "",
    precision: float | None = None,
) -> None:
    """Show a model in a browser, served from this computer.

    Args:
        model: A .tpz file, or a mesh, which is preprocessed the first time.
        host: The address to listen on. 0.0.0.0 lets anyone on your network see the model.
        port: By default 8000, or any free one if that is taken.
        title: The page's title. By default, the model's file name.
        credit: A line to show with the model, such as its owner and licence.
        precision: How far a vertex may move, as for `publish`.
    """
    with open_model_or_mesh(model) as opened:
        api.serve(opened, host=host, port=port, title=title, credit=credit, precision=precision)
