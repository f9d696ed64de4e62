"""Where compiled kernels are kept, and what they depend on. Nothing here knows of Numba."""

import contextlib
import functools
import hashlib
import os
import re
import stat
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from solver_plugin.version import __version__

_PACKAGE = Path(__file__).resolve().parent
_OWN_IMPORT = re.compile(rb"\nfrom solver_plugin([\w.]*) import (\([^)]*|.*)")


@functools.cache
def fingerprint(source: Path) -> str:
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
            if not imported.stem.startswith("kernel_") and imported.is_file():
                digest.update(fingerprint(imported).encode())
    return digest.hexdigest()


def folders() -> Iterator[Path]:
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


def tell(message: str) -> None:
    if sys.stderr is not None:
        with contextlib.suppress(OSError, ValueError):  # closed
            print(message, file=sys.stderr, flush=True)
