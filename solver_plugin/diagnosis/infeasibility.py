"""Which constraints and bounds are in conflict, read off the multipliers of minimizing the violation."""

from typing import NamedTuple

import numpy as np

from solver_plugin.arrays import Indices, Vector
from solver_plugin.diagnosis.wording import listed
from solver_plugin.ipm.iterate import Iterate
from solver_plugin.problem import Problem
from solver_plugin.wrappers.standard_form import StandardForm

INVOLVED = 1e-6  # of the largest term: smaller multipliers come from the barrier, not from the conflict
CANCELLED = 1e-7  # of a column's terms: what is left of them below this is the error of the multipliers
PROOF_MARGIN = 1e-9  # of the terms of the proof


class Conflict(NamedTuple):
    """Indices are the model's, the weightiest first."""

    rows: Indices
    lower_bounds: Indices
    upper_bounds: Indices
    misses: Vector  # of every row
    proved: bool


def find_conflict(form: StandardForm, iterate: Iterate) -> Conflict:
    model, x = form.inner.model, form.model_x(iterate.point.x)
    involved = np.abs(iterate.y) > INVOLVED * np.abs(iterate.y).max(initial=0.0)
    weights = form.inner.model_rows(np.where(involved, iterate.y, 0.0) * form.scaling.constraints)
    values, pattern = model.constraints(x), model.jacobian_pattern
    misses = np.maximum(np.maximum(model.constraint_lower - values, values - model.constraint_upper), 0.0)

    # At the least violation, w'g(x) can only be lowered by crossing the bounds that `slopes` points at.
    entry_weights = weights[pattern.rows()]
    products = np.where(entry_weights != 0.0, model.jacobian(x) * entry_weights, 0.0)
    slopes = np.bincount(pattern.columns, products, x.size).astype(float)
    terms = np.bincount(pattern.columns, np.abs(products), x.size)
    slopes[np.abs(slopes) <= CANCELLED * terms] = 0.0
    bounds = np.where(slopes > 0.0, model.variable_lower, model.variable_upper)
    pressed = (slopes != 0.0) & (np.abs(x - bounds) <= 1e-4 * np.maximum(1.0, np.abs(x)))

    rows = np.flatnonzero(weights)
    rows = rows[np.lexsort((-np.abs(weights[rows]), -np.round(misses[rows], 7)))]
    variables = np.flatnonzero(pressed)
    variables = variables[np.argsort(-np.abs(slopes[variables]), kind="stable")]
    proved = bool(model.linear_rows[rows].all()) and _is_certificate(
        model, x, values, weights, slopes, bounds
    )
    return Conflict(rows, variables[slopes[variables] > 0], variables[slopes[variables] < 0], misses, proved)


def _is_certificate(
    model: Problem, x: Vector, values: Vector, weights: Vector, slopes: Vector, bounds: Vector
) -> bool:
    """Farkas: the limits ask for w'g <= w'limits, yet linear rows give more than that all over the bounds."""
    rows, variables = weights != 0.0, slopes != 0.0
    limits = np.where(weights > 0.0, model.constraint_upper, model.constraint_lower)[rows]
    excess = weights[rows] @ (values[rows] - limits) + slopes[variables] @ (bounds - x)[variables]
    size = np.abs(weights[rows]) @ np.abs(limits) + np.abs(slopes) @ np.abs(x)
    return bool(excess > PROOF_MARGIN * size)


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
    if conflict.proved:
        return f"Infeasible, and that is proved, as the conflict is linear. {facts} Correct one of them."
    return (
        f"Locally infeasible, which is no proof. {facts} "
        "Correct or relax one of them; if they are right, start from another point."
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
