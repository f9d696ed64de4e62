"""Write a file whole or not at all."""

import os
from collections.abc import Sequence
from pathlib import Path

from solver_plugin.errors import SolverInputError


def check_writable(path: str, inputs: Sequence[str]) -> None:
    target = Path(path)
    if target.exists() and any(target.samefile(each) for each in inputs):
        raise SolverInputError(f"{path} is an input, and would be overwritten. Choose another name.")
    if target.is_dir():
        raise SolverInputError(f"Cannot write {path}: it is a folder. Name a file.")
    if not target.parent.is_dir():
        raise SolverInputError(f"Cannot write {path}: there is no folder {target.parent}.")


def write_whole(path: str | Path, text: str) -> None:
    path = Path(path)
    if path.exists() and not path.is_file():  # a pipe or a device, such as /dev/stdout, must not be replaced
        path.write_text(text, encoding="utf-8")
        return
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        partial.write_text(text, encoding="utf-8", newline="\n")
        os.replace(partial, path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        partial.unlink(missing_ok=True)
