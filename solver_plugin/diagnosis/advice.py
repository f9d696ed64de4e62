"""What to try next, when a solve ends with no answer about the model."""

import numpy as np

from solver_plugin.arrays import Indices, Vector
from solver_plugin.diagnosis.wording import listed
from solver_plugin.equations.blocks import Block
from solver_plugin.ipm.iterate import Iterate
from solver_plugin.ipm.optimality import Errors
from solver_plugin.options.declarations import Options
from solver_plugin.problem import Problem
from solver_plugin.result import Status
from solver_plugin.wrappers.standard_form import StandardForm

HUGE = 1e10


def describe_limit(status: Status, options: Options) -> str:
    if status is Status.INTERRUPTED:
        return "Interrupted. The values are those of the last iterate, and are not a solution."
    if status is Status.ITERATION_LIMIT:
        name, value = "max_iter", float(options.max_iter)
    elif options.max_cpu_time < options.max_wall_time:
        name, value = "max_cpu_time", options.max_cpu_time
    else:
        name, value = "max_wall_time", options.max_wall_time
    return (
        f"Stopped at {name}={value:g}. The values are those of the last iterate, and are not a solution. "
        "Raise the limit, or start from better values."
    )


def describe_failure(model: Problem, x: Vector, misses: Vector, reason: str, options: Options) -> str:
    opening = f"No solution was found, since {reason}."
    if undefined := model.explain_undefined(x):
        return f"{opening} {undefined} Bound its variables to where it is defined."
    huge = np.flatnonzero(np.abs(x) > HUGE * np.maximum(1.0, np.abs(model.start)))
    if huge.size:
        return f"{opening} Give bounds to {listed(huge, model.variable_name)}, which grew very large."
    missed = np.argsort(-misses, kind="stable")[: int((misses > options.constr_viol_tol).sum())]
    if missed.size:
        names = listed(missed, lambda i: f"{model.constraint_name(i)} (by {misses[i]:.3g})")
        return f"{opening} The last point misses {names}. Start nearer to them, or check their units."
    return (
        f"{opening} The last point is feasible, but not shown to be optimal. Look for a kink (abs, min, max, "
        "sqrt at 0) or badly scaled units there, or try another start or a larger tol."
    )


def describe_unsettled(form: StandardForm, errors: Errors) -> str:
    """The row or variable that is furthest from passing the test against its own terms."""
    inner, own = form.inner, errors.variables[: form.count]
    rows = errors.rows.copy()
    rows[form.inequalities] = np.maximum(rows[form.inequalities], errors.variables[form.count :])
    if rows.max(initial=0.0) > own.max():
        name = f"the constraint {inner.model.constraint_name(int(inner.rows[rows.argmax()]))}"
    elif own.max() > 0.0:
        name = f"the variable {inner.model.variable_name(int(inner.variables[own.argmax()]))}"
    else:
        return ""
    return f" Least settled is {name}. Double precision may not do better: rescale it, or move its zero."


def describe_block(form: StandardForm, block: Block) -> str:
    inner = form.inner
    rows = listed(inner.rows[block.rows], inner.model.constraint_name)
    own = block.variables[block.variables < form.count]
    if not own.size:
        return f"Solved block by block, the equations leave {rows} unmet."
    return (
        f"Solved block by block, the equations fail first at {rows}, which should give "
        f"{listed(inner.variables[own], inner.model.variable_name)}. Check the starts and bounds of those."
    )


def describe_held(form: StandardForm, variables: Indices) -> str:
    inner, own = form.inner, variables[variables < form.count]
    names = [inner.model.variable_name(int(index)) for index in inner.variables[own]]
    names += map(
        inner.model.constraint_name, inner.rows[form.inequalities[variables[own.size :] - form.count]]
    )
    return (
        f"The exact root is a trifle outside the limits of {listed(names, str)}, within Ipopt's relaxation "
        "of bounds. The values stay on those limits. If such traces matter, widen them or correct the feed."
    )


def describe_traces(form: StandardForm, iterate: Iterate) -> str:
    shares = np.abs(iterate.point.constraints) / np.maximum(iterate.row_terms, np.finfo(float).tiny)
    worst = int(shares.argmax())
    return (
        "The start meets tol under your scaling factors, and Newton's method found no exact root near it. "
        f"{form.inner.model.constraint_name(int(form.inner.rows[worst]))} misses by {shares[worst]:.1e} "
        "of its own terms. If such traces matter, raise that constraint's scaling factor."
    )


def describe_undefined_start(model: Problem, x: Vector) -> str:
    return (
        "The model is undefined at the start, and at every point tried around it. "
        f"{model.explain_undefined(x)} Give starting values or bounds at which it is defined."
    )
