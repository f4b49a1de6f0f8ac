"""The three decorators for code that numba compiles: `kernel`, `inline` and `allocating`.

None of them uses fast maths, so results are the same to the bit on every processor.
"""

import importlib
import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from .kernel_cache import attach_cache, known_options, load_cached
from .kernel_key import is_compiled, mark_compiled, source_checksum

Function = TypeVar("Function", bound=Callable[..., Any])

_log = logging.getLogger("tetrapuzzles")

_KERNEL_OPTIONS = known_options(no_cfunc_wrapper=True)
# Without its runtime (NRT) numba counts no references, which is most of the cost of a call.
_INLINE_OPTIONS = known_options(_nrt=False, forceinline=True)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL, and is cached on disk.

    The cache is in the user's cache folder if the install is read-only. It is renewed when the
    kernel changes, or any compiled function or constant that it uses, or the options in this file.
    """
    mark_compiled(function)
    compiled = numba.njit(nogil=True, error_model="numpy", **_KERNEL_OPTIONS)(function)
    if compiled is not function:  # It is the same if NUMBA_DISABLE_JIT is set.
        attach_cache(compiled, seed=source_checksum(__file__))
    return cast(Function, compiled)


def inline(function: Function) -> Function:
    """Mark a helper that is inlined into kernels, and so costs nothing to call.

    It may take arrays and named tuples of them, but it cannot allocate or return arrays.
    """
    mark_compiled(function)
    register_jitable(error_model="numpy", **_INLINE_OPTIONS)(function)
    return function


def allocating(function: Function) -> Function:
    """Mark a helper for kernels that may allocate and return arrays, at the cost of a real call."""
    mark_compiled(function)
    register_jitable(error_model="numpy")(function)
    return function


def preload(*modules: str) -> None:
    """Import modules and load their cached kernels, so that no first call has to wait."""
    for module in map(importlib.import_module, modules):
        for item in vars(module).values():
            load_cached(item)


class _CompileNotice(event.Listener):
    """Explains the pause the first time that one of our kernels misses the cache."""

    told = False

    def on_start(self, started: Any) -> None:
        if not self.told and is_compiled(started.data["dispatcher"].py_func):
            self.told = True
            _log.info("Compiling kernels for this computer. Later runs skip this.")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
