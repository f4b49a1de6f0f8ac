"""The decorators behind all compiled code.

A `kernel` is called from Python, releases the GIL, and is cached on disk (in the user's cache
folder when the install is read-only). An `inline` function is a part of kernels: it costs nothing
to call and may take named tuples of arrays, but it cannot allocate or return arrays. An
`allocating` function can, and is called like any other.

None uses fast maths, so results are the same to the bit on every processor.
"""

import functools
import importlib
import logging
import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, event, runtime
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_log = logging.getLogger("tetrapuzzles")


def kernel(function: Function) -> Function:
    # numba's cache notices changes to the kernel's own file only. It is filed by this name, which
    # so makes it notice changes, by an upgrade too, to compiled code that the file imports.
    function.__qualname__ += f"_{_imported_code(function.__module__):08x}"
    function.__dict__["is_compiled"] = True
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    with suppress(RuntimeError):  # No folder is writable: compile on every run.
        compiled._cache = _QuickCache(function)
    return cast(Function, compiled)


def inline(function: Function) -> Function:
    function.__dict__["is_compiled"] = True
    # Without its runtime numba counts no references, which is most of the cost of a call.
    register_jitable(_nrt=False, forceinline=True, error_model="numpy")(function)
    return function


def allocating(function: Function) -> Function:
    function.__dict__["is_compiled"] = True
    register_jitable(error_model="numpy")(function)
    return function


def preload(*modules: str) -> None:
    """Import modules, and load the kernels in them that are cached, so that no first call waits."""
    for module in map(importlib.import_module, modules):
        for item in vars(module).values():
            if isinstance(cache := getattr(item, "_cache", None), _QuickCache):
                for signature in cache.signatures(item.targetctx):
                    item.compile(signature)


@functools.cache
def _imported_code(module: str) -> int:
    """A checksum of the files from which a module takes compiled code, directly or not."""
    functions = (getattr(item, "py_func", item) for item in vars(sys.modules[module]).values())
    sources = {
        (function.__module__, function.__code__.co_filename)
        for function in functions
        if isinstance(function, FunctionType) and hasattr(function, "is_compiled")
    }
    checksum = 0
    for name, path in sorted(sources):
        if name != module:
            checksum = zlib.crc32(Path(path).read_bytes(), checksum ^ _imported_code(name))
    return checksum


class _QuickCache(caching.FunctionCache):
    """Loads a kernel without importing the compiler's libraries, which takes half a second."""

    def load_overload(self, signature: Any, target: Any) -> Any:
        try:
            runtime.rtsys.initialize(target)
            return self._load_overload(signature, target)
        except (AttributeError, OSError):  # Another numba, or a busy file: take the usual way.
            return super().load_overload(signature, target)

    def signatures(self, target: Any) -> list[Any]:
        """Those that are cached for this processor."""
        try:
            keys = self._cache_file._load_index()
            return [key[0] for key in keys if key == self._index_key(key[0], target.codegen())]
        except (AttributeError, OSError):
            return []


class _CompileNotice(event.Listener):
    """Explains the pause the first time that one of our kernels misses the cache."""

    told = False

    def on_start(self, started: Any) -> None:
        if not self.told and hasattr(started.data["dispatcher"].py_func, "is_compiled"):
            self.told = True
            _log.info("Compiling kernels for this computer. Later runs skip this.")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
