"""The object that `@kernel` returns, which loads or compiles code for each new signature."""

import functools
from typing import Any

import numba
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.extending import register_jitable

from . import compiler
from .cache import KernelCache, Signature
from .key import mark_compiled

_called: set[str] = set()  # The names of the kernels that this program has called.
_new_helpers: list[tuple[Any, dict[str, Any]]] = []  # With their compiler options.


class Kernel(CPUDispatcher):
    """numba's dispatcher of one function, with our cache and our way of compiling."""

    cache: KernelCache

    @property
    def name(self) -> str:
        """The kernel's name, as in `package.module:function`."""
        return f"{self.py_func.__module__}:{self.py_func.__name__}"

    def compile(self, signature: Signature) -> Any:
        """Return the entry point for these argument types. numba calls this on their first use."""
        if not self.is_ready(signature):
            from .scheduler import compile_with_others  # A warm start does without these.
            from .tasks import Task

            compile_with_others(Task(self, signature), {*_called, self.name})
        _called.add(self.name)
        return self.load_or_compile(signature)

    def is_ready(self, signature: Signature) -> bool:
        """Return whether the code for these argument types is in memory or on disk."""
        return signature in self.overloads or self.cache.has(signature)

    def load_or_compile(self, signature: Signature) -> Any:
        """Do `compile` in this thread alone."""
        with global_compiler_lock, compiler.shortcuts():
            return super().compile(signature)

    def load_cached(self) -> None:
        """Load every signature that is cached for this processor."""
        for signature in self.cache.signatures() or ():
            self.load_or_compile(signature)

    @functools.cached_property
    def _numba_type_(self) -> Any:
        """The type by which compiled code sees the kernel: that of a helper with the same code."""
        register_jitable(**compiler.ALLOCATING_OPTIONS)(self.py_func)
        self.typingctx.refresh()
        return self.typingctx.resolve_value_type(self.py_func)


def make_kernel(function: Any) -> Any:
    """Return a `Kernel`, or the function itself if NUMBA_DISABLE_JIT is set."""
    mark_compiled(function)
    kernel = numba.njit(**compiler.KERNEL_OPTIONS)(function)
    if kernel is not function:
        kernel.__class__ = Kernel
        kernel.cache = KernelCache(kernel)
    return kernel


def make_helper(function: Any, is_inline: bool) -> None:
    """Make a function callable from compiled code."""
    mark_compiled(function)
    options = compiler.INLINE_OPTIONS if is_inline else compiler.ALLOCATING_OPTIONS
    _new_helpers.append((function, options))


class _HelperRegistrar(event.Listener):
    """Registers helpers with numba once it compiles something. A warm start is spared that."""

    def on_start(self, started: Any) -> None:
        while _new_helpers:
            function, options = _new_helpers.pop()
            register_jitable(**options)(function)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _HelperRegistrar())
