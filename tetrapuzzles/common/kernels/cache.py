"""The disk cache of kernels.

Each use of numba's private names has a fallback. Without the shortcuts a kernel loads in numba's
usual, slower way, and without a cache that can be attached it is compiled on every run. It is never
stale.
"""

import functools
import logging
import pickle
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

import llvmlite.binding as llvm
import numba

from . import compiler
from .compiler import OTHER_NUMBA, internal
from .key import kernel_key, source_checksum

Signature: TypeAlias = tuple[Any, ...]
"""The numba types of a kernel's arguments."""

_MAX_SECONDS_TO_WAIT = 10
_TRUNCATED = EOFError, pickle.UnpicklingError  # What a file raises after a power cut.
_SEED = source_checksum(compiler.__file__)


class KernelCache:
    """Stands in for numba's cache of one kernel, and opens that when it is first needed.

    By then the kernel's module has all its globals, so the key can be computed. Kernels that a run
    never uses cost nothing.
    """

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher, self._name = dispatcher, dispatcher.py_func.__qualname__
        self._is_attached = hasattr(dispatcher, "_cache")
        dispatcher._cache = self

    @functools.cached_property
    def _disk(self) -> Any:
        """numba's own cache, or None if there can be none."""
        function = self._dispatcher.py_func
        # numba names the cache's files after the function, so each key gets files of its own.
        function.__qualname__ = f"{self._name}_{kernel_key(function, _SEED):08x}"
        try:
            with suppress(*OTHER_NUMBA):
                if self._is_attached:
                    return internal("caching").FunctionCache(function)
            _warn_of_no_cache()
        except RuntimeError:  # No folder is writable.
            pass
        return None

    def __getattr__(self, name: str) -> Any:
        """Pass on the rest of numba's cache interface, which does nothing without a cache."""
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._disk, name) if self._disk else lambda *_, **__: None

    @property
    def folder(self) -> Path | None:
        """The folder of the kernel's cache files, or None if there can be none."""
        return Path(self._disk.cache_path) if self._disk else None

    def lock_file(self, purpose: object) -> Path | None:
        """Return the path of the kernel's lock for a purpose, such as compiling a signature."""
        name = f"{self._name}_{zlib.crc32(repr(purpose).encode()):08x}.lock"
        return self.folder and self.folder / name

    def save_overload(self, signature: Signature, result: Any) -> None:
        """Save a kernel. Of two signatures saved at once, numba could give one the other's code."""
        from .locks import try_lock  # A warm start does without it.

        with try_lock(self.lock_file("saving"), _MAX_SECONDS_TO_WAIT) as is_mine:
            if is_mine and self._disk:
                with suppress(OSError):  # The disk is full, and a later run can try again.
                    self._disk.save_overload(signature, _without_idle_environments(result))

    def load_overload(self, *arguments: Any, **keywords: Any) -> Any:
        """Load a kernel without importing the compiler's libraries, which takes half a second."""
        if self._disk is None:
            return None
        try:
            with suppress(*OTHER_NUMBA, ValueError, OSError):  # OSError is a busy file, on Windows.
                signature, target = arguments
                _export_runtime()
                return self._disk._load_overload(signature, target)
            return self._disk.load_overload(*arguments, **keywords)
        except _TRUNCATED:
            with suppress(OSError):
                self._disk.flush()
            return None

    def has(self, signature: Signature) -> bool:
        """Return whether a signature is cached. If that cannot be told, it is left to numba."""
        cached = self.signatures()
        return self._disk is not None if cached is None else signature in cached

    def signatures(self) -> list[Signature] | None:
        """Return the signatures that are cached for this processor, or None if it is unknown."""
        with suppress(*OTHER_NUMBA, *_TRUNCATED, OSError):
            codegen = self._dispatcher.targetctx.codegen()
            index = self._disk._cache_file._load_index()
            return [key[0] for key in index if key == self._disk._index_key(key[0], codegen)]
        return None


def _without_idle_environments(result: Any) -> Any:
    """Return a compiled kernel that is saved without the environments of numba's own functions.

    Each names a module, such as that of `np.empty`, which loading would import for nothing.
    """

    def is_idle(environment: Any) -> bool:
        return not environment.consts and environment.globals["__name__"].startswith("numba.")

    class Lean(type(result)):  # type: ignore[misc]
        def _find_referenced_environments(self) -> list[Any]:
            found = super()._find_referenced_environments()
            return [one for one in found if not is_idle(one)]

    return Lean(*result)


@functools.cache
def _export_runtime() -> None:
    """Tell LLVM the addresses of numba's runtime functions, which loaded kernels call.

    numba's own set-up of the runtime also compiles some code, of which each kernel has a copy.
    """
    for name, address in internal("runtime._nrt_python").c_helpers.items():
        llvm.add_symbol(name if name.startswith("_") else f"NRT_{name}", address)


@functools.cache
def _warn_of_no_cache() -> None:
    logging.getLogger("tetrapuzzles").warning(
        f"Kernels cannot be cached with numba {numba.__version__}, so every run compiles them. "
        "Upgrade TetraPuzzles, or install an earlier numba."
    )
