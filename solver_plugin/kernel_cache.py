"""Compiled kernels on disk: a file for each kernel and signature, with a checksum.

Numba's own cache misses a changed callee in another file, crashes on a damaged file, and keeps an index
that two processes can spoil. Before its first load it also sets up the whole compiler, which takes
longer than solving a small model. Here a file's name holds everything that its code depends on, so a
file never changes, and it appears whole or not at all.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import stat
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import llvmlite
import numba
import numpy as np
from llvmlite import binding
from numba.core import caching, compiler, serialize
from numba.core.runtime import rtsys

from solver_plugin.version import __version__

NOTICE = "ipfilter: compiling its kernels for this machine. This happens once, and takes up to a minute."
_FORMAT_VERSION = 2
_CHECKSUM_BYTES = 32
_PACKAGE = Path(__file__).resolve().parent
_OWN_IMPORT = re.compile(rb"\nfrom solver_plugin([\w.]*) import (\([^)]*|.*)")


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


class KernelCache(caching.NullCache):
    """What a Numba dispatcher asks for compiled code before it compiles, and tells afterwards."""

    def __init__(self, function: Any) -> None:
        self._function = function

    def load_overload(self, signature: Any, context: Any) -> Any:
        name = self._file_name(signature, context.codegen())
        for folder in _folders():
            if (result := _load(folder / name, context)) is not None:
                return result
        if not _Tally.announced:
            _Tally.announced = True
            _tell(NOTICE)
        context.refresh()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        _Tally.compiled += 1
        if result.library.has_dynamic_globals:  # addresses that hold in this process only
            return
        name, payload = self._file_name(signature, result.codegen), serialize.dumps(_reduce(result))
        if not any(_store(folder / name, payload) for folder in _folders()) and not _Tally.warned:
            _Tally.warned = True
            _tell(
                "ipfilter: no cache folder can be written, so each run will compile again. "
                "Set IPFILTER_CACHE_DIR to a folder that can."
            )

    def stored_signatures(self, context: Any) -> Iterator[Any]:
        for folder in _folders():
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
        folder = f"{source.stem}-{_digest(_fingerprint(source), _platform(codegen))}"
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


@functools.cache
def _fingerprint(source: Path) -> str:
    """A hash of the file and of the files of this package that it imports."""
    try:
        text = source.read_bytes()
    except OSError:  # installed without its sources
        return __version__
    digest = hashlib.sha256(text)
    for module, names in _OWN_IMPORT.findall(text):
        stem = _PACKAGE.joinpath(*module.decode().split("."))
        modules = re.findall(r"\w+", names.decode()) if stem.is_dir() else None
        for imported in [stem.with_suffix(".py")] if modules is None else [stem / f"{m}.py" for m in modules]:
            if imported.stem != "kernel_cache" and imported.is_file():
                digest.update(_fingerprint(imported).encode())
    return digest.hexdigest()


def _folders() -> Iterator[Path]:
    """Where kernels are looked for. They are stored in the first of these that can be written."""
    if chosen := os.environ.get("IPFILTER_CACHE_DIR"):
        yield Path(chosen)
        return
    with contextlib.suppress(RuntimeError):  # no home
        base = os.environ.get("LOCALAPPDATA" if os.name == "nt" else "XDG_CACHE_HOME")
        yield Path(base or Path.home() / ".cache") / "ipfilter"
    yield _PACKAGE / "__pycache__" / "kernels"
    if (private := _private_temporary_folder()) is not None:
        yield private


def _private_temporary_folder() -> Path | None:
    """Cached code is run, so a folder that another user could have filled will not do."""
    try:
        if not hasattr(os, "getuid"):  # on Windows each user has a temporary folder
            return Path(tempfile.gettempdir()) / "ipfilter"
        folder = Path(tempfile.gettempdir()) / f"ipfilter-{os.getuid()}"
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
    except OSError:
        return None
    is_private = stat.S_ISDIR(status.st_mode) and status.st_uid == os.getuid() and not status.st_mode & 0o022
    return folder if is_private else None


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
    temporary = path.with_name(f"{os.urandom(8).hex()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        temporary.write_bytes(hashlib.sha256(payload).digest() + payload)
        temporary.replace(path)
    except OSError:
        with contextlib.suppress(OSError):
            temporary.unlink()
        return False
    return True


def _tell(message: str) -> None:
    if sys.stderr is not None:
        with contextlib.suppress(OSError, ValueError):  # closed
            print(message, file=sys.stderr, flush=True)
