"""Equations that follow from the others: finding them, and checking them where they were left out."""

import numpy as np

from solver_plugin.arrays import Mask, Vector
from solver_plugin.ipm.iterate import Iterate, Point
from solver_plugin.ipm.optimality import ALLOWANCE
from solver_plugin.ipm.residual_kernels import ROUND_OFF
from solver_plugin.linalg.rank import dependent_rows
from solver_plugin.problem import Problem
from solver_plugin.scaling.review import own_rows, scaled_misses
from solver_plugin.scaling.start import Start
from solver_plugin.scaling.terms import summed_terms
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


def row_terms(problem: Problem, x: Vector) -> Vector:
    return summed_terms(problem.jacobian_pattern, problem.jacobian(x), np.abs(x))


def row_misses(problem: Problem, x: Vector) -> Vector:
    """How far each row is outside its limits, less the round-off of its terms; infinite if undefined."""
    values = problem.constraints(x)
    outside = np.maximum(problem.constraint_lower - values, values - problem.constraint_upper)
    return np.where(np.isfinite(values), np.maximum(outside - ROUND_OFF * row_terms(problem, x), 0.0), np.inf)


def missed_rows(problem: Subproblem, start: Start, x: Vector, tolerance: float, unscaled: float) -> Mask:
    """By the stopping test's measure, with room for the errors of the rows that one follows from."""
    form = StandardForm(problem, start.scaling, np.zeros(problem.rows.size), exact_hessian=False)
    form.noise = start.noise * start.scaling.constraints
    x = np.clip(form.with_slacks(x), form.lower, form.upper)
    values, ones = form.constraints(x), np.ones((2, x.size))
    iterate = Iterate(form, Point(x, ones, 0.0, values, 0.0, 0.0), 0 * values, 0 * ones)
    allowed = tolerance * ALLOWANCE * np.minimum(own_rows(form, iterate) * ALLOWANCE, 1.0)
    return ~(scaled_misses(form, iterate) <= np.minimum(allowed, unscaled * start.scaling.constraints))
