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

Function = TypeVar("Function", bound=Callable[..., Any])

_ROOT = Path(__file__).resolve().parent.parent
_OWN_IMPORT = re.compile(rb"^from (solver_plugin[\w.]*) import", re.MULTILINE)


@functools.cache
def _fingerprint(source: Path) -> str:
    """A hash of the file and the files it imports: Numba alone misses a changed callee in another file."""
    text = source.read_bytes()
    digest = hashlib.sha256(text)
    for module in _OWN_IMPORT.findall(text):
        imported = _ROOT / (module.decode().replace(".", "/") + ".py")
        if imported.is_file():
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
