"""Which constraints and bounds are in conflict, read off the multipliers of minimizing the violation."""

from typing import NamedTuple

import numpy as np

from solver_plugin.arrays import Indices, Vector
from solver_plugin.diagnosis.certificate import NEARLY_CANCELLED, LinearRows, corrected_weights, is_proof
from solver_plugin.diagnosis.wording import listed
from solver_plugin.ipm.iterate import Iterate
from solver_plugin.problem import Problem
from solver_plugin.wrappers.standard_form import StandardForm

INVOLVED = 1e-6  # of the largest term: smaller multipliers come from the barrier, not from the conflict
PRESSED = 1e-4  # of a variable's size


class Conflict(NamedTuple):
    """Indices are the model's, the weightiest first."""

    rows: Indices
    lower_bounds: Indices
    upper_bounds: Indices
    misses: Vector  # of every row
    proved: bool
    # Linear rows that only nearly cancel would be met if their variables were this many times their sizes.
    growth: Vector | None = None


def find_conflict(form: StandardForm, iterate: Iterate) -> Conflict:
    """At the least violation, y'c can only be lowered by crossing the bounds that its slopes point at."""
    model, point, own = form.inner.model, iterate.point, slice(form.count)
    values = model.constraints(form.model_x(point.x))
    misses = np.maximum(np.maximum(model.constraint_lower - values, values - model.constraint_upper), 0.0)
    system = LinearRows(
        form.jacobian_pattern, iterate.jacobian, point.constraints, point.x, form.own_lower, form.own_upper
    )
    weights = np.where(np.abs(iterate.y) > INVOLVED * np.abs(iterate.y).max(initial=0.0), iterate.y, 0.0)
    proved, growth = False, None
    if model.linear_rows[form.inner.rows[weights != 0.0]].all():
        corrected = corrected_weights(system, weights)
        if proved := is_proof(system, corrected):
            weights = corrected
        elif not corrected.any():
            growth = _growth(system, weights)[own]

    slopes, terms = (each[own] for each in system.slopes(weights))
    gaps = np.where(slopes > 0.0, point.gaps[0, own], point.gaps[1, own])
    pressed = np.flatnonzero((np.abs(slopes) > NEARLY_CANCELLED * terms) & (gaps <= PRESSED))
    pressed = pressed[np.argsort(-np.abs(slopes[pressed]), kind="stable")]
    rows = np.flatnonzero(weights)
    scaled_misses = np.round(misses[form.inner.rows] * form.scaling.constraints, 7)
    rows = form.inner.rows[rows[np.lexsort((-np.abs(weights[rows]), -scaled_misses[rows]))]]
    lower, upper = (form.inner.variables[pressed[side * slopes[pressed] > 0]] for side in (1, -1))
    return Conflict(rows, lower, upper, misses, proved, growth)


def _growth(system: LinearRows, weights: Vector) -> Vector:
    slopes, terms = system.slopes(weights)
    loose = (terms > 0.0) & (np.abs(slopes) <= NEARLY_CANCELLED * terms)
    needed = abs(weights @ np.nan_to_num(system.values)) / np.abs(slopes[loose]).sum()
    return np.where(loose & (needed < np.inf), needed, 0.0)


def describe_conflict(model: Problem, conflict: Conflict) -> str:
    def row(index: int) -> str:
        miss = conflict.misses[index]
        telling = miss > INVOLVED * conflict.misses.max()
        return model.constraint_name(index) + (f" (missed by {miss:.6g})" if telling else "")

    bounds = [
        listed(
            conflict.lower_bounds, lambda j: f"{model.variable_name(j)} >= {model.variable_lower[j]:.10g}"
        ),
        listed(
            conflict.upper_bounds, lambda j: f"{model.variable_name(j)} <= {model.variable_upper[j]:.10g}"
        ),
    ]
    within = f", within the bounds {', '.join(filter(None, bounds))}" if any(bounds) else ""
    facts = f"These constraints cannot be met together - {listed(conflict.rows, row)}{within}."
    if conflict.growth is not None:
        return (
            f"No solution was found, and double precision cannot settle whether there is one. These linear "
            f"constraints nearly cancel - {listed(conflict.rows, row)}{within}. Only very large values could "
            "meet them. Start their variables at such values, or replace one of the rows by their sum."
        )
    if conflict.proved:
        return f"Infeasible, and that is proved, as the conflict is linear. {facts} Correct one of them."
    return (
        f"Locally infeasible, which is no proof. {facts} "
        "Correct or relax one of them; if they are right, start from another point."
    )


def describe_round_off(model: Problem, conflict: Conflict) -> str:
    return (
        f"Double precision cannot settle whether {listed(conflict.rows, model.constraint_name)} can be "
        f"met. The miss of {conflict.misses.max():.2g} is round-off beside the other flows, and was taken "
        "for zero. If so little matters, give those variables starts and bounds of their own size."
    )


def describe_crossed_limits(model: Problem) -> str:
    """Empty if every lower limit is at most its upper one."""
    faults = []
    for lower, upper, name in (
        (model.variable_lower, model.variable_upper, model.variable_name),
        (model.constraint_lower, model.constraint_upper, model.constraint_name),
    ):
        crossed = np.flatnonzero(~(lower <= upper) | (lower == np.inf) | (upper == -np.inf))
        if crossed.size:
            texts = {
                int(i): f"{name(int(i))} (lower {lower[i]:.10g}, upper {upper[i]:.10g})" for i in crossed
            }
            faults.append(listed(crossed, texts.__getitem__))
    if not faults:
        return ""
    return f"Infeasible, and that is proved. The limits are crossed on {', '.join(faults)}. Correct them."
