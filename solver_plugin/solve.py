"""Solve a problem: the one way into the solver."""

import time
from collections.abc import Callable
from contextlib import nullcontext

import numpy as np

from solver_plugin.arrays import Vector
from solver_plugin.control.attempt import Setting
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
from solver_plugin.control.workspace import Workspace
from solver_plugin.diagnosis.advice import describe_limit, describe_undefined_start
from solver_plugin.diagnosis.infeasibility import describe_crossed_limits
from solver_plugin.linalg.threads import limit_threads
from solver_plugin.options.declarations import Options
from solver_plugin.problem import Problem
from solver_plugin.result import Multipliers, Result, Status
from solver_plugin.wrappers.scaling import Scaling
from solver_plugin.wrappers.subproblem import free_variables

__all__ = ["Scaling", "Workspace", "solve"]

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
    setting = Setting(model, options, scaling, supervisor, workspace or Workspace(), stopwatch)
    _drop_distant_limits(model, options)
    small = problem.start.size + problem.constraint_lower.size < SMALL_ORDER

    supervisor.log.opening(problem)
    # Undefined values are expected at trial points, and are dealt with where they arise.
    with np.errstate(all="ignore"), supervisor.catching_interrupts():
        with nullcontext() if small else limit_threads(options.threads):
            result = _find_result(setting, multipliers if options.warm_start_init_point else None)
        result.iterations, result.history = supervisor.iterations, supervisor.history
        result.seconds, result.phase_seconds = time.perf_counter() - started, dict(stopwatch.seconds)
    return result


def _drop_distant_limits(model: Problem, options: Options) -> None:
    """Only on the solve's stand-in for the problem: the caller's own arrays stay as they are."""

    def opened(lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
        return (
            np.where((lower <= options.nlp_lower_bound_inf) & (lower < upper), -np.inf, lower),
            np.where((upper >= options.nlp_upper_bound_inf) & (lower < upper), np.inf, upper),
        )

    model.variable_lower, model.variable_upper = opened(model.variable_lower, model.variable_upper)
    model.constraint_lower, model.constraint_upper = opened(model.constraint_lower, model.constraint_upper)


def _find_result(setting: Setting, multipliers: Multipliers | None) -> Result:
    model = setting.model
    if crossed := describe_crossed_limits(model):
        zeros = Multipliers(*(np.zeros_like(v) for v in (model.constraint_lower, model.start, model.start)))
        return Result(Status.INFEASIBLE, crossed, np.nan, model.start.copy(), zeros, zeros.duals + np.nan)
    if not free_variables(model).any():
        return result_without_freedom(model, setting.options)
    campaign = Campaign(setting, multipliers)
    start = campaign.whole.model_x(campaign.start)
    try:
        finding = campaign.run()
    except (Stop, KeyboardInterrupt) as stop:
        status = stop.status if isinstance(stop, Stop) else Status.INTERRUPTED
        message = describe_limit(status, setting.options)
        if setting.supervisor.last is None:
            return result_at(model, start, status, message)
        form, point, iterate = setting.supervisor.last
        if iterate is None:
            return result_at(model, form.model_x(point.x), status, message)
        return result_of_iterate(form, iterate, status, message)
    if finding is None:
        return result_at(model, start, Status.FAILED, describe_undefined_start(model, start))
    return result_of_finding(setting, finding, campaign.set_aside)
