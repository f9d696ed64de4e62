"""A model in other units and with other zeros, and whether a solve of it ends rightly."""

from typing import Any, Literal, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.visitor import replace_expressions

from benchmarks.own_units.models import Case
from solver_plugin import solve_model

ACCURACY = 1e-3  # of each value in the answer
Judgement = Literal["right", "unsolved", "false"]


class Restatement(NamedTuple):
    """The model's x is (x' - shift) / factor; each row and the objective are multiplied, then shifted."""

    base: float = 10.0
    greatest_power: int = 0
    shift: float = 0.0  # at most this many times a variable's value in the answer, or the objective's
    with_start: bool = True
    seed: int = 0


class Trial(NamedTuple):
    judgement: Judgement
    iterations: int
    report: str


def solve_restated(case: Case, how: Restatement, **keywords: Any) -> Trial:
    original, generator = case.build(), np.random.default_rng(how.seed)
    known = case.answer if isinstance(case.answer, dict) else {}

    def factor() -> float:
        return float(how.base ** generator.integers(-how.greatest_power, how.greatest_power + 1))

    model, meanings = pyo.ConcreteModel(), {}
    for name, values in case.variables.items():
        scale = factor()
        offset = scale * how.shift * generator.uniform(-1, 1) * known.get(name, 0.0)
        start, lower, upper = (None if value is None else scale * value + offset for value in values)
        model.add_component(
            name, pyo.Var(initialize=start if how.with_start else None, bounds=(lower, upper))
        )
        meanings[id(original.component(name))] = (model.component(name) - offset) / scale
    model.rows = pyo.ConstraintList()
    for row in original.rows.values():
        scale, body = factor(), replace_expressions(row.body, meanings)
        lower, upper = (None if limit is None else scale * limit for limit in (row.lb, row.ub))
        model.rows.add(scale * body == lower if row.equality else (lower, scale * body, upper))
    if case.cost:
        cost = replace_expressions(original.cost.expr, meanings)
        model.cost = pyo.Objective(expr=factor() * cost)

    solution = solve_model(model, **keywords)
    report = f"{solution.status}: {solution.message}"
    if solution.status not in ("optimal", "acceptable", "infeasible", "unbounded") or "no proof" in report:
        truthful = isinstance(case.answer, str) and solution.status == case.answer
        return Trial("right" if truthful else "unsolved", solution.iterations, report)
    if isinstance(case.answer, str) or not solution.status.solved:
        return Trial("right" if solution.status == case.answer else "false", solution.iterations, report)
    found = {
        name: pyo.value(cost if name == "cost" else meanings[id(original.component(name))]) for name in known
    }
    right = all(abs(found[name] - value) <= ACCURACY * abs(value) for name, value in known.items())
    return Trial("right" if right else "false", solution.iterations, f"{report} {found} for {known}")
