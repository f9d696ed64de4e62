"""Compiled kernels on disk: a file for each kernel and signature, with a checksum.

Numba's own cache misses a changed callee in another file, crashes on a damaged file, and keeps an index
that two processes can spoil. Before its first load it also sets up the whole compiler, which takes
longer than solving a small model. Here a file's name holds everything that its code depends on, so a
file never changes, and it appears whole or not at all.

This rests on Numba's internals. `compilation` uses it only if it can be imported and `fits_numba` holds.
"""

import contextlib
import functools
import hashlib
import inspect
import os
import pickle
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import llvmlite
import numba
import numpy as np
from llvmlite import binding
from numba.core import caching, compiler, serialize
from numba.core.runtime import rtsys

from solver_plugin.kernel_folders import fingerprint, folders, tell
from whole_files import written_whole

NOTICE = "ipfilter: compiling its kernels for this machine. This happens once, and takes up to a minute."
_FORMAT_VERSION = 2
_CHECKSUM_BYTES = 32
_REBUILT_FROM = (
    "target_context libdata fndesc env signature objectmode lifted typeann reload_init referenced_envs"
)


class _Stored(NamedTuple):
    signature: Any
    fields: tuple[Any, ...]  # the arguments of Numba's CompileResult._rebuild
    bitcode: bytes | None  # if it was taken out of the fields


class _Tally:
    compiled = 0
    announced = False
    warned = False


def compiled_count() -> int:
    """How many kernels this process has had to compile."""
    return _Tally.compiled


def _misfit_mark() -> str:
    return f"numba-{numba.__version__}-llvmlite-{llvmlite.__version__}.misfit"


def fits_numba() -> bool:
    """Whether the internals have the shape that we know, and have not failed in an earlier run."""

    def parameters(function: Any) -> list[str]:
        return list(inspect.signature(function).parameters)

    return (
        parameters(compiler.CompileResult._rebuild) == _REBUILT_FROM.split()
        and len(parameters(compiler.CompileResult._reduce)) == len(parameters(rtsys.initialize)) == 1
        and len(parameters(caching.NullCache.load_overload)) == 3
        and len(parameters(caching.NullCache.save_overload)) == 3
        and isinstance(numba.njit(_misfit_mark)._cache, caching.NullCache)
        and not any(os.path.exists(folder / _misfit_mark()) for folder in folders())
    )


@contextlib.contextmanager
def _noting_misfit() -> Iterator[None]:
    """If the internals fail us, this run compiles, and later ones use Numba's own cache."""
    try:
        yield
    except (AttributeError, TypeError, ValueError, KeyError):
        any(_store(folder / _misfit_mark(), b"") for folder in folders())


class KernelCache(caching.NullCache):
    """What a Numba dispatcher asks for compiled code before it compiles, and tells afterwards."""

    def __init__(self, function: Any) -> None:
        self._function = function

    def load_overload(self, signature: Any, context: Any) -> Any:
        with _noting_misfit():
            name = self._file_name(signature, context.codegen())
            for folder in folders():
                if (result := _load(folder / name, context)) is not None:
                    return result
        if not _Tally.announced:
            _Tally.announced = True
            tell(NOTICE)
        context.refresh()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        _Tally.compiled += 1
        with _noting_misfit():
            self._save(signature, result)

    def _save(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:  # addresses that hold in this process only
            return
        name, payload = self._file_name(signature, result.codegen), serialize.dumps(_reduce(result))
        if not any(_store(folder / name, payload) for folder in folders()) and not _Tally.warned:
            _Tally.warned = True
            tell(
                "ipfilter: no cache folder can be written, so each run will compile again. "
                "Set IPFILTER_CACHE_DIR to a folder that can."
            )

    def stored_signatures(self, context: Any) -> Iterator[Any]:
        for folder in folders():
            pattern = self._prefix(context.codegen()) + "*.kernel"
            for path in (folder / pattern).parent.glob(Path(pattern).name):
                if (stored := _read(path)) is not None:
                    yield stored.signature

    def _prefix(self, codegen: Any) -> str:
        code = self._function.__code__
        source = Path(code.co_filename)
        captured = [cell.cell_contents for cell in self._function.__closure__ or ()]
        identity = _digest(
            self._function.__module__, self._function.__qualname__, code.co_firstlineno, captured
        )
        folder = f"{source.stem}-{_digest(fingerprint(source), _platform(codegen))}"
        return f"{folder}/{code.co_name.strip('<>')}-{identity}-"

    def _file_name(self, signature: Any, codegen: Any) -> str:
        return f"{self._prefix(codegen)}{_digest(signature)}.kernel"


def _digest(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _platform(codegen: Any) -> tuple[Any, ...]:
    """The versions, the processor and the settings that change the compiled code."""
    config = numba.config
    settings = config.BOUNDSCHECK, int(config.OPT), config.LOOP_VECTORIZE, config.DEBUGINFO_DEFAULT
    versions = _FORMAT_VERSION, sys.version, numba.__version__, llvmlite.__version__, np.__version__
    return versions, codegen.magic_tuple(), settings


def _reduce(result: Any) -> _Stored:
    """Set aside what only the compiler needs, since loading it takes longer than loading the code.

    That is the bitcode, by which other kernels are linked to this one, and the empty environments of
    callees, which import parts of the compiler. A stub that names the entry point stands for the bitcode.
    """
    fields = result._reduce()
    if len(fields) != 9 or not hasattr(result.library, "_get_module_for_linking"):  # an unknown Numba
        return _Stored(result.signature.args, fields, None)
    (name, kind, (code, bitcode)), *middle, environments = fields
    stub = binding.parse_assembly(f'@"{result.fndesc.llvm_cpython_wrapper_name}" = global i8 0').as_bitcode()
    used = tuple(environment for environment in environments if environment.consts)
    return _Stored(result.signature.args, ((name, kind, (code, stub)), *middle, used), bitcode)


def _read(path: Path) -> _Stored | None:
    """None if the file is absent or damaged."""
    try:
        contents = path.read_bytes()
        checksum, payload = contents[:_CHECKSUM_BYTES], contents[_CHECKSUM_BYTES:]
        return pickle.loads(payload) if hashlib.sha256(payload).digest() == checksum else None
    except (OSError, pickle.UnpicklingError, ImportError, AttributeError):
        return None


def _load(path: Path, context: Any) -> Any:
    if (stored := _read(path)) is None:
        return None
    rtsys.initialize(context)  # all that compiled code needs of the compiler's set-up
    result = compiler.CompileResult._rebuild(context, *stored.fields)
    if stored.bitcode is not None:
        parse = functools.partial(binding.parse_bitcode, stored.bitcode)
        result.library._get_module_for_linking = functools.cache(parse)
    return result


def _store(path: Path, payload: bytes) -> bool:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with written_whole(path) as file:
            file.write(hashlib.sha256(payload).digest() + payload)
    except OSError:
        return False
    return True
