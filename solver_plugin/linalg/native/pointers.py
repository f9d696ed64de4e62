"""Plain pointers for inner loops.

An array view costs two atomic operations and its indexing tests for negative indices. Both outweigh
the arithmetic on a front of order five. A pointer does not keep its array alive, so kernels point
only into arrays that their Python caller holds.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba import types
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])
Pointer = Any  # to float64 or int64; it exists in compiled code only


def compiler_builtin(definition: Callable[..., Any]) -> Callable[..., Any]:
    """Numba's `intrinsic`, whose callers leave out the definition's first argument."""
    return intrinsic(definition)


@compiler_builtin
def at(_: Any, source: Any, offset: Any) -> Any:
    """The pointer to source[offset], for a contiguous array or another pointer."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        base = arguments[0]
        if isinstance(source, types.Array):
            base = context.make_array(source)(context, builder, base).data
        return builder.gep(base, [arguments[1]])

    return types.CPointer(source.dtype)(source, types.int64), generate


def _compile_for_kernels(function: Function, **flags: Any) -> Function:
    dispatcher = numba.njit(
        error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False, **flags
    )(function)
    resolve = dispatcher.get_call_template
    # Otherwise each integer constant among the arguments compiles another copy.
    dispatcher.get_call_template = lambda arguments, keywords: resolve(
        tuple(types.unliteral(argument) for argument in arguments), keywords
    )
    return dispatcher


def inner(function: Function) -> Function:
    """Compile a function that only kernels call, and that allocates nothing. It is cached with them."""
    return _compile_for_kernels(function)


def inlined(function: Function) -> Function:
    """As `inner`, for functions that are short or take tuples of arrays, which are costly to pass."""
    return _compile_for_kernels(function, forceinline=True)
