"""Equations that follow from the others: finding them, and checking them where they were left out."""

import numpy as np

from solver_plugin.arrays import Mask, Vector
from solver_plugin.ipm.residual_kernels import ROUND_OFF
from solver_plugin.linalg.rank import dependent_rows
from solver_plugin.problem import Problem
from solver_plugin.wrappers.patterns import selected
from solver_plugin.wrappers.standard_form import equation_rows
from solver_plugin.wrappers.subproblem import Subproblem


def dependent_equations(problem: Subproblem, x: Vector) -> Mask:
    """Which of the model's rows are equations whose gradients at x are combinations of the others'."""
    dependent = np.zeros(problem.model.constraint_lower.size, dtype=bool)
    equations = equation_rows(problem.constraint_lower, problem.constraint_upper)
    if equations.any():
        pattern, values = problem.jacobian_pattern, problem.jacobian(x)
        if not equations.all():
            pattern, entries = selected(pattern, equations, np.ones(x.size, dtype=bool))
            values = values[entries]
        dependent[problem.rows[equations][dependent_rows(pattern, values)]] = True
    return dependent


def row_misses(problem: Problem, x: Vector) -> Vector:
    """How far each row is outside its limits, less the round-off of its terms; infinite if undefined."""
    values, pattern = problem.constraints(x), problem.jacobian_pattern
    products = np.nan_to_num(np.abs(problem.jacobian(x) * x[pattern.columns]), nan=0.0, posinf=0.0)
    terms = np.bincount(pattern.rows(), products, pattern.row_count)
    outside = np.maximum(problem.constraint_lower - values, values - problem.constraint_upper)
    return np.where(np.isfinite(values), np.maximum(outside - ROUND_OFF * terms, 0.0), np.inf)
