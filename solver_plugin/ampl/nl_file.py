"""Solve an .nl file, with its suffixes and starting duals."""

import os
import time
from collections.abc import Sequence
from typing import NamedTuple, TextIO

import numpy as np

from solver_plugin.ampl.sol_file import format_solution
from solver_plugin.arrays import Vector
from solver_plugin.autodiff.nl_problem import NlProblem
from solver_plugin.front_end.files import check_writable, write_whole
from solver_plugin.front_end.run import run
from solver_plugin.front_end.suffixes import Kind
from solver_plugin.nl.model import NlModel
from solver_plugin.nl.reader import read_nl
from solver_plugin.options.settings import Settings
from solver_plugin.problem import Problem
from solver_plugin.result import Result

_ENDINGS = (".nl", ".nl.gz")


class OpenModel(NamedTuple):
    contents: NlModel
    problem: Problem

    def suffix(self, kind: Kind, name: str) -> Vector:
        """A SuffixSource."""
        contents = self.contents
        if name == "dual" and contents.start_duals is not None:
            return contents.start_duals
        suffixes, size = {
            "variable": (contents.variable_suffixes, contents.variable_count),
            "constraint": (contents.constraint_suffixes, contents.constraint_count),
            "objective": (contents.objective_suffixes, 1),
        }[kind]
        values = np.zeros(size)
        if name in suffixes:
            indices, numbers = suffixes[name]
            values[indices[indices < size]] = numbers[indices < size]  # only the first objective is solved
        return values


def open_model(path: str, relax_integrality: bool) -> OpenModel:
    contents = read_nl(path)
    return OpenModel(contents, NlProblem(contents, relax_integrality=relax_integrality))


def model_path(name: str) -> str:
    """AMPL names a model by its stub, without the ending."""
    return name if name.endswith(_ENDINGS) else name + ".nl"


def stub_of(name: str) -> str:
    return next((name.removesuffix(ending) for ending in _ENDINGS if name.endswith(ending)), name)


def solve_file(path: str, settings: Settings, streams: Sequence[TextIO], solution_path: str | None) -> Result:
    started = time.perf_counter()
    names = (stub_of(path) + ending for ending in (".col", ".row"))
    inputs = [each for each in (path, *names, settings.file) if os.path.isfile(each)]
    for output in filter(None, (solution_path, settings.options.output_file)):
        check_writable(output, inputs)  # now, rather than after a long solve
    model = open_model(path, settings.options.relax_integrality)
    result = run(model.problem, settings, model.suffix, started=started, streams=streams)
    if solution_path:
        header = model.contents
        write_whole(
            solution_path, format_solution(model.problem, result, header.options, header.bound_tolerance)
        )
    return result
