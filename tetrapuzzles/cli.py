"""The command-line entry points, which register the commands and turn failures into messages.

Commands are registered by import path, so a package is imported only when its command runs.
"""

import atexit
import gc
import glob
import io
import logging
import os
import pkgutil
import re
import sys
from collections.abc import Iterator, Sequence

import cyclopts

from .common.errors import TetraPuzzlesError, UsageError

_COMMANDS = {
    "preprocess": (
        "preprocess.commands:preprocess",
        "Convert a scan to a multiresolution .tpz model.",
    ),
    "info": ("tetrapuzzles.commands:info", "Print a model's size, bounding box and levels."),
    "verify": ("tetrapuzzles.commands:verify", "Check a model file for damage."),
    "extract": (
        "display.commands.extract:extract",
        "Export a model as PLY or GLB, or a section's outline as SVG or DXF.",
    ),
    "displays": ("display.commands.displays:displays", "List the built-in display profiles."),
    "quilt": (
        "display.commands.quilt:quilt",
        "Render a quilt (a grid of views) for a Looking Glass.",
    ),
    "projectors": (
        "display.commands.projectors:projectors",
        "Render one image for each projector of a light-field wall.",
    ),
    "render": (
        "display.commands.render:render",
        "Render images for an ordinary screen, a stereo display, a dome or another profile.",
    ),
    "view": ("viewer.commands:view", "Open a model in the interactive viewer."),
    "publish": ("viewer.web.commands:publish", "Write a static web site that shows a model."),
    "serve": ("viewer.web.commands:serve", "Show a model in a browser, served from this computer."),
    "simulate": (
        "display.commands.simulate:simulate",
        "Simulate how a projector wall looks from a given eye position.",
    ),
    "patterns": (
        "display.commands.patterns:patterns",
        "Write the test patterns for calibrating a display.",
    ),
    "calibrate": (
        "display.commands.calibrate:calibrate",
        "Fit a display profile to photographs or measurements.",
    ),
    "doctor": (
        "viewer.doctor.command:doctor",
        "Check this computer's graphics, displays, 3D mice and extras.",
    ),
}
_SIZE_OPTIONS = "--size", "--tiles", "--window"
_WORD_OPTIONS = "--up", "--focus", "--shading", "--backend", "--lod"
_SHELL_EXPANDS_WILDCARDS = os.name != "nt"


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the `tetrapuzzles` program, by default on `sys.argv`, and return its exit code."""
    app = _app("tetrapuzzles", help="Massive 3D scans on light-field displays.")
    for order, (name, (target, summary)) in enumerate(_COMMANDS.items()):
        app.command(target, name=name, help=summary, sort_key=order)
    return _run(app, arguments)


def preprocess(arguments: Sequence[str] | None = None) -> int:
    """Run the `preprocess` program, by default on `sys.argv`, and return its exit code."""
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
    """Run a command, print any failure as one message, and return the exit code.

    The code is 0 for success, 2 for wrong usage and 1 for any other failure.
    """
    if arguments is None:
        _reduce_garbage_collection()
        _tolerate_any_file_name()
        arguments = sys.argv[1:] if _SHELL_EXPANDS_WILDCARDS else list(_expanded(sys.argv[1:]))
    words = list(_respelt(arguments))
    log, handler = logging.getLogger("tetrapuzzles"), _StderrHandler()
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        app(words, exit_on_error=False, print_error=False)
        sys.stdout.flush()
    except cyclopts.CycloptsError as error:
        command = " ".join([app.name[0], *(error.command_chain or ())])
        return _fail(f"{error} See `{command} --help`.", 2)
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


def _respelt(words: Sequence[str]) -> Iterator[str]:
    """Yield the words of a command line, with other common spellings of values made the usual one.

    `--size 640x480` becomes two numbers, and `--up Z` gets a small letter.
    """
    option = ""
    for word in words:
        if word.partition("=")[0] in (*_SIZE_OPTIONS, *_WORD_OPTIONS) and "=" in word:
            option, _, word = word.partition("=")
            yield option
        if option in _SIZE_OPTIONS and (size := re.fullmatch(r"(\d+)[xX×,](\d+)", word)):
            yield from size.groups()
        else:
            yield word.lower() if option in _WORD_OPTIONS else word
        option = word


def _expanded(words: Sequence[str]) -> Iterator[str]:
    """Yield the words of a command line, with `*` and `?` expanded as a Unix shell does.

    A word that matches no file stays as it is. Square brackets stand for themselves.
    """
    for word in words:
        is_pattern = not word.startswith("-") and ("*" in word or "?" in word)
        matches = glob.glob(word.replace("[", "[[]")) if is_pattern else []  # noqa: PTH207
        yield from sorted(matches) or [word]


def _tolerate_any_file_name() -> None:
    """Make stdout print what its encoding lacks as escapes, instead of raising an error.

    Redirected on Windows, it has a legacy code page. In UTF-8, only the bytes of a name in another
    encoding can fail, and those are passed through.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        is_utf_8 = sys.stdout.encoding.lower().replace("-", "") == "utf8"
        sys.stdout.reconfigure(errors="surrogateescape" if is_utf_8 else "backslashreplace")


def _reduce_garbage_collection() -> None:
    """Make the garbage collector run seldom, and not at all on exit.

    numba creates many objects that live until the process ends. Scanning them costs a third of a
    second.
    """
    gc.set_threshold(200_000, 5, 100)
    atexit.register(gc.freeze)


def _with_notes(message: str, error: BaseException) -> str:
    return " ".join([message, *getattr(error, "__notes__", [])])


def _fail(message: str, code: int) -> int:
    print(message, file=sys.stderr)
    return code


class _StderrHandler(logging.Handler):
    """Prints log records to the current `sys.stderr`, which a progress bar may redirect."""

    def emit(self, record: logging.LogRecord) -> None:
        kind = "Warning: " if record.levelno >= logging.WARNING else ""
        print(kind + record.getMessage(), file=sys.stderr)
