"""Decorators for Numba kernels, which are compiled on first use and then kept on disk.

All use IEEE arithmetic: division by zero gives infinity or NaN. The GIL is released.
"""

import contextlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.extending import register_jitable

from solver_plugin.kernel_folders import fingerprint, folders

Function = TypeVar("Function", bound=Callable[..., Any])

_dispatchers: list[Any] = []
_SHORTCUTS = ("no_cfunc_wrapper", "_nrt", "forceinline")  # flags that only save time, and are not documented


def _own_cache() -> Any:
    """Its class, or None with a Numba whose internals it does not fit."""
    with contextlib.suppress(ImportError, AttributeError, TypeError, ValueError):
        from solver_plugin import kernel_cache

        if kernel_cache.fits_numba():
            return kernel_cache.KernelCache
    return None


_OWN_CACHE = None if numba.config.DISABLE_JIT else _own_cache()


def _flags(**flags: Any) -> dict[str, Any]:
    known = getattr(getattr(numba.core, "cpu", None), "CPUTargetOptions", None)
    flags |= {"error_model": "numpy", "no_cfunc_wrapper": True}
    return {name: flag for name, flag in flags.items() if name not in _SHORTCUTS or hasattr(known, name)}


def _with_numbas_cache(function: Function, flags: dict[str, Any]) -> Function:
    """That cache misses a changed callee in another file, so each state of the sources gets a folder."""
    for folder in folders():
        place = folder / f"numba-{fingerprint(Path(function.__code__.co_filename))[:16]}"
        with contextlib.suppress(OSError):
            place.mkdir(parents=True, exist_ok=True)
        if os.access(place, os.W_OK):
            usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(place)
            try:
                return numba.njit(cache=True, **flags)(function)
            finally:
                numba.config.CACHE_DIR = usual
    return numba.njit(**flags)(function)


def _compile_lazily(function: Function, **flags: Any) -> Function:
    flags = _flags(nogil=True, **flags)
    if _OWN_CACHE is None:
        return _with_numbas_cache(function, flags)
    dispatcher = numba.njit(**flags)(function)
    dispatcher._cache = _OWN_CACHE(function)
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
    return register_jitable(**_flags(_nrt=False, forceinline=True))(function)


def load_cached_kernels() -> None:
    """Load what the cache has for the modules imported so far, as before forking many processes."""
    for dispatcher in _dispatchers:
        for signature in dispatcher._cache.stored_signatures(dispatcher.targetctx):
            dispatcher.compile(signature)
