"""The two decorators behind all compiled code.

A `kernel` is called from Python, releases the GIL, and is cached on disk (in the user's cache
folder when the install is read-only). An `inline` function is a part of kernels: it costs nothing
to call and may take named tuples of arrays, but it cannot allocate or return arrays.

Neither uses fast maths, so results are the same to the bit on every processor.
"""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_log = logging.getLogger("tetrapuzzles")


def kernel(function: Function) -> Function:
    function.__dict__["is_kernel"] = True
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No folder is writable: compile on every run.
        return cast(Function, numba.njit(**options)(function))


def inline(function: Function) -> Function:
    # Without its runtime numba counts no references, which is most of the cost of a call.
    register_jitable(_nrt=False, forceinline=True, error_model="numpy")(function)
    return function


class _CompileNotice(event.Listener):
    """Explains the pause the first time that one of our kernels misses the cache."""

    told = False

    def on_start(self, started: Any) -> None:
        if not self.told and hasattr(started.data["dispatcher"].py_func, "is_kernel"):
            self.told = True
            _log.info("Compiling kernels for this computer. Later runs skip this.")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
