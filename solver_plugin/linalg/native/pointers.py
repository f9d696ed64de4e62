"""Plain pointers for inner loops.

An array view costs two atomic operations and its indexing tests for negative indices. Both outweigh
the arithmetic on a front of order five. A pointer does not keep its array alive, so kernels point
only into arrays that their Python caller holds.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numba import types
from numba.extending import intrinsic, register_jitable
from numpy.typing import NDArray

Function = TypeVar("Function", bound=Callable[..., Any])
Pointer = Any  # to floats or integers; it exists in compiled code only
Labels = NDArray[np.int32]  # numbers of rows, in loops that wait for memory

_LINE = 8  # doubles in a cache line


def aligned(size: int) -> NDArray[np.float64]:
    """Zeros that start on a cache line."""
    memory = np.zeros(size + _LINE)
    skipped = -(memory.ctypes.data // memory.itemsize) % _LINE
    return memory[skipped : skipped + size]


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


def shared_subroutine(function: Function) -> Function:
    """As `subroutine`, for a long one with several callers, each of which would compile a copy."""
    return register_jitable(error_model="numpy", _nrt=False, no_cfunc_wrapper=True)(function)


@compiler_builtin
def short_loops(_: Any) -> Any:
    """Leave this function's loops as they are written.

    LLVM would unroll and vectorize each, which slows a loop of five steps and triples the time to compile.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.function.attributes.add("optsize")

    return types.void(), generate
