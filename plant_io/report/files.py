"""Files that are written whole or not at all, and never over an input."""

import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from plant_io.errors import InputError

Destination = str | os.PathLike[str]


def write_text(path: Destination, text: str, *, inputs: Iterable[Any] = ()) -> None:
    """Write UTF-8 text. `inputs` are the paths that the run has read; anything else in it is ignored."""
    with replacing(path, inputs) as file:
        file.write(text.encode("utf-8", errors="replace"))


def check_folder(folder: Destination) -> None:
    """Refuse before a long run a folder that could not be written after it."""
    path = Path(os.path.realpath(folder))
    nearest = next(place for place in (path, *path.parents) if os.path.exists(place))
    if not nearest.is_dir():
        raise InputError(f"{folder} cannot hold the report, since {nearest} is a file. Choose a folder.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"{folder} cannot be written: permission is denied. Choose another folder.")


@contextmanager
def replacing(path: Destination, inputs: Iterable[Any]) -> Iterator[IO[bytes]]:
    """A scratch file beside `path`, which takes its place if the block ends without an error."""
    target = Path(os.path.realpath(path))
    _refuse_input(path, target, inputs)
    scratch = target.parent / f".{uuid.uuid4().hex}.part"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with scratch.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.is_file():
            shutil.copymode(target, scratch)
        scratch.replace(target)
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror}. Close it if it is open, or choose another place."
        ) from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def _refuse_input(path: Destination, target: Path, inputs: Iterable[Any]) -> None:
    if not os.path.exists(target):
        return
    for source in [inputs] if isinstance(inputs, str | os.PathLike) else inputs:
        if not isinstance(source, str | os.PathLike) or not os.path.exists(source):
            continue
        in_input_folder = target.suffix.lower() == ".csv" and target.parent.samefile(source)
        if in_input_folder or target.samefile(source):
            raise InputError(f"{path} is an input, and would be overwritten. Choose another output folder.")
