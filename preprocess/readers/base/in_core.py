"""Loading Open3D, for the code that needs it."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from tetrapuzzles.common.extras import require


@contextmanager
def quiet_open3d(purpose: str) -> Iterator[Any]:
    """Import and yield Open3D, with its warnings kept off standard output.

    `purpose` names the feature in the error that is raised if Open3D is not installed.
    """
    open3d = require("open3d", extra="open3d", purpose=purpose)
    with open3d.utility.VerbosityContextManager(open3d.utility.VerbosityLevel.Error):
        yield open3d
