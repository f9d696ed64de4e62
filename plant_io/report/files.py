"""Files that are written whole or not at all, and never over an input or a user's own file."""

import os
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from plant_io.errors import InputError
from whole_files import written_whole

Destination = str | os.PathLike[str]

AUTHOR = "ipfilter"  # also a workbook's archive comment, which no spreadsheet program keeps
_PAGE_START = re.compile(rb"</title>\s+<style>\s+\.neutral \{ --tone: ")  # of templates/page.html
_SEARCHED_BYTES = 2**16


def write_text(path: Destination, text: str, *, inputs: Iterable[Any] = ()) -> None:
    """Write UTF-8 text. `inputs` are the paths that the run has read; anything else in it is ignored."""
    with replacing(path, inputs) as file:
        file.write(text.encode("utf-8", errors="replace"))


def check_report(paths: Sequence[Path], inputs: Iterable[Any] = ()) -> None:
    """A report's names are ours to choose, so a file that has one already may well be the user's own."""
    for path in paths:
        check_folder(path.parent)
        _refuse_input(path, Path(os.path.realpath(path)), inputs)
        if path.exists() and not _is_ours(path):
            raise InputError(
                f"{path} would be replaced, but ipfilter did not write it, or it has been saved again since. "
                "Move it, or choose another output folder."
            )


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
    target = Path(os.path.realpath(path))
    _refuse_input(path, target, inputs)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with written_whole(path) as file:
            yield file
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror}. Close it if it is open, or choose another place."
        ) from error


def _is_ours(path: Path) -> bool:
    def start(file: IO[bytes]) -> bytes:
        with file:
            return file.read(_SEARCHED_BYTES)

    with suppress(OSError, KeyError, RuntimeError, EOFError, zipfile.BadZipFile, zlib.error):
        if not path.is_file():
            return False
        if path.suffix != ".xlsx":
            return _PAGE_START.search(start(path.open("rb"))) is not None
        with zipfile.ZipFile(path) as archive:
            # The first release left no mark. Its headings' colour is spelt so only until Excel saves it.
            return archive.comment == AUTHOR.encode() or (
                b">openpyxl<" in start(archive.open("docProps/core.xml"))
                and b'"00E8EEF5"' in start(archive.open("xl/styles.xml"))
            )
    return False


def _refuse_input(path: Destination, target: Path, inputs: Iterable[Any]) -> None:
    if not os.path.exists(target):
        return
    for source in [inputs] if isinstance(inputs, str | os.PathLike) else inputs:
        if not isinstance(source, str | os.PathLike) or not os.path.exists(source):
            continue
        in_input_folder = target.suffix.lower() == ".csv" and target.parent.samefile(source)
        if in_input_folder or target.samefile(source):
            raise InputError(f"{path} is an input, and would be overwritten. Choose another output folder.")
