"""The command line: mounts each package's commands by name, and turns failures into messages."""

import atexit
import gc
import logging
import os
import pkgutil
import sys
from collections.abc import Sequence

import cyclopts

from .common.errors import TetraPuzzlesError, UsageError

_COMMANDS = {
    "preprocess": ("preprocess.commands:preprocess", "Turn a scan into a .tpz model."),
    "info": ("tetrapuzzles.commands:info", "Describe a model."),
    "verify": ("tetrapuzzles.commands:verify", "Check that a model is sound."),
    "extract": ("display.commands.extract:extract", "Write a cut of a model as PLY."),
    "displays": ("display.commands.displays:displays", "List the built-in display profiles."),
    "quilt": ("display.commands.quilt:quilt", "Render a Looking Glass quilt."),
    "projectors": ("display.commands.projectors:projectors", "Render a projector wall's images."),
    "render": ("display.commands.render:render", "Render for any other display."),
    "view": ("viewer.commands:view", "Handle a model in a window."),
    "simulate": ("display.commands.simulate:simulate", "Show what an eye sees on a wall."),
    "patterns": ("display.commands.patterns:patterns", "Write a display's test patterns."),
    "calibrate": ("display.commands.calibrate:calibrate", "Fit a profile to measurements."),
}


def main(arguments: Sequence[str] | None = None) -> int:
    """The `tetrapuzzles` program. Returns the exit code."""
    app = _app("tetrapuzzles", help="Massive 3D scans on light-field displays.")
    for order, (name, (target, summary)) in enumerate(_COMMANDS.items()):
        app.command(target, name=name, help=summary, sort_key=order)
    return _run(app, arguments)


def preprocess(arguments: Sequence[str] | None = None) -> int:
    """The `preprocess` program. Returns the exit code."""
    app = _app("preprocess")
    app.default(pkgutil.resolve_name(_COMMANDS["preprocess"][0]))
    return _run(app, arguments)


def _app(name: str, help: str | None = None) -> cyclopts.App:
    return cyclopts.App(
        name=name,
        help=help,
        version=_version,
        default_parameter=cyclopts.Parameter(negative=()),
        suppress_keyboard_interrupt=False,
        result_action="return_value",
    )


def _version() -> str:
    import importlib.metadata  # Slow to import, and seldom needed.

    return importlib.metadata.version("tetrapuzzles")


def _run(app: cyclopts.App, arguments: Sequence[str] | None) -> int:
    if arguments is None:
        _spare_the_collector()
    log, handler = logging.getLogger("tetrapuzzles"), _ToStderr()
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        app(arguments, exit_on_error=False, print_error=False)
        sys.stdout.flush()
    except cyclopts.CycloptsError as error:
        return _fail(f"{error} See `{app.name[0]} --help`.", 2)
    except TetraPuzzlesError as error:
        return _fail(_with_notes(str(error), error), 2 if isinstance(error, UsageError) else 1)
    except BrokenPipeError:  # The reader has seen enough, as `head` does.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        return _fail(f"{place}{error.strerror or error}. Mend that, and run again.", 1)
    except MemoryError:
        return _fail("Out of memory. Close other programs, or ask for less detail.", 1)
    except KeyboardInterrupt as error:
        return _fail(_with_notes("Stopped.", error), 1)
    finally:
        log.removeHandler(handler)
    return 0


def _spare_the_collector() -> None:
    """numba makes many objects that live to the end. Visiting them costs a third of a second."""
    gc.set_threshold(200_000, 5, 100)
    atexit.register(gc.freeze)


def _with_notes(message: str, error: BaseException) -> str:
    return " ".join([message, *getattr(error, "__notes__", [])])


def _fail(message: str, code: int) -> int:
    print(message, file=sys.stderr)
    return code


class _ToStderr(logging.Handler):
    """Looks up stderr for each message, since a progress bar redirects it."""

    def emit(self, record: logging.LogRecord) -> None:
        kind = "Warning: " if record.levelno >= logging.WARNING else ""
        print(kind + record.getMessage(), file=sys.stderr)
