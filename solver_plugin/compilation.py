"""Decorators for Numba kernels, which are compiled on first use and then kept on disk.

All use IEEE arithmetic: division by zero gives infinity or NaN. The GIL is released.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.extending import register_jitable

from solver_plugin.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

_dispatchers: list[Any] = []


def _compile_lazily(function: Function, **flags: Any) -> Function:
    dispatcher = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **flags)(function)
    if not numba.config.DISABLE_JIT:
        dispatcher._cache = KernelCache(function)
        # This hook searches every installed package for extensions of Numba. Our kernels use none.
        dispatcher._compilation_chain_init_hook = lambda: None
        _dispatchers.append(dispatcher)
    return dispatcher


def kernel(function: Function) -> Function:
    return _compile_lazily(function)


def vector_kernel(function: Function) -> Function:
    """As `kernel`, but sums may be reordered and fused, so that they vectorize."""
    return _compile_lazily(function, fastmath={"reassoc", "contract"})


def lean_kernel(function: Function) -> Function:
    """As `kernel`, for code that makes no arrays. With no reference counts it compiles and starts sooner."""
    return _compile_lazily(function, _nrt=False)


def subroutine(function: Function) -> Function:
    """A part of a lean kernel. It has no entry point or cache file: from Python it runs as Python."""
    return register_jitable(error_model="numpy", _nrt=False, no_cfunc_wrapper=True, forceinline=True)(
        function
    )


def load_cached_kernels() -> None:
    """Load what the cache has for the modules imported so far, as before forking many processes."""
    for dispatcher in _dispatchers:
        for signature in dispatcher._cache.stored_signatures(dispatcher.targetctx):
            dispatcher.compile(signature)
