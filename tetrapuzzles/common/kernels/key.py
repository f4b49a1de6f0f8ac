"""The cache key of a kernel: a checksum of everything that numba compiles into it.

numba inlines the functions that a kernel calls and freezes the globals that it reads, but its cache
notices changes to the kernel's own file only. So the names in the kernel's bytecode are followed
here, through every compiled function that it calls. A function counts by its source file, a
constant by its value, and a named tuple class by its fields.
"""

import collections
import enum
import functools
import zlib
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_SOURCE_CHECKSUM = "source_checksum"  # The attribute that marks a compiled function.
_SCALARS = bool, int, float, complex, str, bytes, type(None), np.generic, np.dtype


def mark_compiled(function: Any) -> None:
    """Record a function's source checksum now, as the file may change while the program runs."""
    setattr(function, _SOURCE_CHECKSUM, source_checksum(function.__code__.co_filename))


def is_compiled(function: object) -> bool:
    return isinstance(function, FunctionType) and hasattr(function, _SOURCE_CHECKSUM)


@functools.cache
def source_checksum(path: str) -> int:
    """Return the CRC-32 of a source file, or 0 for code that has no file."""
    try:
        return zlib.crc32(Path(path).read_bytes())
    except OSError:
        return 0


def kernel_key(function: Any, seed: int) -> int:
    """Return the 32-bit key of a kernel whose module has been imported to its end."""
    return zlib.crc32("\0".join(_describe(function, set())).encode(), seed)


def bytecode_size(function: Any) -> int:
    """Return the bytes of bytecode in a kernel and in all the compiled functions that it calls."""
    seen: set[Any] = set()
    collections.deque(_describe(function, seen), 0)
    return sum(len(item.__code__.co_code) for item in seen if is_compiled(item))


def _describe(value: Any, seen: set[object]) -> Iterator[str]:
    """Yield text that changes when `value` does, and that is the same in every process.

    Values that numba cannot freeze, and the functions of other libraries, yield nothing.
    """
    if isinstance(value, enum.Enum):
        yield from _describe(value.value, seen)
    elif isinstance(value, _SCALARS):
        yield repr(value)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape} {zlib.crc32(value.tobytes())}"
    elif isinstance(value, tuple):
        yield f"{len(value)} {getattr(value, '_fields', '')}"
        for item in value:
            yield from _describe(item, seen)
    elif isinstance(value, type):
        if value not in seen:
            seen.add(value)
            yield from _describe(_class_parts(value), seen)
    elif isinstance(definition := getattr(value, "_defn", None), FunctionType):  # An intrinsic.
        yield str(source_checksum(definition.__code__.co_filename))
    elif is_compiled(function := getattr(value, "py_func", value)) and function not in seen:
        seen.add(function)
        yield from _describe(_function_parts(function), seen)


def _class_parts(kind: Any) -> tuple[Any, ...]:
    """Return what compiled code can take from a class: a scalar type, members or fields."""
    if issubclass(kind, enum.Enum):
        return tuple(kind.__members__.items())
    if hasattr(kind, "_fields"):
        field_types = getattr(kind, "__annotations__", {}).values()
        return kind._fields, *kind._field_defaults.values(), *field_types
    return (kind.__name__,)


def _function_parts(function: Any) -> tuple[Any, ...]:
    """Return a function's source checksum, and the outside values that its code names.

    The annotations are included for the named tuples among them, whose field order is compiled in.
    """
    return (
        getattr(function, _SOURCE_CHECKSUM),
        function.__defaults__,
        *function.__annotations__.values(),
        *(cell.cell_contents for cell in function.__closure__ or ()),
        *_look_up(list(_names_in(function.__code__)), function.__globals__, set()),
    )


def _names_in(code: CodeType) -> Iterator[str]:
    """Yield the names of the globals and attributes in some code and in its comprehensions."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _look_up(names: list[str], namespace: dict[str, Any], modules: set[str]) -> Iterator[Any]:
    """Yield the values of these names in a namespace, and in the modules that they name there."""
    for name in filter(namespace.__contains__, names):
        value = namespace[name]
        if not isinstance(value, ModuleType):
            yield value
        elif value.__name__ not in modules:
            modules.add(value.__name__)
            yield from _look_up(names, vars(value), modules)
