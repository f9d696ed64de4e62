"""From a plant's Pyomo model to the plain data that each window of its shape is reconciled with."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from scipy import sparse
from scipy.special import chdtri

from datarec_models.estimation.estimator import Unsolved
from datarec_models.estimation.fit import Fit
from datarec_models.estimation.fitter import Fitter
from datarec_models.estimation.system import System
from datarec_models.estimation.tangent import LeakTerms
from datarec_models.model.equations import Equations, read_equations
from datarec_models.model.guesses import start_at_readings
from datarec_models.model.least_squares import chi_square
from datarec_models.noise import correlation_matrix
from datarec_models.plants.plant import Plant, Shape
from initialization import initialize, multistart
from solver_plugin.arrays import Indices, Vector
from solver_plugin.result import Status

_LEAST_SCALE = 0.3  # of what it would take to be the largest term of one of its equations
_INSIDE = 0.05  # of its scale: how far a reference value is kept from a bound
_STARTS = 5
_SHUT = 1e-3  # of its scale: a start this near a bound is on it
_BETTER = 1e-3  # the share by which another start must lower chi-square
_PLAUSIBLE = 0.01  # a p-value that ends the search for a better start


@dataclass(frozen=True)
class Prepared:
    """The index arrays are by period, then key or balance; -1 stands for a constant or an absent row."""

    system: System
    variables: Indices
    constants: Vector
    rows: Indices
    leak_terms: LeakTerms


class Preparation:
    """`typical` and `typical_sigmas` are by tag."""

    def __init__(self, plant: Plant, shape: Shape, typical: Vector, typical_sigmas: Vector) -> None:
        self._plant, self._built = plant, plant.build(shape)
        built = self._built
        wanted = [variable for period in built.quantities for variable in period if not variable.fixed]
        self._equations, self._variables, constraints = read_equations(built.model, wanted)
        self._given = [(variable, variable.value) for variable in built.model.component_data_objects(pyo.Var)]
        column = {id(variable): index for index, variable in enumerate(self._variables)}
        row = {id(constraint): index for index, constraint in enumerate(constraints)}
        periods, tags = np.array([meter[:2] for meter in built.meters], dtype=np.int64).T
        measured = np.array([column[id(meter.variable)] for meter in built.meters], dtype=np.int64)
        self._correlation = _by_period(plant, periods, tags)
        self._meters = measured, tags, periods
        terms = [term for term in built.leak_terms if id(term.balance) in row and id(term.flow) in column]
        self.prepared = Prepared(
            self._best_system(len(shape.durations), typical[tags], typical_sigmas[tags]),
            _positions(built.quantities, column),
            np.array(
                [[item.value if item.fixed else np.nan for item in period] for period in built.quantities]
            ),
            _positions(built.balances, row),
            LeakTerms(
                np.array([row[id(term.balance)] for term in terms], dtype=np.int64),
                np.array([column[id(term.flow)] for term in terms], dtype=np.int64),
                np.array([term.sign for term in terms]),
                np.array([term.leak for term in terms], dtype=np.int64),
                len(shape.durations) * len(plant.leak_places),
            ),
        )

    def start(self, readings: Vector, sigmas: Vector) -> Vector:
        """The two-phase start for these readings, by meter. Linear balances need only the readings."""
        return self._after(initialize, readings, sigmas)

    def _after(self, method: Callable[..., object], readings: Vector, sigmas: Vector) -> Vector:
        """The state that a method of `initialization` leaves the least-squares model in."""
        model, measured = self._built.model, [meter.variable for meter in self._built.meters]
        for variable, value in self._given:
            variable.set_value(value, skip_validation=True)
        start_at_readings(measured, readings)
        flows = self._plant.guess(model)
        if not self._equations.is_linear:
            objective = pyo.Objective(expr=chi_square(measured, readings, sigmas, self._correlation))
            model.add_component(unique_component_name(model, "chi_square"), objective)
            # Left unnamed, a duty would pass for a flow, and the temperatures would be bent to its guess.
            others = flows and [v for v in model.component_objects(pyo.Var) if all(v is not f for f in flows)]
            method(model, flows=flows, qualities=others)
            model.del_component(objective)
        return self._values()

    def _values(self) -> Vector:
        values = np.array([variable.value for variable in self._variables], dtype=float)
        return np.clip(np.nan_to_num(values), self._equations.lower, self._equations.upper)

    def _system(self, periods: int, start: Vector, sigmas: Vector) -> System:
        equations = self._equations
        scale = _scales(equations, start, self._meters[0], sigmas)
        room = np.minimum(_INSIDE * scale, (equations.upper - equations.lower) / 2)
        reference = np.clip(start, equations.lower + room, equations.upper - room)
        return System(equations, periods, *self._meters, self._correlation, reference, scale)

    def _best_system(self, periods: int, readings: Vector, sigmas: Vector) -> System:
        """Phase I sees only the mass balances, and shuts the unmeasured streams that they leave open.

        The solver seldom reopens them. So if such a start fits the typical readings badly, others are tried.
        """
        first = self.start(readings, sigmas)
        system = self._system(periods, first, sigmas)
        unmeasured = np.setdiff1d(np.arange(first.size), self._meters[0])
        shut = (first - self._equations.lower < _SHUT * system.scale)[unmeasured]
        if self._equations.is_linear or not shut.any() or np.isnan(readings).all():
            return system
        fit = _fit(system, readings, sigmas)
        if fit and fit.chi_square <= chdtri(max(fit.tester.structure.redundancy, 1), _PLAUSIBLE):
            return system
        other = self._system(periods, self._after(_search, readings, sigmas), sigmas)
        better = _fit(other, readings, sigmas)
        # A solution that has run away would give every period its absurd scale.
        if not better or better.status is not Status.OPTIMAL:
            return system
        return other if not fit or better.chi_square < (1 - _BETTER) * fit.chi_square else system


def _search(model: pyo.ConcreteModel, **roles: Any) -> None:
    result = multistart(model, starts=_STARTS, options={"print_level": 0, "threads": 1}, **roles)
    if result.status is Status.INTERRUPTED:
        raise KeyboardInterrupt


def _fit(system: System, readings: Vector, sigmas: Vector) -> Fit | None:
    try:
        return Fitter(system).fit(readings, sigmas)
    except Unsolved:
        return None


def _positions(components: list[list[Any]], index: dict[int, int]) -> Indices:
    return np.array([[index.get(id(item), -1) for item in period] for period in components], dtype=np.int64)


def _by_period(plant: Plant, periods: Indices, tags: Indices) -> sparse.csr_array | None:
    """Errors are correlated within a period only."""
    matrix = correlation_matrix(plant.correlations, [meter.tag for meter in plant.meters])
    if matrix is None:
        return None
    groups = [tags[periods == period] for period in np.unique(periods)]
    return sparse.csr_array(sparse.block_diag([matrix[group][:, group] for group in groups]))


def _scales(equations: Equations, x: Vector, measured: Indices, sigmas: Vector) -> Vector:
    """A value near zero says little of a variable's size, so its equations' other terms count too."""
    evaluator = equations.evaluator()
    rows, columns = evaluator.jacobian_pattern.rows(), evaluator.jacobian_pattern.columns
    slopes = np.nan_to_num(np.abs(evaluator.jacobian(x)), posinf=0.0)
    largest = np.zeros(equations.right_side.size)
    np.maximum.at(largest, rows, slopes * np.abs(x[columns]))
    telling = (slopes > 0) & (largest[rows] > 0)
    least = np.full(x.size, np.inf)
    np.minimum.at(least, columns[telling], _LEAST_SCALE * largest[rows[telling]] / slopes[telling])
    np.fmin.at(least, measured, sigmas)
    least = np.minimum(least, equations.upper - equations.lower)
    scale = np.maximum(np.abs(x), np.where(np.isfinite(least), least, 0.0))
    return np.where(scale > 0, scale, 1.0)
