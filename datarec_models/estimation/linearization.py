"""The balances, linearized at a point."""

from collections.abc import Mapping

import numpy as np

from datarec_models.estimation.estimator import Unsolved
from datarec_models.estimation.structure import MeterStructure
from datarec_models.estimation.system import System
from datarec_models.model.equations import Evaluator
from solver_plugin.arrays import Indices, Vector
from solver_plugin.result import Status

# What counts as an exact cancellation. Nonlinear rows are dependent only as far as they have been solved.
_CANCELLATION = {True: 1e-10, False: 1e-7}
_NEGLIGIBLE = 1e-12  # a term, beside the largest of its row
_CLOSURE = 1e-8  # a residual, beside the terms of its row


class LinearizedBalances:
    def __init__(self, system: System, evaluator: Evaluator, x: Vector) -> None:
        self.x, self._system, self._evaluator = x, system, evaluator
        pattern, slopes = evaluator.jacobian_pattern, evaluator.jacobian(x)
        residuals = evaluator.residuals(x)
        self._entry_rows, self._entry_columns, self._sizes = pattern.rows(), pattern.columns, np.abs(slopes)
        if (undefined := self._entry_rows[~np.isfinite(slopes)]).size:
            name = system.equations.row_names[undefined[0]]
            raise Unsolved(Status.FAILED, f"{name} has no finite slope at the solution. Bound its variables.")
        linear = system.equations.is_linear
        terms = self._sizes if linear else self._sizes * system.scale[pattern.columns]
        largest = np.zeros(pattern.row_count)
        np.maximum.at(largest, self._entry_rows, terms)
        largest[largest == 0] = 1.0
        kept = terms > (0.0 if linear else _NEGLIGIBLE) * largest[self._entry_rows]
        rows = self._entry_rows[kept]
        self._rows: list[dict[int, float]] = [{} for _ in range(pattern.row_count)]
        for row, column, slope in zip(
            rows.tolist(),
            pattern.columns[kept].tolist(),
            (slopes[kept] / largest[rows]).tolist(),
            strict=True,
        ):
            self._rows[row][column] = slope
        self._constants = (-residuals / largest).tolist()

    def scaled_slopes(self, rows: Indices, variables: Indices) -> Vector:
        """Entries of the Jacobian, in the scale that the structures' rows have."""
        pairs = zip(rows.tolist(), variables.tolist(), strict=True)
        return np.array([self._rows[row].get(variable, 0.0) for row, variable in pairs])

    def structure(self, measured: Indices, sigmas: Vector, held: Mapping[int, float]) -> MeterStructure:
        """The structure in steps from x, with each `held` variable fixed at its bound."""
        rows = [row.copy() for row in self._rows] + [{variable: 1.0} for variable in held]
        constants = self._constants + [bound - self.x[variable] for variable, bound in held.items()]
        tolerance = _CANCELLATION[self._system.equations.is_linear]
        return MeterStructure(rows, constants, self.x.size, measured, sigmas, tolerance)

    def holds_at(self, x: Vector) -> bool:
        """Whether the balances themselves close at a nearby point."""
        terms = self._sizes * (np.abs(x) + self._system.scale)[self._entry_columns]
        room = _CLOSURE * np.bincount(self._entry_rows, terms, minlength=len(self._rows))
        return bool(np.all(np.abs(self._evaluator.residuals(x)) <= room))
