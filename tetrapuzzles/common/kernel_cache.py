"""The disk cache of kernels. This is the only module that depends on numba's private names.

Each such use has a fallback. Without the shortcuts a kernel loads in numba's usual, slower way, and
without a cache that can be attached it is compiled on every run. It is never stale.
"""

import functools
import importlib
import logging
from contextlib import suppress
from typing import Any

import numba

from .kernel_key import kernel_key

_OTHER_NUMBA = ImportError, AttributeError, TypeError  # What a changed private interface raises.


def known_options(**options: Any) -> dict[str, Any]:
    """Return those of these undocumented compiler options that this numba has."""
    try:
        known = _internal("cpu").CPUTargetOptions
    except _OTHER_NUMBA:
        return {}
    return {name: value for name, value in options.items() if hasattr(known, name)}


def attach_cache(dispatcher: Any, seed: int) -> None:
    """Give a numba dispatcher a disk cache. `seed` goes into the kernel's key."""
    if hasattr(dispatcher, "_cache"):
        dispatcher._cache = _KernelCache(dispatcher.py_func, seed)
    else:
        _warn_of_no_cache()


def load_cached(item: Any) -> None:
    """If `item` is a kernel, load every signature of it that is cached for this processor."""
    if isinstance(cache := getattr(item, "_cache", None), _KernelCache):
        for signature in cache.signatures(item):
            item.compile(signature)


class _KernelCache:
    """Stands in for numba's cache of one kernel, and opens that when it is first needed.

    By then the kernel's module has all its globals, so the key can be computed. Kernels that a run
    never uses cost nothing.
    """

    def __init__(self, function: Any, seed: int) -> None:
        self._function, self._name, self._seed = function, function.__qualname__, seed

    @functools.cached_property
    def _disk(self) -> Any:
        """numba's own cache, or None if there can be none."""
        # numba names the cache's files after the function, so each key gets files of its own.
        self._function.__qualname__ = f"{self._name}_{kernel_key(self._function, self._seed):08x}"
        try:
            return _internal("caching").FunctionCache(self._function)
        except RuntimeError:  # No folder is writable.
            return None
        except _OTHER_NUMBA:
            _warn_of_no_cache()
            return None

    def __getattr__(self, name: str) -> Any:
        """Pass on the rest of numba's cache interface, which does nothing without a cache."""
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._disk, name) if self._disk else lambda *_, **__: None

    def load_overload(self, *arguments: Any, **keywords: Any) -> Any:
        """Load a kernel without importing the compiler's libraries, which takes half a second."""
        if self._disk is None:
            return None
        with suppress(*_OTHER_NUMBA, ValueError, OSError):  # OSError is a busy file, on Windows.
            signature, target = arguments
            _internal("runtime").rtsys.initialize(target)
            return self._disk._load_overload(signature, target)
        return self._disk.load_overload(*arguments, **keywords)

    def signatures(self, dispatcher: Any) -> list[Any]:
        """Return the signatures that are cached for this processor."""
        with suppress(*_OTHER_NUMBA, OSError):
            codegen, keys = dispatcher.targetctx.codegen(), self._disk._cache_file._load_index()
            return [key[0] for key in keys if key == self._disk._index_key(key[0], codegen)]
        return []


def _internal(name: str) -> Any:
    return importlib.import_module(f"numba.core.{name}")


@functools.cache
def _warn_of_no_cache() -> None:
    logging.getLogger("tetrapuzzles").warning(
        f"Kernels cannot be cached with numba {numba.__version__}, so every run compiles them. "
        "Upgrade TetraPuzzles, or install an earlier numba."
    )
