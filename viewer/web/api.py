"""The public Python interface of the web viewer.

The modules that do the work are imported late, so that --help needs no numba.
"""

import logging
from contextlib import suppress
from pathlib import Path

from tetrapuzzles.common.files import PathLike
from tetrapuzzles.common.progress import Progress, silent
from tetrapuzzles.storage.model import Model
from tetrapuzzles.storage.scan import metres_per_unit_of, unit_name

LOOPBACK = "127.0.0.1"

_log = logging.getLogger("tetrapuzzles")


def publish(
    model: Model,
    folder: PathLike,
    *,
    title: str | None = None,
    credit: str = "",
    precision: float | None = None,
    progress: Progress = silent,
) -> Path:
    """Write a static web site that shows the model, and return the path of its index.html.

    Args:
        model: The open model. Its named views are published with it.
        folder: Where to write. An earlier site there is replaced, and other files are kept.
        title: The page's title. By default, the model's file name.
        credit: A line of plain text to show with the model, such as its owner and licence.
        precision: How far a vertex may move, in the model's units. By default a tenth of the
            median edge; 0 keeps positions, normals and colours exactly.
        progress: Called with the stage's name and the finished fraction, from any thread.
    """
    from .publishing import write_site
    from .site import PAGE, Site

    site, metres = Site(model, title, credit, precision), metres_per_unit_of(model.metadata)
    write_site(site, Path(folder), progress)
    unit = "units" if metres is None else unit_name(metres)
    _log.info(
        f"Published {model.triangles:,} triangles, to a precision of {site.precision:.2g} {unit}."
    )
    return Path(folder) / PAGE


def serve(
    model: Model,
    *,
    host: str = LOOPBACK,
    port: int | None = None,
    title: str | None = None,
    credit: str = "",
    precision: float | None = None,
) -> None:
    """Serve the site that `publish` would write, and print its address. Ctrl-C ends it.

    Args:
        model: The open model.
        host: The address to listen on. By default only this computer can connect.
        port: By default 8000, or any free one if that is taken.
        title: As for `publish`, like `credit` and `precision`.
    """
    from .serving import SiteServer
    from .site import Site

    site = Site(model, title, credit, precision)
    with SiteServer(site, host, port) as server, suppress(KeyboardInterrupt):
        print(server.url, flush=True)
        _log.info("Open that address in a browser. Press Ctrl-C to stop.")
        server.serve_forever()
