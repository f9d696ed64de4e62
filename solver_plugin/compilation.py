"""Numba kernels, compiled once and cached outside the installed folder."""

import functools
import hashlib
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import caching
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_ROOT = Path(__file__).resolve().parent.parent
_OWN_IMPORT = re.compile(rb"^from (solver_plugin[\w.]*) import ([\w, ]*)", re.MULTILINE)


@functools.cache
def _fingerprint(source: Path) -> str:
    """A hash of the file and the files it imports: Numba alone misses a changed callee in another file."""
    text = source.read_bytes()
    digest = hashlib.sha256(text)
    for module, names in _OWN_IMPORT.findall(text):
        stem = module.decode().replace(".", "/")
        for name in [stem, *(f"{stem}/{name.strip()}" for name in names.decode().split(","))]:
            if (imported := _ROOT / f"{name}.py").is_file():
                digest.update(_fingerprint(imported).encode())
    return digest.hexdigest()[:16]


class _Locator(caching.InTreeCacheLocator):
    def __init__(self, function: Any, source: str) -> None:
        super().__init__(function, source)
        self._stamp = _fingerprint(Path(source))
        home = os.environ.get("IPFILTER_CACHE_DIR") or Path.home() / ".cache" / "ipfilter"
        self._cache_path = str(Path(home) / f"{Path(source).stem}-{self._stamp}")

    def get_source_stamp(self) -> str:
        return self._stamp


class _Storage(caching.CompileResultCacheImpl):
    _locator_classes = [_Locator]


class _Cache(caching.FunctionCache):
    _impl_class = _Storage


def _compile_lazily(function: Function, **flags: Any) -> Function:
    dispatcher = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **flags)(function)
    if not numba.config.DISABLE_JIT:
        dispatcher._cache = _Cache(function)
    return dispatcher


def kernel(function: Function) -> Function:
    """Compile with IEEE arithmetic: division by zero gives infinity or NaN. The GIL is released."""
    return _compile_lazily(function)


def vector_kernel(function: Function) -> Function:
    """As `kernel`, but sums may be reordered and fused, so that they vectorize."""
    return _compile_lazily(function, fastmath={"reassoc", "contract"})


def lean_kernel(function: Function) -> Function:
    """As `kernel`, for code that makes no arrays. With no reference counts it compiles and starts sooner."""
    return _compile_lazily(function, _nrt=False)


def subroutine(function: Function) -> Function:
    """A part of a lean kernel. It has no entry point or cache file: from Python it runs as Python."""
    return register_jitable(error_model="numpy", _nrt=False, no_cfunc_wrapper=True)(function)
