"""The files that Pyomo's Ipopt plugin would leave behind, for `keepfiles`, `solnfile` and `working_dir`."""

import os
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from solver_plugin.ampl.sol_file import format_solution
from solver_plugin.front_end.files import write_whole
from solver_plugin.pyomo_adapter.model_solve import ModelSolve


def write_solution(outcome: ModelSolve, path: str | os.PathLike[str]) -> None:
    if outcome.translation is not None:
        write_whole(
            Path(path),
            format_solution(outcome.translation.problem, outcome.result, outputs=outcome.estimates),
        )


def keep(outcome: ModelSolve, folder: str, log: str, writer_options: Mapping[str, Any]) -> str:
    """Write the log, the model and the solution under a new name, and return that name without an ending."""
    os.makedirs(folder, exist_ok=True)
    handle, path = tempfile.mkstemp(suffix=".log", prefix="ipfilter-", dir=folder)
    os.close(handle)
    stub = path.removesuffix(".log")
    write_whole(path, log)
    translation = outcome.translation
    if translation is None:
        return stub
    write_whole(stub + ".nl", translation.text)
    write_solution(outcome, stub + ".sol")
    if writer_options.get("symbolic_solver_labels"):
        rows = translation.constraints + translation.objectives
        for ending, components in ((".row", rows), (".col", translation.variables)):
            write_whole(stub + ending, "".join(f"{component.name}\n" for component in components))
    return stub
