"""Files that are written whole or not at all. The solver and the plant tools both stand on this."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO


@contextmanager
def written_whole(path: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    """A scratch file beside `path`, which takes its place if the block ends without an error.

    A link stays a link, and a file keeps its permissions. An OSError names `path`.
    """
    if os.path.exists(path) and not os.path.isfile(path):  # a device, such as /dev/stdout, must stay one
        with open(path, "wb") as file:
            yield file
        return
    target = Path(os.path.realpath(path))
    scratch = target.parent / f".{os.urandom(8).hex()}.part"
    try:
        with scratch.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.is_file():
            shutil.copymode(target, scratch)
        scratch.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        with suppress(OSError):
            scratch.unlink()
