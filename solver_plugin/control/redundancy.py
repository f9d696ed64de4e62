"""Equations that follow from the others: finding them, and checking them where they were left out."""

import numpy as np

from solver_plugin.arrays import Mask, Vector
from solver_plugin.ipm.iterate import Iterate, Point
from solver_plugin.ipm.optimality import ALLOWANCE
from solver_plugin.ipm.residual_kernels import ROUND_OFF
from solver_plugin.linalg.rank import dependent_rows
from solver_plugin.problem import Problem, Scaling
from solver_plugin.scaling.review import own_rows
from solver_plugin.wrappers.patterns import selected
from solver_plugin.wrappers.standard_form import StandardForm, equation_rows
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


def missed_rows(problem: Subproblem, scaling: Scaling, x: Vector, tolerance: float, unscaled: float) -> Mask:
    """By the stopping test's measure. A row that follows from others has their errors added up."""
    form = StandardForm(problem, scaling, np.zeros(problem.rows.size), exact_hessian=False)
    x = np.clip(form.with_slacks(x), form.lower, form.upper)
    values = form.constraints(x)
    iterate = Iterate(
        form, Point(x, np.ones((2, x.size)), 0.0, values, 0.0, 0.0), 0 * values, np.zeros((2, x.size))
    )
    sizes = np.minimum(own_rows(form, iterate) * ALLOWANCE, 1.0) * ALLOWANCE
    return ~(
        np.abs(values) - ROUND_OFF * iterate.row_terms
        <= np.minimum(tolerance * sizes, unscaled * scaling.constraints)
    )
