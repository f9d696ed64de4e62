"""From a plant's Pyomo model to the plain data that each window of its shape is reconciled with."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from scipy import sparse

from datarec_models.estimation.system import System
from datarec_models.model.equations import Equations, read_equations
from datarec_models.model.guesses import start_at_readings
from datarec_models.model.least_squares import chi_square
from datarec_models.noise import correlation_matrix
from datarec_models.plants.plant import Plant, Shape
from initialization import initialize
from solver_plugin.arrays import Indices, Vector

_LEAST_SCALE = 0.3  # of what it would take to be the largest term of one of its equations
_INSIDE = 0.05  # of its scale: how far a reference value is kept from a bound


@dataclass(frozen=True)
class Prepared:
    """The index arrays are by period, then key or balance; -1 stands for a constant or an absent row."""

    system: System
    variables: Indices
    constants: Vector
    rows: Indices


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
        start = self.start(typical[tags], typical_sigmas[tags])
        scale = _scales(self._equations, start, measured, typical_sigmas[tags])
        room = np.minimum(_INSIDE * scale, (self._equations.upper - self._equations.lower) / 2)
        reference = np.clip(start, self._equations.lower + room, self._equations.upper - room)
        count = len(shape.durations)
        self.prepared = Prepared(
            System(self._equations, count, measured, tags, periods, self._correlation, reference, scale),
            _positions(built.quantities, column),
            np.array(
                [[item.value if item.fixed else np.nan for item in period] for period in built.quantities]
            ),
            _positions(built.balances, row),
        )

    def start(self, readings: Vector, sigmas: Vector) -> Vector:
        """The two-phase start for these readings, by meter. Linear balances need only the readings."""
        model, measured = self._built.model, [meter.variable for meter in self._built.meters]
        for variable, value in self._given:
            variable.set_value(value, skip_validation=True)
        start_at_readings(measured, readings)
        flows = self._plant.guess(model)
        if not self._equations.is_linear:
            objective = pyo.Objective(expr=chi_square(measured, readings, sigmas, self._correlation))
            model.add_component(unique_component_name(model, "chi_square"), objective)
            initialize(model, flows=flows)
            model.del_component(objective)
        values = np.array([variable.value for variable in self._variables], dtype=float)
        return np.clip(np.nan_to_num(values), self._equations.lower, self._equations.upper)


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
