"""The result of a solve, in the model's own variables, rows and sense."""

import numpy as np

from solver_plugin.arrays import Mask, Vector
from solver_plugin.control.attempt import Context
from solver_plugin.control.findings import Finding
from solver_plugin.control.verdict import errors_at
from solver_plugin.diagnosis.advice import describe_failure, describe_unsettled
from solver_plugin.diagnosis.infeasibility import describe_conflict
from solver_plugin.diagnosis.runaway import describe_runaway
from solver_plugin.diagnosis.wording import listed
from solver_plugin.equations.redundancy import row_misses, row_terms
from solver_plugin.ipm.iterate import Iterate
from solver_plugin.ipm.loop import Ending
from solver_plugin.options.declarations import Options
from solver_plugin.postoptimal.linearization import FinalLinearization
from solver_plugin.problem import Problem
from solver_plugin.result import Multipliers, Result, Status
from solver_plugin.scaling.terms import largest_terms
from solver_plugin.wrappers.standard_form import StandardForm
from solver_plugin.wrappers.subproblem import free_variables

FAR_FROM_LIMIT = 100.0
NEGLIGIBLE_PULL = 1e-7  # a tenth of the stationarity that the default tolerance allows


def result_at(model: Problem, x: Vector, status: Status, message: str) -> Result:
    """A result with no multipliers."""
    values = model.constraints(x)
    zeros = Multipliers(np.zeros_like(values), np.zeros_like(x), np.zeros_like(x))
    return Result(status, message, float(model.objective(x)), x, zeros, values)


def result_of_iterate(form: StandardForm, iterate: Iterate, status: Status, message: str) -> Result:
    model = form.inner.model
    result = result_at(model, form.model_x(iterate.point.x), status, message)
    result.multipliers = form.model_multipliers(_tidy_duals(form, iterate), iterate.z)
    _price_fixed_variables(model, result, np.sign(form.scaling.objective))
    active = int((iterate.z > iterate.point.gaps).any(axis=0).sum())
    result.scaling = form.inner.model_scaling(form.scaling)
    result.superbasics = max(0, iterate.point.x.size - iterate.y.size - active)
    return result


def result_of_finding(context: Context, finding: Finding, set_aside: Mask) -> Result:
    model, attempt, iterate = context.model, finding.attempt, finding.iterate
    if finding.status.solved:
        message = "Optimal Solution Found."
        if finding.status is Status.ACCEPTABLE:
            message = "Solved to the acceptable level. " + (
                finding.caveat
                or f"The point meets acceptable_tol, but tol was out of reach.{_unsettled(finding)}"
            )
        result = result_of_iterate(attempt.form, iterate, finding.status, message)
        if attempt.exact:
            result.linearization = FinalLinearization(
                attempt.form, iterate, lambda: attempt.newton.solver, context.workspace
            )
        rows = np.flatnonzero(set_aside)
        result.dependent_rows = tuple(rows.tolist())
        if rows.size:
            names = listed(rows, model.constraint_name)
            result.message += f" These equations follow from the others, hold, and have zero duals - {names}."
        return result
    result = result_at(model, attempt.form.model_x(iterate.point.x), finding.status, "")
    if finding.conflict and (finding.status is Status.INFEASIBLE or finding.is_unsettled):
        result.message = describe_conflict(model, finding.conflict)
    elif finding.status is Status.UNBOUNDED:
        result.message = describe_runaway(model, result.x, result.objective)
    else:
        misses = row_misses(model, result.x)
        result.message = describe_failure(model, result.x, misses, finding.ending.value, context.options)
        if attempt.witness is not None and finding.ending is not Ending.DIVERGING:
            result.message += _unsettled(finding)
    return result


def result_without_freedom(model: Problem, options: Options) -> Result:
    """Every variable is fixed, so the model only has to be checked."""
    x = model.variable_lower.copy()
    result = result_at(model, x, Status.OPTIMAL, "Optimal Solution Found. Every variable is fixed.")
    misses = row_misses(model, x)
    allowed = np.minimum(options.constr_viol_tol, options.acceptable_tol * row_terms(model, x))
    missed = np.flatnonzero(misses > allowed)
    if not (np.isfinite(result.objective) and np.isfinite(result.constraint_values).all()):
        result.status = Status.FAILED
        result.message = f"Every variable is fixed where the model is undefined. {model.explain_undefined(x)}"
    elif missed.size:
        names = listed(missed, lambda i: f"{model.constraint_name(i)} (missed by {misses[i]:.6g})")
        result.status = Status.INFEASIBLE
        result.message = (
            f"Infeasible, and that is proved. Every variable is fixed, at values that break {names}."
        )
    else:
        _price_fixed_variables(model, result, -1.0 if model.maximize else 1.0)
    return result


def _unsettled(finding: Finding) -> str:
    form = finding.attempt.form
    return describe_unsettled(form, errors_at(form, finding.attempt.newton, finding.iterate))


def _tidy_duals(form: StandardForm, iterate: Iterate) -> Vector:
    """Zero for a slack row whose multiplier is too small to matter to stationarity.

    What the iterations leave of it, times a limit that is far away, would spoil complementarity.
    """
    y, rows = iterate.y.copy(), form.inequalities
    pull = (
        np.abs(y[rows])
        * largest_terms(form.jacobian_pattern, iterate.jacobian, np.ones(form.lower.size))[rows]
    )
    far = iterate.point.gaps[:, form.count :].min(axis=0) > FAR_FROM_LIMIT
    y[rows[far & (pull < NEGLIGIBLE_PULL)]] = 0.0
    return y


def _price_fixed_variables(model: Problem, result: Result, sense: float) -> None:
    """What is left of a fixed variable's stationarity goes to the bound that holds it back."""
    fixed = ~free_variables(model)
    if not fixed.any():
        return
    pattern, (duals, lower, upper) = model.jacobian_pattern, result.multipliers
    products = np.nan_to_num(model.jacobian(result.x) * duals[pattern.rows()])
    rest = np.nan_to_num(model.gradient(result.x)) - np.bincount(pattern.columns, products, result.x.size)
    lower[fixed] = np.where(sense * rest > 0.0, rest, 0.0)[fixed]
    upper[fixed] = np.where(sense * rest < 0.0, rest, 0.0)[fixed]
