"""Reaching arrays by their memory addresses, so that one kernel call can take hundreds of them."""

from typing import Any

import numba
from numba.extending import intrinsic


@intrinsic
def pointer(typing_context: Any, address: Any) -> Any:
    """Cast an integer address to a pointer for `numba.carray`, inside a kernel."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(numba.types.voidptr))

    return numba.types.voidptr(address), generate
