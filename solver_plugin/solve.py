"""Solve a problem: the one way into the solver."""

import time
from collections.abc import Callable
from contextlib import nullcontext

import numpy as np

from solver_plugin.arrays import Vector
from solver_plugin.control.attempt import Context
from solver_plugin.control.campaign import Campaign
from solver_plugin.control.log import Log
from solver_plugin.control.results import (
    result_at,
    result_of_finding,
    result_of_iterate,
    result_without_freedom,
)
from solver_plugin.control.stopwatch import Stopwatch
from solver_plugin.control.supervisor import Callback, Stop, Supervisor
from solver_plugin.diagnosis.advice import describe_limit, describe_undefined_start
from solver_plugin.diagnosis.infeasibility import describe_crossed_limits
from solver_plugin.linalg.threads import limit_threads
from solver_plugin.options.declarations import Options
from solver_plugin.problem import Problem, Scaling
from solver_plugin.result import Multipliers, Result, Status
from solver_plugin.workspace import Workspace
from solver_plugin.wrappers.subproblem import free_variables

__all__ = ["Scaling", "Workspace", "solve"]

USUAL_INFINITY = 1e19  # the default of nlp_upper_bound_inf; a user who sets less means it
TOKEN = 1e12  # times its size: a limit this far away is no part of the model
ROUNDINGS = 2e-15  # of a limit: the error of a sum of ten terms
SMALL_ORDER = 100  # no BLAS starts threads for matrices this small


def solve(
    problem: Problem,
    options: Options | None = None,
    *,
    multipliers: Multipliers | None = None,
    scaling: Scaling | None = None,
    log: Callable[[str], None] | None = None,
    callback: Callback | None = None,
    workspace: Workspace | None = None,
    started: float | None = None,
) -> Result:
    """Find a local optimum, or say why none was found.

    `multipliers` are used with the option warm_start_init_point, and `scaling` with user-scaling. `log`
    gets a line at a time. `callback` gets each iteration with its x, and stops the solve by returning False.
    A `workspace` keeps orderings between solves. Seconds count from `started`, a time.perf_counter().
    """
    options = options or Options()
    started = time.perf_counter() if started is None else started
    supervisor, stopwatch = Supervisor(options, Log(log, options), callback, started), Stopwatch()
    evaluations = dict.fromkeys(
        ("objective", "constraints", "gradient", "jacobian", "hessian"), "derivatives"
    )
    model = stopwatch.watching(problem, **evaluations)
    context = Context(model, options, scaling, supervisor, workspace or Workspace(), stopwatch)
    small = problem.start.size + problem.constraint_lower.size < SMALL_ORDER

    supervisor.log.opening(problem)
    # Undefined values are expected at trial points, and are dealt with where they arise.
    with np.errstate(all="ignore"), supervisor.catching_interrupts():
        with nullcontext() if small else limit_threads(options.threads):
            result = _within_limits(context, problem, multipliers if options.warm_start_init_point else None)
        result.iterations, result.history = supervisor.iterations, supervisor.history
        result.seconds, result.phase_seconds = time.perf_counter() - started, dict(stopwatch.seconds)
    return result


def _within_limits(context: Context, problem: Problem, multipliers: Multipliers | None) -> Result:
    """A limit of 1e20 usually stands for none. It is one after all if the model's own sizes come near it."""
    model, options = context.model, context.options
    given = [
        _uncrossed(problem.variable_lower, problem.variable_upper),
        _uncrossed(problem.constraint_lower, problem.constraint_upper),
    ]
    opened = [_without_distant_limits(*limits, options) for limits in given]
    # Only on the solve's stand-in for the problem: the caller's own arrays stay as they are.
    (model.variable_lower, model.variable_upper), (model.constraint_lower, model.constraint_upper) = opened
    result = _find_result(context, multipliers)
    if result.scaling is None or not (result.status.solved or result.status is Status.UNBOUNDED):
        return result
    values, factors = np.append(result.x, result.constraint_values), np.append(*result.scaling[1:])
    lower, upper = np.hstack(given)
    broken = np.where(values > upper, upper, np.where(values < lower, lower, np.nan))
    broken[(np.hstack(opened) == (lower, upper)).all(axis=0)] = np.nan
    real = (np.abs(broken) >= USUAL_INFINITY) & (
        result.status.solved | (np.abs(broken * factors) < TOKEN) | np.isnan(factors)
    )
    if not real.any():
        return result
    context.supervisor.log.note("Limits that were taken for infinite are in reach, so they are brought back.")
    (model.variable_lower, model.variable_upper), (model.constraint_lower, model.constraint_upper) = given
    return _find_result(context, None)


def _uncrossed(lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    """0.1 + 0.2 is above 0.3, and no modeller means that."""
    return np.where((lower > upper) & (lower - upper < ROUNDINGS * np.abs(upper)), upper, lower), upper


def _without_distant_limits(lower: Vector, upper: Vector, options: Options) -> tuple[Vector, Vector]:
    return (
        np.where((lower <= options.nlp_lower_bound_inf) & (lower < upper), -np.inf, lower),
        np.where((upper >= options.nlp_upper_bound_inf) & (lower < upper), np.inf, upper),
    )


def _find_result(context: Context, multipliers: Multipliers | None) -> Result:
    model = context.model
    if crossed := describe_crossed_limits(model):
        zeros = Multipliers(*(np.zeros_like(v) for v in (model.constraint_lower, model.start, model.start)))
        return Result(Status.INFEASIBLE, crossed, np.nan, model.start.copy(), zeros, zeros.duals + np.nan)
    if not free_variables(model).any():
        return result_without_freedom(model, context.options)
    campaign = Campaign(context, multipliers)
    result = _conclude(context, campaign)
    if result.status.solved and context.options.obj_scaling_factor == 1.0:
        context.workspace.scaling = result.scaling
    result.attempts = max(len(campaign.findings), 1)
    if campaign.failed_block and not result.status.solved and result.status is not Status.INTERRUPTED:
        result.message += f" {campaign.failed_block}"
    return result


def _conclude(context: Context, campaign: Campaign) -> Result:
    model, start = context.model, campaign.whole.model_x(campaign.starter.x)
    try:
        finding = campaign.run()
    except (Stop, KeyboardInterrupt) as stop:
        status = stop.status if isinstance(stop, Stop) else Status.INTERRUPTED
        message = describe_limit(status, context.options)
        if context.supervisor.last is None:
            return result_at(model, start, status, message)
        form, point, iterate = context.supervisor.last
        if iterate is None:
            return result_at(model, form.model_x(point.x), status, message)
        return result_of_iterate(form, iterate, status, message)
    if finding is None:
        return result_at(model, start, Status.FAILED, describe_undefined_start(model, start))
    result = result_of_finding(context, finding, campaign.set_aside)
    result.scaling = result.scaling or campaign.whole.model_scaling(campaign.first.scaling)
    return result
