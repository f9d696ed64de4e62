"""How a solution moves with a parameter, and for how long its active set lasts.

Differentiating the optimality conditions with respect to a parameter p gives a linear system with the
matrix of the last Newton step. Its solution is a derivative when the optimum is strict,
no limit is active with a zero multiplier, and the active limits can all follow the change.
"""

from typing import NamedTuple

import numpy as np

from solver_plugin.arrays import Mask, Vector
from solver_plugin.postoptimal.local_model import LocalModel

_NEGLIGIBLE = 1e-6  # a relative change, or a relative range of a parameter, that is numerical noise
_ROUND_OFF = 1e-12


class Partials(NamedTuple):
    """Derivatives with respect to one parameter, at constant x and duals."""

    objective: float
    stationarity: Vector  # of grad f - J' duals
    constraints: Vector
    limits: Vector  # lower and upper, of the variables and then the constraints


class Derivative(NamedTuple):
    objective: float
    x: Vector
    duals: Vector
    bound_multipliers: Vector  # of lower + upper
    margin_rates: Vector  # see `margins`
    doubt: str  # why these are not the solution's derivatives, or ''


def _signs(local: LocalModel) -> Vector:
    """What makes the multiplier of an active limit positive."""
    return local.SIDES * (-1.0 if local.problem.maximize else 1.0)


def margins(local: LocalModel) -> Vector:
    """What stays positive while the active set lasts: active limits' multipliers, and the others' slacks."""
    return np.where(local.active, np.maximum(_signs(local) * local.multipliers, 0.0), local.slack)


def _lasting(local: LocalModel) -> Mask:
    # Where a quantity is active on both sides, its one multiplier may take either sign.
    return local.inactive | (local.active & ~local.active[::-1])


def crossed(local: LocalModel, margin_changes: Vector) -> Mask:
    """The limits that these changes would bring into the active set or take out of it."""
    return _lasting(local) & (margins(local) + margin_changes < 0.0)


def lasting_range(local: LocalModel, margin_rates: Vector) -> tuple[float, float]:
    """The changes of the parameter, down and up, at which the active set changes, to first order."""
    moving = _lasting(local) & (margin_rates != 0.0)
    steps, rising = np.abs(margins(local)[moving] / margin_rates[moving]), margin_rates[moving] > 0.0
    return -float(steps[rising].min(initial=np.inf)), float(steps[~rising].min(initial=np.inf))


def _doubt(local: LocalModel, slack_rates: Vector, margin_rates: Vector, noise: float, size: float) -> str:
    if not local.strict:
        return "the optimum is not strict, as when the objective is flat along a feasible direction"
    weak = local.weak & (np.abs(slack_rates) > noise)
    if weak.any():
        return (
            f"the solution lies on {local.limit_names(weak)} with a zero multiplier, so it has a kink there"
        )
    broken = np.flatnonzero(local.equal & (np.abs(slack_rates[0]) > noise))
    if broken.size:
        return f"the equation {local.quantity_name(int(broken[0]))} depends on others and cannot follow it"
    step = _NEGLIGIBLE * size
    at_once = crossed(local, step * margin_rates) | crossed(local, -step * margin_rates)
    if at_once.any():
        return f"the slightest change alters the active set, at {local.limit_names(at_once)}"
    return ""


def _objective_rate(local: LocalModel, partials: Partials) -> float:
    """The envelope theorem: it needs only the multipliers, so it outlasts most doubts about x."""
    at_lower = local.equal | (_signs(local)[0] * local.multipliers > 0.0)
    limit_rates = np.where(at_lower, partials.limits[0], partials.limits[1])
    duals = local.result.multipliers.duals
    return float(partials.objective + local.multipliers @ limit_rates - duals @ partials.constraints)


def differentiate(local: LocalModel, partials: Partials, value: float) -> Derivative:
    """`value` is the parameter's own, which sets the size of a negligible change."""
    x, duals = local.respond(partials.stationarity, partials.constraints, partials.limits)
    bound_multipliers = partials.stationarity + local.hessian @ x - local.jacobian.T @ duals
    held = (local.equal | (local.active | local.weak).any(axis=0))[: x.size]
    bound_multipliers = np.where(held, bound_multipliers, 0.0)
    quantities = np.concatenate([x, local.jacobian @ x + partials.constraints])
    slack_rates = local.SIDES * (quantities - partials.limits)
    multiplier_rates = _signs(local) * np.concatenate([bound_multipliers, duals])
    margin_rates = np.where(local.active, multiplier_rates, slack_rates)
    terms = (x, abs(local.jacobian) @ np.abs(x), partials.constraints, partials.limits)
    noise = _ROUND_OFF + _NEGLIGIBLE * max(float(np.abs(term).max(initial=0.0)) for term in terms)
    objective = _objective_rate(local, partials)
    doubt = _doubt(local, slack_rates, margin_rates, noise, abs(value) or 1.0)
    return Derivative(objective, x, duals, bound_multipliers, margin_rates, doubt)
