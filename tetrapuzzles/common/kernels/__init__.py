"""The decorators of code that numba compiles (`kernel`, `inline`, `allocating`), and their cache.

None of the decorators uses fast maths, so results are the same to the bit on every processor.

A kernel's first call goes to `dispatcher`, which loads it from the `cache` under its `key`. If it
is not there, `scheduler` looks in the `manifest` for the kernels that will be needed next, and
shares them with `workers`. Each process compiles with the shortcuts in `compiler`.
"""

import importlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

from .dispatcher import Kernel, make_helper, make_kernel

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL, and is cached on disk.

    The cache is in the user's cache folder if the install is read-only. It is renewed when the
    kernel changes, or any compiled function or constant that it uses, or the compiler's options.
    To other compiled code, a kernel is an `allocating` helper.
    """
    return cast(Function, make_kernel(function))


def inline(function: Function) -> Function:
    """Mark a helper that is inlined into kernels, and so costs nothing to call.

    It may take arrays and named tuples of them, but it cannot allocate or return arrays.
    """
    make_helper(function, is_inline=True)
    return function


def allocating(function: Function) -> Function:
    """Mark a helper for kernels that may allocate and return arrays, at the cost of a real call."""
    make_helper(function, is_inline=False)
    return function


def preload(*modules: str) -> None:
    """Import modules and load their cached kernels, so that no first call has to wait."""
    for module in map(importlib.import_module, modules):
        for item in vars(module).values():
            if isinstance(item, Kernel):
                item.load_cached()
