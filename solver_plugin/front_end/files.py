"""The solver's output files."""

from collections.abc import Sequence
from pathlib import Path

from solver_plugin.errors import SolverInputError
from whole_files import written_whole


def check_writable(path: str, inputs: Sequence[str]) -> None:
    target = Path(path)
    if target.exists() and any(target.samefile(each) for each in inputs):
        raise SolverInputError(f"{path} is an input, and would be overwritten. Choose another name.")
    if target.is_dir():
        raise SolverInputError(f"Cannot write {path}: it is a folder. Name a file.")
    if not target.parent.is_dir():
        raise SolverInputError(f"Cannot write {path}: there is no folder {target.parent}.")


def write_whole(path: str | Path, text: str) -> None:
    with written_whole(path) as file:
        file.write(text.encode("utf-8"))
