"""Solve an .nl file, with its suffixes and starting duals."""

import os
import time
from collections.abc import Sequence
from typing import NamedTuple, TextIO

import numpy as np

from solver_plugin.ampl.sol_file import format_solution
from solver_plugin.ampl.stubs import stub_of
from solver_plugin.arrays import Vector
from solver_plugin.autodiff.nl_problem import NlProblem
from solver_plugin.external.protocol import Binder
from solver_plugin.front_end.files import check_writable, write_whole
from solver_plugin.front_end.run import run
from solver_plugin.front_end.suffixes import Kind, Output
from solver_plugin.nl.model import NlModel
from solver_plugin.nl.reader import read_nl
from solver_plugin.options.settings import Settings
from solver_plugin.problem import Problem
from solver_plugin.result import Result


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


def open_model(path: str, relax_integrality: bool, binder: Binder | None = None) -> OpenModel:
    contents = read_nl(path)
    return OpenModel(contents, NlProblem(contents, relax_integrality=relax_integrality, binder=binder))


def solve_file(path: str, settings: Settings, streams: Sequence[TextIO], solution_path: str | None) -> Result:
    started = time.perf_counter()
    names = (stub_of(path) + ending for ending in (".col", ".row"))
    inputs = [each for each in (path, *names, settings.file) if os.path.isfile(each)]
    for output in filter(None, (solution_path, settings.options.output_file)):
        check_writable(output, inputs)  # now, rather than after a long solve
    model = open_model(path, settings.options.relax_integrality)
    result = run(model.problem, settings, model.suffix, started=started, streams=streams)
    outputs: list[Output] = []
    if settings.options.run_sens:
        from solver_plugin.front_end.sipopt import estimates  # it imports SciPy

        outputs, warnings = estimates(model.problem, result, model.suffix, settings.options.n_sens_steps)
        result.message = " ".join([result.message, *warnings])
        for stream in streams:
            stream.writelines(warning + "\n" for warning in warnings)
    if solution_path:
        header = model.contents
        text = format_solution(model.problem, result, header.options, header.bound_tolerance, outputs)
        write_whole(solution_path, text)
    return result
