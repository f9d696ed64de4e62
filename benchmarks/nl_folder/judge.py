"""Judge an answer from its x and duals alone. Each residual is held against its own terms, never against 1.

Text files are evaluated by POUNCE's reader if it is installed, so that a fault in our derivatives
cannot vouch for itself.
"""

import importlib.util
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.peers import unpacked
from solver_plugin.arrays import Indices, Mask, Vector
from solver_plugin.autodiff.nl_problem import NlProblem
from solver_plugin.nl.reader import parse_nl

FEASIBILITY_TOLERANCE = 1e-4  # of the row's terms
OPTIMALITY_TOLERANCE = 1e-3  # of the most that any variable is worth to the Lagrangian
OBJECTIVE_TOLERANCE = 1e-4  # two objectives are equal within this much of max(1, |objective|)
# A variable that is zero at the answer has no size there. It gets this share of the largest sign of one.
_SHARE_OF_REACH = 1e-2
_NEGLIGIBLE = 1e-6  # of the largest variable
_PROBE = 1e-2  # of a variable's size: the step of the difference that shows curvature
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
    problem = NlProblem(parse_nl(data, str(path)), relax_integrality=True)
    if data.startswith(b"g") and importlib.util.find_spec("pounce"):
        return measure(partial(_evaluate_with_pounce, data), problem.start, x, duals), "pounce"
    return measure(partial(evaluate, problem), problem.start, x, duals), "ipfilter"


@np.errstate(all="ignore")
def measure(model_at: Callable[[Vector], Point], start: Vector, x: Vector, duals: Vector) -> Measures:
    """What is left of grad f - J' duals must be small, or be the multiplier of a bound that x is close to."""
    point = model_at(x)
    lower, upper = point.variable_limits
    multipliers, sizes = point.sign * duals, _variable_sizes(point, start, x)
    # Slopes can vanish at the answer, as they do at any minimum without constraints. A step away they do not.
    steps = _PROBE * sizes * np.random.default_rng(0).uniform(-1.0, 1.0, x.size)
    away = model_at(
        np.where((lower < x + steps) & (x + steps < upper), x + steps, np.clip(x - steps, lower, upper))
    )
    change = (*point.jacobian[:2], (away.jacobian[2] - point.jacobian[2]) / _PROBE)
    row_sizes = np.maximum(_row_terms(point, sizes), _row_terms(point._replace(jacobian=change), sizes))
    violations = np.append(
        _relative(_outside(x, point.variable_limits), sizes),
        _relative(_outside(point.constraints, point.constraint_limits), row_sizes)
        * ~_vanishing(model_at, start, x),
    )
    gradient, pull = _forces(point, multipliers)
    residual = gradient - pull
    bend = np.nan_to_num(np.subtract(*_forces(away, multipliers)) - residual, posinf=0.0, neginf=0.0)
    worth = max(_largest(force * sizes) for force in (gradient, pull, bend / _PROBE))
    stationarity = residual * np.minimum(sizes, _slack(x, point.variable_limits, residual))
    complementarity = multipliers * np.minimum(
        row_sizes, _slack(point.constraints, point.constraint_limits, multipliers)
    )
    errors = (_largest(_relative(each, worth)) for each in (stationarity, complementarity))
    return Measures(point.sign * point.objective, point.sign < 0, _largest(violations), *errors)


def _vanishing(model_at: Callable[[Vector], Point], start: Vector, x: Vector) -> Mask:
    """Rows such as x y = 0, which meet a limit of zero exactly once the negligible values are zero."""
    bare = model_at(np.where(np.abs(x) <= _NEGLIGIBLE * _largest(np.append(x, start)), 0.0, x))
    lower, upper = bare.constraint_limits
    return (bare.constraints == 0.0) & ((lower == 0.0) | (upper == 0.0))


def _variable_sizes(point: Point, start: Vector, x: Vector) -> Vector:
    """|x|, or a share of its start or of the move that would change one of its functions as a whole."""
    rows, columns, entries = point.jacobian
    width = point.variable_limits[1] - point.variable_limits[0]
    sizes = np.maximum(np.abs(x), _SHARE_OF_REACH * np.abs(start))
    for _ in range(2):  # a zero among zeros gets its size from their neighbours
        reach = np.nan_to_num(abs(point.objective) / np.abs(point.gradient), posinf=0.0)
        terms = _row_terms(point, sizes)[rows]
        np.maximum.at(reach, columns, np.nan_to_num(terms / np.abs(entries), posinf=0.0))
        sizes = np.maximum(
            sizes, _SHARE_OF_REACH * np.minimum(reach, np.minimum(width, _largest(np.append(x, start))))
        )
    return sizes


def _row_terms(point: Point, sizes: Vector) -> Vector:
    rows, columns, entries = point.jacobian
    terms = np.nan_to_num(np.abs(entries) * sizes[columns], posinf=0.0)
    return np.bincount(rows, terms, point.constraints.size) + np.abs(point.constraints)


def _forces(point: Point, multipliers: Vector) -> tuple[Vector, Vector]:
    """grad f and J' multipliers. A fixed variable is a constant, whose derivatives may be undefined."""
    rows, columns, entries = point.jacobian
    terms = np.where(multipliers[rows] == 0.0, 0.0, entries * multipliers[rows])
    free = point.variable_limits[0] != point.variable_limits[1]
    return np.where(free, point.gradient, 0.0), np.where(free, np.bincount(columns, terms, free.size), 0.0)


def _relative(residuals: Vector, sizes: Vector | float) -> Vector:
    return np.where(residuals == 0.0, 0.0, residuals / sizes)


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


def _outside(values: Vector, limits: tuple[Vector, Vector]) -> Vector:
    return np.minimum(np.minimum(*_gaps(values, limits)), 0.0)


def _slack(values: Vector, limits: tuple[Vector, Vector], multipliers: Vector) -> Vector:
    """The distance to the limit that a multiplier of this sign belongs to."""
    slack = np.where(multipliers > 0.0, *_gaps(values, limits))
    return np.where(limits[0] == limits[1], 0.0, np.maximum(slack, 0.0))
