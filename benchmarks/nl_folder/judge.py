"""Judge an answer from its x and duals alone, with no scaling.

Text files are evaluated by POUNCE's reader if it is installed, so that a fault in our derivatives
cannot vouch for itself.
"""

import importlib.util
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.peers import unpacked
from solver_plugin.arrays import Indices, Vector
from solver_plugin.autodiff.nl_problem import NlProblem
from solver_plugin.nl.reader import parse_nl

FEASIBILITY_TOLERANCE = 1e-4  # of max(1, |value|)
OPTIMALITY_TOLERANCE = 1e-3  # of max(1, the largest term of the Lagrangian's gradient)
OBJECTIVE_TOLERANCE = 1e-4  # two objectives are equal within this much of max(1, |objective|)
_INFINITE_LIMIT = 1e19  # Ipopt's nlp_upper_bound_inf


class Point(NamedTuple):
    """A model at one x, with the objective to be minimized."""

    sign: float  # -1 if the file maximizes
    objective: float
    gradient: Vector
    constraints: Vector
    jacobian: tuple[Indices, Indices, Vector]
    variable_limits: tuple[Vector, Vector]
    constraint_limits: tuple[Vector, Vector]


class Measures(NamedTuple):
    """Each error is relative to the size that its tolerance names. Undefined values give NaN."""

    objective: float  # in the file's sense
    maximize: bool
    violation: float
    stationarity: float
    complementarity: float

    @property
    def feasible(self) -> bool:
        return self.violation < FEASIBILITY_TOLERANCE and bool(np.isfinite(self.objective))

    @property
    def optimal(self) -> bool:
        errors = (self.stationarity, self.complementarity)
        return self.feasible and all(error < OPTIMALITY_TOLERANCE for error in errors)


def same_objective(first: float, second: float) -> bool:
    return abs(first - second) <= OBJECTIVE_TOLERANCE * max(1.0, min(abs(first), abs(second)))


def judge_file(path: Path, x: Vector, duals: Vector) -> tuple[Measures, str]:
    """The measures, and whose evaluation they rest on."""
    data = unpacked(path)
    if data.startswith(b"g") and importlib.util.find_spec("pounce"):
        return measure(_evaluate_with_pounce(data, x), x, duals), "pounce"
    problem = NlProblem(parse_nl(data, str(path)), relax_integrality=True)
    return measure(evaluate(problem, x), x, duals), "ipfilter"


def measure(point: Point, x: Vector, duals: Vector) -> Measures:
    """What is left of grad f - J' duals must be small, or be the multiplier of a bound that x is close to."""
    rows, columns, entries = point.jacobian
    multipliers = point.sign * duals
    with np.errstate(all="ignore"):
        terms = np.where(multipliers[rows] == 0.0, 0.0, entries * multipliers[rows])
        pull = np.bincount(columns, terms, x.size).astype(np.float64)
        # A fixed variable is a constant, whose derivatives may be undefined and say nothing of the scale.
        free = point.variable_limits[0] != point.variable_limits[1]
        gradient, pull = np.where(free, point.gradient, 0.0), np.where(free, pull, 0.0)
        scale = max(1.0, _largest(gradient), _largest(pull))
        residual = gradient - pull
        stationarity = residual * np.minimum(1.0, _slack(x, point.variable_limits, residual))
        slack = _slack(point.constraints, point.constraint_limits, multipliers)
        complementarity = multipliers * np.where(np.isinf(slack), 1.0, slack)  # no limit: a wrong sign
        violations = (
            _violation(x, point.variable_limits),
            _violation(point.constraints, point.constraint_limits),
        )
        return Measures(
            point.sign * point.objective,
            point.sign < 0,
            _largest(np.concatenate(violations)),
            _largest(stationarity) / scale,
            _largest(complementarity) / scale,
        )


def evaluate(problem: NlProblem, x: Vector) -> Point:
    sign, pattern = -1.0 if problem.maximize else 1.0, problem.jacobian_pattern
    return Point(
        sign,
        sign * problem.objective(x),
        sign * problem.gradient(x),
        problem.constraints(x),
        (pattern.rows(), pattern.columns, problem.jacobian(x)),
        (problem.variable_lower, problem.variable_upper),
        (problem.constraint_lower, problem.constraint_upper),
    )


def _evaluate_with_pounce(data: bytes, x: Vector) -> Point:
    import pounce

    model = pounce.parse_nl_text(data.decode())
    rows, columns = (np.asarray(indices, dtype=np.int64) for indices in model.jacobian_structure())
    return Point(
        1.0 if model.minimize else -1.0,
        model.objective(x),
        np.asarray(model.gradient(x)),
        np.asarray(model.constraints(x)),
        (rows, columns, np.asarray(model.jacobian(x))),
        (np.asarray(model.x_l), np.asarray(model.x_u)),
        (np.asarray(model.g_l), np.asarray(model.g_u)),
    )


def _largest(values: Vector) -> float:
    return float(np.abs(values).max(initial=0.0))


def _gaps(values: Vector, limits: tuple[Vector, Vector]) -> tuple[Vector, Vector]:
    lower, upper = limits
    return (
        np.where(lower <= -_INFINITE_LIMIT, np.inf, values - lower),
        np.where(upper >= _INFINITE_LIMIT, np.inf, upper - values),
    )


def _violation(values: Vector, limits: tuple[Vector, Vector]) -> Vector:
    return np.minimum(np.minimum(*_gaps(values, limits)), 0.0) / np.maximum(1.0, np.abs(values))


def _slack(values: Vector, limits: tuple[Vector, Vector], multipliers: Vector) -> Vector:
    """The distance to the limit that a multiplier of this sign belongs to."""
    slack = np.where(multipliers > 0.0, *_gaps(values, limits))
    return np.where(limits[0] == limits[1], 0.0, np.maximum(slack, 0.0))
