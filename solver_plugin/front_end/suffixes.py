"""The suffixes that Ipopt reads and writes, under Ipopt's names and signs."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from solver_plugin.arrays import Indices, Vector
from solver_plugin.errors import SolverInputError
from solver_plugin.problem import Problem, Scaling
from solver_plugin.result import Multipliers, Result

Kind = Literal["variable", "constraint", "objective"]
# A suffix's value for each variable, for each constraint or for the objective; zero where it has none.
SuffixSource = Callable[[Kind, str], Vector]


class Output(NamedTuple):
    """The values that a suffix receives."""

    name: str
    kind: Kind
    indices: Indices
    values: Vector


def read_suffix(problem: Problem, source: SuffixSource, kind: Kind, name: str) -> Vector:
    values = source(kind, name)
    for index in np.flatnonzero(~np.isfinite(values)):
        namers = {"variable": problem.variable_name, "constraint": problem.constraint_name}
        owner = namers[kind](int(index)) if kind in namers else "the objective"
        raise SolverInputError(f"Suffix {name} of {owner} is {values[index]}. Give a finite number.")
    return values


def starting_multipliers(problem: Problem, source: SuffixSource) -> Multipliers:
    return Multipliers(
        read_suffix(problem, source, "constraint", "dual"),
        read_suffix(problem, source, "variable", "ipopt_zL_in"),
        read_suffix(problem, source, "variable", "ipopt_zU_in"),
    )


def user_scaling(problem: Problem, source: SuffixSource) -> Scaling:
    def factors(kind: Kind) -> Vector:
        values = read_suffix(problem, source, kind, "scaling_factor")
        return np.where(values == 0.0, np.nan, values)

    objective = float(factors("objective")[0])
    if objective < 0.0:
        raise SolverInputError(
            f"The objective's scaling_factor is {objective:g}. Make it positive; to maximize, set the sense."
        )
    # The sign of any other factor changes neither the problem nor its scale.
    return Scaling(objective, np.abs(factors("variable")), np.abs(factors("constraint")))


def bound_suffixes(problem: Problem, result: Result) -> list[Output]:
    """For each side, the variables that have a bound there, and their multipliers."""
    below = np.flatnonzero(np.isfinite(problem.variable_lower))
    above = np.flatnonzero(np.isfinite(problem.variable_upper))
    return [
        Output("ipopt_zL_out", "variable", below, result.multipliers.lower[below]),
        Output("ipopt_zU_out", "variable", above, result.multipliers.upper[above]),
    ]
