"""The numba types of a kernel's arguments, written as JSON values and read back.

A scalar is its name, such as `"int64"` or `"none"`. An array of scalars is a string such as
`"float32 2C readonly"`. A tuple is a list, a named tuple is `{"module:Class": [fields]}`, and a
record is `{"record": [size, is aligned, [name, type, offset], ...]}`.
"""

import pkgutil
from typing import Any

from numba import types


def encode(kind: Any) -> Any:
    """Return the JSON value of a numba type. Raises TypeError for a kind that has none."""
    if isinstance(kind, types.NestedArray):
        return {"subarray": [encode(kind.dtype), *kind.shape]}
    if isinstance(kind, types.Array):
        item = encode(kind.dtype)
        form = f"{kind.ndim}{kind.layout}{' readonly' * (not kind.mutable)}"
        form += " unaligned" * (not kind.aligned)
        return f"{item} {form}" if isinstance(item, str) else {"array": [item, form]}
    if isinstance(kind, types.Record):
        fields = ([name, encode(field), kind.offset(name)] for name, field in kind.members)
        return {"record": [kind.size, kind.aligned, *fields]}
    if isinstance(kind, types.BaseNamedTuple):
        named = kind.instance_class
        return {f"{named.__module__}:{named.__qualname__}": list(map(encode, kind))}
    if isinstance(kind, types.BaseTuple):
        return list(map(encode, kind))
    if isinstance(kind, types.Omitted):
        return {"omitted": kind.value}
    if isinstance(kind, types.Boolean):
        return "boolean"
    if isinstance(kind, types.Number | types.NoneType):
        return kind.name
    raise TypeError(f"The manifest of kernels has no notation for the type {kind}.")


def decode(value: Any) -> Any:
    """Return the numba type that `encode` wrote."""
    match value:
        case str():
            name, _, form = value.partition(" ")
            return _array(getattr(types, name), form) if form else getattr(types, name)
        case list():
            return types.BaseTuple.from_types(list(map(decode, value)))
        case {"array": [item, form]}:
            return _array(decode(item), form)
        case {"subarray": [item, *shape]}:
            return types.NestedArray(decode(item), tuple(shape))
        case {"record": [size, is_aligned, *fields]}:
            members = [(name, {"type": decode(kind), "offset": at}) for name, kind, at in fields]
            return types.Record(members, size, is_aligned)
        case {"omitted": default}:
            return types.Omitted(default)
    ((name, fields),) = value.items()
    return types.BaseTuple.from_types(list(map(decode, fields)), pkgutil.resolve_name(name))


def _array(item: Any, form: str) -> Any:
    shape, *flags = form.split()
    return types.Array(
        item, int(shape[:-1]), shape[-1], "readonly" in flags, aligned="unaligned" not in flags
    )
