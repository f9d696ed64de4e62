"""Exact derivatives of a model with respect to its parameters.

The expressions that read a parameter are written again with a variable in its place, and differentiated
as any model is.
"""

from typing import Any

import numpy as np
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.core.base import ConcreteModel, Constraint, Objective, Var
from pyomo.core.expr import replace_expressions, value
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression

from solver_plugin.arrays import Vector
from solver_plugin.errors import SolverInputError
from solver_plugin.postoptimal.local_model import as_matrix, as_symmetric
from solver_plugin.postoptimal.sensitivity import Partials
from solver_plugin.pyomo_adapter.readers import Readers
from solver_plugin.pyomo_adapter.translation import Translation, translate
from solver_plugin.pyomo_adapter.values import Positions
from solver_plugin.result import Result


def _fingerprint(translation: Translation, solved: Translation, x: Vector) -> Vector:
    """Values, limits and first derivatives at x, in the order of the solve."""
    column_order = Positions(translation.variables).of(solved.variables)
    row_order = Positions(translation.constraints).of(solved.constraints)
    problem, point, probe = translation.problem, np.empty(x.size), np.empty(x.size)
    point[column_order], probe[column_order] = x, np.cos(np.arange(x.size))
    of_variables = np.array([problem.gradient(point), problem.variable_lower, problem.variable_upper])
    slopes = as_matrix(problem.jacobian_pattern, problem.jacobian(point)) @ probe
    of_rows = np.array(
        [problem.constraints(point), slopes, problem.constraint_lower, problem.constraint_upper]
    )
    parts = (of_variables[:, column_order].ravel(), of_rows[:, row_order].ravel())
    return np.concatenate([[problem.objective(point), problem.maximize], *parts])


def check_unchanged(solved: Translation, result: Result) -> None:
    """The partial derivatives come from the model as it is now, and the factorization from as it was."""
    try:
        now = translate(solved.model, relax_integrality=True)
        same = (len(now.variables), len(now.constraints)) == (len(solved.variables), len(solved.constraints))
        same = same and np.allclose(
            _fingerprint(now, solved, result.x), _fingerprint(solved, solved, result.x), rtol=1e-9, atol=1e-9
        )
    except (KeyError, InfeasibleConstraintException):
        same = False
    if not same:
        raise SolverInputError(
            "The model has changed since it was solved. Ask for sensitivities before changing it."
        )


def _binding(bound: Any) -> Any:
    """Pyomo gives a variable's bound as the tighter of its own and its domain's."""
    while isinstance(bound, MaxExpression | MinExpression):
        bound = (max if isinstance(bound, MaxExpression) else min)(bound.args, key=value)
    return bound


def _expressions(solved: Translation) -> list[Any]:
    """The rows' bodies, then the lower and the upper limits of variables and rows, then the objective."""
    rows = [row.to_bounded_expression() for row in solved.constraints]
    lower = [_binding(variable.lower) for variable in solved.variables] + [row[0] for row in rows]
    upper = [_binding(variable.upper) for variable in solved.variables] + [row[2] for row in rows]
    objective = solved.objectives[0].expr if solved.objectives else None
    return [*(row[1] for row in rows), *lower, *upper, objective]


def _lift(expressions: list[Any], parameters: list[Any]) -> tuple[Any, Translation]:
    """A model whose row i is expression i, for those that read a parameter."""
    reading = sorted(Readers(expressions).of(map(id, parameters)))
    lifted = ConcreteModel("sensitivity")
    lifted.parameters = Var(range(len(parameters)), initialize=[value(each) for each in parameters])
    substitutes = {id(each): lifted.parameters[index] for index, each in enumerate(parameters)}
    lifted.rows = Constraint(reading)
    for index in reading:
        lifted.rows[index] = (replace_expressions(expressions[index], substitutes), 0.0)
    lifted.nothing = Objective(expr=0.0)
    kept = {"export_nonlinear_variables": [lifted.parameters]}
    return lifted, translate(lifted, relax_integrality=True, writer_options=kept)


def partial_derivatives(solved: Translation, result: Result, parameters: list[Any]) -> list[Partials]:
    expressions = _expressions(solved)
    lifted, translation = _lift(expressions, parameters)
    n, m = len(solved.variables), len(solved.constraints)
    places = Positions([*solved.variables, *lifted.parameters.values()]).by_id
    for variable in translation.variables:
        if id(variable) not in places:
            raise SolverInputError(
                f"{variable.name} drops out of the model at these parameter values, so the solution has no "
                "derivative there. Fix that variable, or move its coefficient off zero."
            )
    columns = np.array([places[id(variable)] for variable in translation.variables], dtype=np.int64)
    rows = np.array([row.index() for row in translation.constraints], dtype=np.int64)
    point = np.concatenate([result.x, [value(parameter) for parameter in parameters]])[columns]
    weights = np.concatenate([-result.multipliers.duals, np.zeros(2 * (n + m)), [1.0]])[rows]
    problem = translation.problem
    jacobian = as_matrix(problem.jacobian_pattern, problem.jacobian(point)).tocsc()
    hessian = as_symmetric(problem.hessian_pattern, problem.hessian(point, 0.0, weights)).tocsc()
    partials = []
    for parameter, column in zip(parameters, np.argsort(columns)[-len(parameters) :], strict=True):
        first, second = np.zeros(len(expressions)), np.zeros(len(places))
        first[rows] = jacobian[:, [column]].toarray().ravel()
        second[columns] = hessian[:, [column]].toarray().ravel()
        if not (np.isfinite(first).all() and np.isfinite(second[:n]).all()):
            raise SolverInputError(f"The model has no derivative with respect to {parameter.name} here.")
        partials.append(Partials(float(first[-1]), second[:n], first[:m], first[m:-1].reshape(2, n + m)))
    return partials
